"""The stack's own NMPC."""

from drift_app.config import Config
from drift_app.methods.residual import build_residual
from drift_control.nmpc.controller import Nmpc


class _ReportingNmpc(Nmpc):
    def status(self) -> dict[str, float | str]:
        return {**super().status(), **getattr(self.residual_model, "status", dict)()}


def build_nmpc(config: Config) -> Nmpc:
    return _ReportingNmpc(
        config.vehicle, config.nmpc, config.controller.period, build_residual(config)
    )
