"""The learned residual that a configuration gives its controller."""

from pathlib import Path

from drift_app.config import Config
from drift_estimation.residual.model import ResidualGp
from drift_estimation.residual.store import load_residual
from drift_estimation.residual.watch import WatchedResidual
from drift_model.errors import InputError


def baseline(config: Config) -> str:
    """The name of the nominal model that a residual corrects for this controller."""
    kind = config.controller.type
    if kind not in ("nmpc", "two_layer", "almpc"):
        raise InputError(
            f"controller.type: {kind} takes no learned residual; nmpc, two_layer and almpc do"
        )
    return "nmpc" if kind == "nmpc" else str(getattr(config, kind).model)


def build_residual(config: Config) -> ResidualGp | WatchedResidual | None:
    if config.learning.model is None:
        return None
    source = Path(config.learning.model), config.vehicle, baseline(config)
    return WatchedResidual(*source) if config.learning.watch else load_residual(*source)
