"""The car that differs from its vehicle file as the `plant.*` settings say."""

from drift_model.car.vehicle import Vehicle
from drift_model.schema import updated
from drift_sim.settings import PlantSettings

_STEEPEST_SHAPE = 2.0  # Beyond it the Magic Formula reverses the force.


def mismatched(vehicle: Vehicle, settings: PlantSettings) -> Vehicle:
    """Change the tyre curves, centre of gravity, inertia and steering. Plants scale the rest."""
    front = vehicle.tyres.front
    rear = vehicle.tyres.rear
    steering = vehicle.steering
    shift = settings.cg_shift * vehicle.wheelbase
    stiffer = settings.tyre_stiffness_scale
    changes = {
        "cg_to_front": vehicle.cg_to_front - shift,
        "cg_to_rear": vehicle.cg_to_rear + shift,
        "cg_height": max(vehicle.cg_height + settings.cg_rise * vehicle.wheelbase, 0.0),
        "yaw_inertia": vehicle.yaw_inertia * settings.inertia_scale,
        "tyres.front.stiffness": front.stiffness * stiffer,
        "tyres.rear.stiffness": rear.stiffness * stiffer * settings.rear_stiffness_scale,
        "tyres.front.shape": min(front.shape * settings.tyre_shape_scale, _STEEPEST_SHAPE),
        "tyres.rear.shape": min(rear.shape * settings.tyre_shape_scale, _STEEPEST_SHAPE),
        "tyres.rear.grip": rear.grip * settings.rear_grip_scale,
        "steering.gain": steering.gain * settings.steering_gain_scale,
        "steering.offset": steering.offset + settings.steering_offset,
        "steering.lag": steering.lag * settings.steering_lag_scale,
    }
    return updated(vehicle, changes, "the vehicle as plant.* changes it")
