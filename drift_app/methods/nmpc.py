"""The stack's own NMPC."""

from drift_app.config import Config
from drift_app.methods.residual import build_residual
from drift_control.controller import status_of
from drift_control.nmpc.controller import Nmpc


class _ReportingNmpc(Nmpc):
    def status(self) -> dict[str, float | str]:
        return {**super().status(), **status_of(self.residual_model)}


def build_nmpc(config: Config) -> Nmpc:
    return _ReportingNmpc(
        config.vehicle,
        config.nmpc,
        config.controller.period,
        build_residual(config),
        spread_first_solve=True,
    )
