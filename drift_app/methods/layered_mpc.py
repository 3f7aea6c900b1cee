"""The two controllers that put a curvature law above a linear MPC."""

from drift_app.config import Config
from drift_app.methods.residual import build_residual
from drift_control.almpc.controller import Almpc
from drift_control.two_layer.controller import TwoLayerMpc


def build_two_layer(config: Config) -> TwoLayerMpc:
    controller = TwoLayerMpc(config.vehicle, config.two_layer, config.controller.period)
    controller.configure(config.vehicle, config.two_layer)
    controller.model.residual_model = build_residual(config)
    return controller


def build_almpc(config: Config) -> Almpc:
    controller = Almpc(config.vehicle, config.almpc, config.controller.period)
    controller.configure(config.vehicle, config.almpc)
    controller.model.residual_model = build_residual(config)
    return controller
