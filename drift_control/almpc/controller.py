"""The adaptive learning-based MPC of Zhou et al.: a look-ahead law above a linear MPC."""

import math

from drift_control.almpc.settings import AlmpcSettings
from drift_control.two_layer.curvature_laws import CircleFit, LookAheadLaw, Travel, look_ahead_error
from drift_control.two_layer.lower_layer import Demand, HoldingMpc, radius_range
from drift_model.car.vehicle import Vehicle
from drift_model.types import Reference

_MOST_FEEDBACK = 0.15  # rad. More would trade the drift itself for the path.


class Almpc(HoldingMpc):
    def configure(self, vehicle: Vehicle, settings: AlmpcSettings) -> None:
        radii = radius_range(vehicle, settings)
        distance = settings.look_ahead
        gain = settings.steering_gain
        distance = 4 * vehicle.wheelbase if distance is None else distance
        gain = 0.75 / vehicle.wheelbase if gain is None else gain
        law: CircleFit | LookAheadLaw
        if settings.law == "circle_fit":
            law = CircleFit(radii, settings.stages, settings.step * vehicle.time_scale)
            gain = 0.0
        else:
            law = LookAheadLaw(radii, distance, settings.radius_weight, settings.error_weight)

        def upper_layer(car: Travel, reference: Reference) -> Demand:
            inwards = math.copysign(1, car.on_path.curvature) * look_ahead_error(car, distance)
            feedback = min(max(-gain * inwards, -_MOST_FEEDBACK), _MOST_FEEDBACK)
            return Demand(law(car, reference), settings.steering, feedback)

        self.set_up(vehicle, settings, upper_layer)
