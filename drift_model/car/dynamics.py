"""The single-track car with wheel speed, valid from rest.

The dynamic part follows Goh, Thompson, Dallas and Balachandran, "Beyond the stable handling
limits". It uses body velocities for their speed and sideslip, which are singular at rest. Near rest
it blends into a kinematic car, after Bellegarda and Nguyen, "Dynamic vehicle drifting with
nonlinear MPC and a fused kinematic-dynamic bicycle model".
"""

import math
from typing import NamedTuple

import casadi as ca

from drift_model.car.four_wheels import Contact, axle_grips
from drift_model.car.parameters import Parameters, Scalar, Structure
from drift_model.car.tyres import tyre_force
from drift_model.car.vehicle import GRAVITY

# Speeds as multiples of the car's speed scale.
BLEND_RANGE = (0.05, 0.3)
CREEP_SPEED = 0.1
# The kinematic car sheds any slip it is handed within this many time scales.
_SETTLING_TIME = 0.2


class Motion(NamedTuple):
    """Body velocities (m/s, rad/s) and the driven wheels' rim speed (m/s), or their rates."""

    vx: Scalar
    vy: Scalar
    yaw_rate: Scalar
    wheel_speed: Scalar


class Actuation(NamedTuple):
    """Road-wheel angle (rad), drive (N·m or m/s), handbrake (0 to 1) and steering rate (rad/s)."""

    steering: Scalar
    drive: Scalar
    handbrake: Scalar = 0.0
    steering_rate: Scalar = 0.0


class AxleForces(NamedTuple):
    """Forces (N) in each wheel's own frame, with the loads and slips behind them."""

    front_x: Scalar
    front_y: Scalar
    rear_x: Scalar
    rear_y: Scalar
    front_load: Scalar
    rear_load: Scalar
    front_slip_y: Scalar
    rear_slip_x: Scalar
    rear_slip_y: Scalar


def dynamic_share(speed_squared: Scalar, low: Scalar, high: Scalar) -> Scalar:
    """The dynamic model's weight: about 0 below the speed `low`, and 1 above `high`."""
    speed = ca.sqrt(speed_squared + (0.1 * low) ** 2)
    return (ca.tanh(2 * math.pi * (speed - (low + high) / 2) / (high - low)) + 1) / 2


def _rolling_speed(forward: Scalar, car: Parameters) -> Scalar:
    """|forward|, kept off zero; the fourth power leaves it exact at driving speeds."""
    return ca.sqrt(ca.sqrt(forward**4 + (CREEP_SPEED * car.speed_scale) ** 4))


def _rolling_front_force(structure: Structure, car: Parameters, drive: Scalar) -> Scalar:
    """The force along front wheels that roll with the road, from their share of the torque."""
    if structure.four_wheel_drive or structure.speed_command:
        return 0.0
    force = car.drive_gain * drive / car.wheel_radius
    rounding = 0.01 * car.mass * GRAVITY
    braking = (force - ca.sqrt(force**2 + rounding**2)) / 2
    driving = car.front_drive_share * (force - braking) if structure.split_torque else 0.0
    return car.front_brake_share * braking + driving


def _spin_up_force(
    structure: Structure, car: Parameters, motion: Motion, actuation: Actuation
) -> Scalar:
    """The part of a speed loop's torque that turns the wheels faster, where that moves load."""
    if not (structure.speed_command and structure.load_from_torque):
        return 0.0
    inertia = structure.driven_axles * car.axle_inertia / car.wheel_radius**2
    return inertia * _speed_loop(car, motion, actuation)


def rear_rim_speed(
    structure: Structure, car: Parameters, motion: Motion, actuation: Actuation
) -> Scalar:
    """With a torque split, the wheel speed is the mean of this and the rolling front wheels'."""
    if not structure.split_torque:
        return motion.wheel_speed
    sideways = motion.vy + car.cg_to_front * motion.yaw_rate
    front = motion.vx * ca.cos(actuation.steering) + sideways * ca.sin(actuation.steering)
    return 2 * motion.wheel_speed - front


