"""Configuration, assembly, closed-loop runs, reports and the drift command."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from drift_app.closed_loop import simulate
    from drift_app.loading import load_config

__all__ = ["load_config", "simulate"]

# Loaded on first use, so that `drift --help` and the nodes import only what they need.
_MODULES = {"load_config": "loading", "simulate": "closed_loop"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
