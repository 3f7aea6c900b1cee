"""The two-layer MPC of Hu et al.: an arc MPC above a cautious linear MPC."""

import math

from drift_control.delay import Forecast
from drift_control.two_layer.curvature_laws import ArcMpc, RadiusRange, Travel
from drift_control.two_layer.lower_layer import Caution, Demand, HoldingMpc
from drift_control.two_layer.settings import HoldingSettings, TwoLayerSettings
from drift_model.car.vehicle import Vehicle
from drift_model.geometry.frenet import Frenet
from drift_model.types import Reference

_GENTLE_RADIUS = 18.0  # Wheelbases.


def travel(ahead: Forecast, on_path: Frenet) -> Travel:
    course = ahead.yaw + math.atan2(ahead.vy, ahead.vx)
    return Travel(ahead.x, ahead.y, course, math.hypot(ahead.vx, ahead.vy), on_path)


def radius_range(vehicle: Vehicle, settings: HoldingSettings) -> RadiusRange:
    return RadiusRange(_GENTLE_RADIUS * vehicle.wheelbase, settings.min_radius, settings.max_radius)


class TwoLayerMpc(HoldingMpc):
    def configure(self, vehicle: Vehicle, settings: TwoLayerSettings) -> None:
        step = settings.step * vehicle.time_scale
        law = ArcMpc(radius_range(vehicle, settings), step=step, **dict(settings.upper))

        def upper_layer(ahead: Forecast, on_path: Frenet, reference: Reference) -> Demand:
            return Demand(law(travel(ahead, on_path), reference))

        speed = settings.max_speed or math.inf
        yaw_rate = settings.max_yaw_rate or math.inf
        caution = Caution((speed, settings.max_sideslip, yaw_rate), settings.risk)
        self.set_up(vehicle, settings, upper_layer, caution)
