"""The three-state drift model, whose inputs are steering and rear drive force.

From Zhou et al., "Adaptive learning-based model predictive control strategy for drift vehicles":
static loads, a Magic Formula front tyre, and a rear tyre on its friction circle.
"""

import casadi as ca

from drift_model.car.parameters import Parameters, Scalar
from drift_model.car.tyres import magic_formula
from drift_model.car.vehicle import GRAVITY


def force_model_rates(
    car: Parameters,
    speed: Scalar,
    sideslip: Scalar,
    yaw_rate: Scalar,
    steering: Scalar,
    rear_x: Scalar,
) -> tuple[Scalar, Scalar, Scalar]:
    """Rates of speed (m/s), sideslip (rad) and yaw rate (rad/s), for a drive force in N."""
    vx, vy = speed * ca.cos(sideslip), speed * ca.sin(sideslip)
    front_slip = ca.atan2(vy + car.cg_to_front * yaw_rate, vx) - steering
    front_load = car.mass * GRAVITY * car.cg_to_rear / car.wheelbase
    front_y = -front_load * magic_formula(front_slip, car.front, car.friction)
    rear_limit = car.friction * car.rear.grip * (car.mass * GRAVITY - front_load)
    rear_y = ca.sqrt(ca.fmax(rear_limit**2 - rear_x**2, (0.01 * rear_limit) ** 2))
    rear_y *= -ca.sign(vy - car.cg_to_rear * yaw_rate)

    cos, sin = ca.cos(sideslip), ca.sin(sideslip)
    along = -front_y * ca.sin(steering - sideslip) + rear_y * sin + rear_x * cos
    across = front_y * ca.cos(steering - sideslip) + rear_y * cos - rear_x * sin
    moment = car.cg_to_front * front_y * ca.cos(steering) - car.cg_to_rear * rear_y
    return along / car.mass, across / (car.mass * speed) - yaw_rate, moment / car.yaw_inertia
