"""When a car lifts its inner wheels. Accelerations are sideways, in g."""

import math

from drift_model.car.vehicle import Vehicle


def tipping_limit(vehicle: Vehicle) -> float:
    """Half the track over the height of the centre of gravity. Soft springs lower it further."""
    return vehicle.track_width / (2 * vehicle.cg_height) if vehicle.cg_height else math.inf


def peak_grip(vehicle: Vehicle) -> float:
    """With both axles at their peak, as they may be on the way into a slide or out of one."""
    tyres = vehicle.tyres
    weighted = tyres.front.grip * vehicle.cg_to_rear + tyres.rear.grip * vehicle.cg_to_front
    return vehicle.friction * weighted / vehicle.wheelbase
