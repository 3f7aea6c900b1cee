"""The stack's own NMPC."""

from drift_app.config import Config
from drift_app.methods.residual import build_residual
from drift_control.nmpc.controller import Nmpc


def build_nmpc(config: Config) -> Nmpc:
    return Nmpc(config.vehicle, config.nmpc, config.controller.period, build_residual(config))
