"""The yaw moment of driven wheels that must turn together, which a single-track car leaves out.

In a turn the inner wheel of a locked axle is overdriven and the outer one held back, which resists
the turn. Under power the outer wheel carries more load and so pushes harder, which helps it.
"""

from typing import Any

import casadi as ca

from drift_model.car.dynamics import CREEP_SPEED, Actuation, Motion, axle_forces
from drift_model.car.parameters import Curve, Parameters, Scalar, Structure

_FRONT_ROLL_SHARE = 0.6  # Of the lateral load transfer, as on most cars.


def locked_yaw_acceleration(
    structure: Structure, car: Parameters, track: Scalar, motion: Motion, actuation: Actuation
) -> Any:
    """What locking every driven axle adds to the yaw acceleration, in rad/s²."""
    if structure.locked_axles:
        return ca.SX(0)
    # An axle that its file calls open may be stiff with oil. A limited slip's own part is modelled.
    unmodelled = 1 - car.differential.locking if structure.four_wheels else 1.0
    forces = axle_forces(structure._replace(four_wheels=False), car, motion, actuation)
    speed = ca.sqrt(motion.vx**2 + (CREEP_SPEED * car.speed_scale) ** 2)
    scrub = motion.yaw_rate * track / (2 * speed)
    roll_moment = (forces.front_y + forces.rear_y) * car.cg_height

    def resistance(curve: Curve, load: Scalar, slip_x: Scalar, slip_y: Scalar) -> Scalar:
        # A simple saturating tyre is enough for the difference between the two sides.
        peak = car.friction * curve.grip
        rest = slip_y**2 + (peak / curve.stiffness) ** 2
        inner, outer = (x / ca.sqrt(x**2 + rest) for x in (slip_x + scrub, slip_x - scrub))
        return peak * load * (inner - outer) * track / 4

    moment = (1 - _FRONT_ROLL_SHARE) * roll_moment * forces.rear_x / forces.rear_load
    moment -= resistance(car.rear, forces.rear_load, forces.rear_slip_x, forces.rear_slip_y)
    if structure.four_wheel_drive:
        rolling = motion.vx * ca.cos(actuation.steering)
        rolling += (motion.vy + car.cg_to_front * motion.yaw_rate) * ca.sin(actuation.steering)
        slip_x = (motion.wheel_speed - rolling) / speed
        moment += _FRONT_ROLL_SHARE * roll_moment * forces.front_x / forces.front_load
        moment -= resistance(car.front, forces.front_load, slip_x, forces.front_slip_y)
    return unmodelled * moment / car.yaw_inertia