def axle_forces(
    structure: Structure, car: Parameters, motion: Motion, actuation: Actuation
) -> AxleForces:
    """Tyre forces under longitudinal load transfer."""
    return _forces_and_moment(structure, car, motion, actuation)[0]


def _forces_and_moment(
    structure: Structure, car: Parameters, motion: Motion, actuation: Actuation
) -> tuple[AxleForces, Scalar]:
    """The moment, in N·m, is that of the differences between left and right."""
    cos, sin = ca.cos(actuation.steering), ca.sin(actuation.steering)
    front_sideways = motion.vy + car.cg_to_front * motion.yaw_rate
    front_forward = motion.vx * cos + front_sideways * sin
    front_speed = _rolling_speed(front_forward, car)
    rear_speed = _rolling_speed(motion.vx, car)
    front_slip_y = (front_sideways * cos - motion.vx * sin) / front_speed
    front_slip_x = None
    if structure.four_wheel_drive:
        front_slip_x = (motion.wheel_speed - front_forward) / front_speed
    rear_slip_x = (rear_rim_speed(structure, car, motion, actuation) - motion.vx) / rear_speed
    rear_slip_y = (motion.vy - car.cg_to_rear * motion.yaw_rate) / rear_speed
    weight = car.mass * GRAVITY
    spin_up = _spin_up_force(structure, car, motion, actuation)
    if structure.four_wheels:
        contacts = (
            Contact(front_forward, front_slip_y * front_speed, front_speed, cos, sin),
            Contact(motion.vx, rear_slip_y * rear_speed, rear_speed, 1.0, 0.0),
        )
        front, rear = axle_grips(
            structure, car, contacts, motion.yaw_rate, motion.wheel_speed, spin_up / weight
        )
        front_x, front_y, front_moment = front
        rear_x, rear_y, rear_moment = rear
    else:
        tyres = structure.tyre_model
        front_x, front_y = tyre_force(tyres, front_slip_x, front_slip_y, car.front, car)
        rear_x, rear_y = tyre_force(tyres, rear_slip_x, rear_slip_y, car.rear, car)
        front_moment = rear_moment = 0.0

    static_front = weight * car.cg_to_rear / car.wheelbase
    lever = car.cg_height / car.wheelbase
    applied = _rolling_front_force(structure, car, actuation.drive)
    if structure.load_from_torque and not structure.speed_command:
        transfer = lever * car.drive_gain * actuation.drive / car.wheel_radius
    else:
        # Forces are proportional to load, so the loop through acceleration has a closed form.
        front_push = front_x if structure.load_from_torque else front_x * cos - front_y * sin
        push = front_push * static_front + rear_x * (weight - static_front) + applied * cos
        transfer = lever * (push + spin_up) / ca.fmax(1 - lever * (rear_x - front_push), 0.3)
    front_load = ca.fmin(ca.fmax(static_front - transfer, 0.02 * weight), 0.98 * weight)
    rear_load = weight - front_load
    # Torque on a rolling front axle uses up part of its friction circle.
    used = applied / (car.friction * car.front.grip * front_load)
    remaining = ca.sqrt(ca.fmax(1 - used**2, 0.1))
    forces = AxleForces(
        front_x * front_load + applied,
        front_y * front_load * remaining,
        rear_x * rear_load,
        rear_y * rear_load,
        front_load,
        rear_load,
        front_slip_y,
        rear_slip_x,
        rear_slip_y,
    )
    return forces, front_moment * front_load + rear_moment * rear_load


def _handbrake_force(car: Parameters, motion: Motion, actuation: Actuation) -> Scalar:
    turning = ca.tanh(motion.wheel_speed / (CREEP_SPEED * car.speed_scale))
    return actuation.handbrake * car.handbrake_torque / car.wheel_radius * turning


def _speed_loop(car: Parameters, motion: Motion, actuation: Actuation) -> Scalar:
    return (car.drive_gain * actuation.drive - motion.wheel_speed) / car.drive_lag


