"""What every run needs: configuration, assembly, the closed loop, its judges and its report."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from drift_app.closed_loop import simulate
    from drift_app.loading import load_config

__all__ = ["load_config", "simulate"]


def __getattr__(name: str) -> object:
    """The exports are loaded on first use, so that a node imports only what it needs."""
    if name == "load_config":
        from drift_app.loading import load_config

        return load_config
    if name == "simulate":
        from drift_app.closed_loop import simulate

        return simulate
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
