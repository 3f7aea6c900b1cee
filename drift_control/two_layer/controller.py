"""The two-layer MPC of Hu et al.: an arc MPC above a cautious linear MPC."""

import math

from drift_control.two_layer.curvature_laws import ArcMpc
from drift_control.two_layer.lower_layer import Caution, Demand, HoldingMpc, radius_range
from drift_control.two_layer.settings import TwoLayerSettings
from drift_model.car.vehicle import Vehicle


class TwoLayerMpc(HoldingMpc):
    def configure(self, vehicle: Vehicle, settings: TwoLayerSettings) -> None:
        step = settings.step * vehicle.time_scale
        law = ArcMpc(radius_range(vehicle, settings), step=step, **dict(settings.upper))
        speed = settings.max_speed or math.inf
        yaw_rate = settings.max_yaw_rate or math.inf
        caution = Caution((speed, settings.max_sideslip, yaw_rate), settings.risk)
        self.set_up(vehicle, settings, lambda car, reference: Demand(law(car, reference)), caution)