def dynamic_rates(
    structure: Structure, car: Parameters, motion: Motion, actuation: Actuation
) -> Motion:
    """Newton's equations for the body and the driven wheels."""
    forces, moment = _forces_and_moment(structure, car, motion, actuation)
    cos, sin = ca.cos(actuation.steering), ca.sin(actuation.steering)
    front_x = forces.front_x * cos - forces.front_y * sin
    front_y = forces.front_x * sin + forces.front_y * cos
    speed = ca.sqrt(motion.vx**2 + motion.vy**2 + (CREEP_SPEED * car.speed_scale) ** 2)
    resistance = car.drag * speed + car.rolling_resistance * car.mass * GRAVITY / speed

    if structure.speed_command:
        wheel = _speed_loop(car, motion, actuation)
    else:
        # The front axle's force comes out of the same torque, whether it drives or brakes.
        surplus = car.drive_gain * actuation.drive / car.wheel_radius
        surplus -= forces.rear_x + forces.front_x + _handbrake_force(car, motion, actuation)
        wheel = surplus * car.wheel_radius**2 / (structure.driven_axles * car.axle_inertia)
    return Motion(
        (front_x + forces.rear_x - resistance * motion.vx) / car.mass + motion.yaw_rate * motion.vy,
        (front_y + forces.rear_y - resistance * motion.vy) / car.mass - motion.yaw_rate * motion.vx,
        (car.cg_to_front * front_y - car.cg_to_rear * forces.rear_y + moment) / car.yaw_inertia,
        wheel,
    )


def kinematic_rates(
    structure: Structure, car: Parameters, motion: Motion, actuation: Actuation
) -> Motion:
    """A car whose wheels roll without slip, and which returns to that if it starts otherwise."""
    settling = _SETTLING_TIME * car.speed_scale / GRAVITY
    wheel_slip = (motion.wheel_speed - motion.vx) / settling
    if structure.speed_command:
        wheel = _speed_loop(car, motion, actuation)
        forward = wheel + wheel_slip
    else:
        force = car.drive_gain * actuation.drive / car.wheel_radius
        force -= _handbrake_force(car, motion, actuation)
        forward = force / (car.mass + 2 * car.axle_inertia / car.wheel_radius**2)
        wheel = forward - wheel_slip
    tangent = ca.tan(actuation.steering)
    yaw_rate = motion.vx * tangent / car.wheelbase
    turning = forward * tangent + motion.vx * actuation.steering_rate * (1 + tangent**2)
    turning /= car.wheelbase
    return Motion(
        forward,
        car.cg_to_rear * turning + (car.cg_to_rear * yaw_rate - motion.vy) / settling,
        turning + (yaw_rate - motion.yaw_rate) / settling,
        wheel,
    )


def motion_rates(
    structure: Structure,
    car: Parameters,
    motion: Motion,
    actuation: Actuation,
    residual: Motion = Motion(0.0, 0.0, 0.0, 0.0),  # noqa: B008
) -> Motion:
    """The blended model. `residual` adds unmodelled rates to its dynamic part."""
    low, high = (bound * car.speed_scale for bound in BLEND_RANGE)
    share = dynamic_share(motion.vx**2 + motion.vy**2, low, high)
    parts = zip(
        dynamic_rates(structure, car, motion, actuation),
        residual,
        kinematic_rates(structure, car, motion, actuation),
        strict=True,
    )
    return Motion(*(share * (fast + extra) + (1 - share) * slow for fast, extra, slow in parts))


def pose_rates(yaw: Scalar, motion: Motion) -> tuple[Scalar, Scalar, Scalar]:
    """Rates of x, y and yaw."""
    cos, sin = ca.cos(yaw), ca.sin(yaw)
    return motion.vx * cos - motion.vy * sin, motion.vx * sin + motion.vy * cos, motion.yaw_rate


def path_rates(
    lateral: Scalar, heading_error: Scalar, curvature: Scalar, motion: Motion
) -> tuple[Scalar, Scalar, Scalar]:
    """Rates of arc length, lateral error, and yaw relative to the path's heading."""
    along, across, yaw_rate = pose_rates(heading_error, motion)
    progress = along / ca.fmax(1 - curvature * lateral, 0.1)  # Singular at the turn's centre.
    return progress, across, yaw_rate - curvature * progress
