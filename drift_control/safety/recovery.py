"""The law that takes a car out of a drift and stops it.

Lifting off with the wheels straight can spin a car, or snap it the other way. Instead the front
wheels are pointed along their own direction of travel, plus the slip that turns the yaw rate
towards one at which the sideslip dies away. The driven wheels roll freely until the rear tyres
grip again, and only then does the car brake, still following the road.
"""

import cmath
import math

from drift_control.safety.limits import clip
from drift_control.safety.reckoning import Motion
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.geometry.frenet import Frenet

# Rates are per time scale of the car, so that they suit any size.
_SIDESLIP_RATE = 1.0
_YAW_RATE_GAIN = 3.0
_MOST_FRONT_FORCE = 0.97
_SEEKING, _MOST_SOUGHT = 0.3, 0.25  # rad for each share of grip that is lacking, and rad.
_GRIPPING_SLIP, _SLIDING_SLIP = 0.12, 0.3  # rad of slip between which braking fades out.
_BRAKING_SLIP = 2.0  # In units of friction over stiffness; the tyres peak near 3.
_CRAWL, _TOO_SLOW_TO_SPIN = 0.2, 0.5  # Speed scales.
_MOTOR_BRAKE_TIME = 0.25  # Time scales in which a motor's brake takes off the last of the speed.


def _rear_slip(vehicle: Vehicle, motion: Motion) -> float:
    forward = max(abs(motion.velocity.real), _CRAWL * vehicle.speed_scale)
    return math.atan2(motion.velocity.imag - vehicle.cg_to_rear * motion.yaw_rate, forward)


def _front_course(vehicle: Vehicle, motion: Motion) -> float:
    sideways = motion.velocity.imag + vehicle.cg_to_front * motion.yaw_rate
    return math.atan2(sideways, max(motion.velocity.real, _CRAWL * vehicle.speed_scale))


def unsteered_braking(vehicle: Vehicle, motion: Motion, angle: float) -> float:
    """The share of the grip to brake with, when the front wheels are left at `angle`.

    Braking loads the front tyres. While they pull sideways with all their grip, that spins the car.
    """
    if abs(motion.velocity) < _TOO_SLOW_TO_SPIN * vehicle.speed_scale:
        return 1.0
    return _gripping(angle - _front_course(vehicle, motion), 0.0)


def _gripping(slip: float, at_least: float) -> float:
    return clip((_SLIDING_SLIP - abs(slip)) / (_SLIDING_SLIP - _GRIPPING_SLIP), at_least, 1.0)


def grips(vehicle: Vehicle, motion: Motion) -> bool:
    return abs(_rear_slip(vehicle, motion)) < _GRIPPING_SLIP


def pursuit(vehicle: Vehicle, speed: float, course: float, road: Frenet) -> float:
    """The curvature that leads back to the road's centre, by pure pursuit."""
    reach = 2 * (vehicle.wheelbase + speed * vehicle.time_scale)
    return road.curvature - 2 * (road.lateral / reach + math.sin(course - road.heading)) / reach


def steering_angle(
    vehicle: Vehicle, motion: Motion, friction: float, road: Frenet | None, cornering: float
) -> float:
    """The road-wheel angle to ask for, following the road with a share of the grip."""
    speed = abs(motion.velocity)
    crawl = _CRAWL * vehicle.speed_scale
    front = vehicle.tyres.front
    rear = vehicle.tyres.rear
    grip = friction * GRAVITY
    if motion.velocity.real < 0:
        return 0.0  # Going backwards, steering can no longer straighten the car.
    most = cornering * grip / max(speed, crawl)
    course = motion.yaw + cmath.phase(motion.velocity)
    turning = clip(speed * pursuit(vehicle, speed, course, road), -most, most) if road else 0.0
    slip = _rear_slip(vehicle, motion)
    needed_slip = -math.atanh(turning * speed / grip) * friction / rear.stiffness
    wanted = turning + _SIDESLIP_RATE / vehicle.time_scale * (slip - needed_slip)

    # Equal shares of each axle's grip leave the yaw rate as it is.
    share = -math.tanh(rear.stiffness * slip / friction)
    yaw_acceleration = _YAW_RATE_GAIN / vehicle.time_scale * (wanted - motion.yaw_rate)
    levers = vehicle.cg_to_front * vehicle.cg_to_rear / vehicle.wheelbase
    share += vehicle.yaw_inertia * yaw_acceleration / (vehicle.mass * grip * levers)
    possible = clip(share, -_MOST_FRONT_FORCE, _MOST_FRONT_FORCE)
    angle = _front_course(vehicle, motion) + math.atanh(possible) * friction / front.stiffness
    # If the sideslip is misjudged, the tyres' peak lies further on. Passing it costs little force.
    angle += clip(_SEEKING * (share - possible), -_MOST_SOUGHT, _MOST_SOUGHT)
    return angle * clip(speed / crawl - 0.5, 0.0, 1.0)


def deceleration(vehicle: Vehicle, friction: float, braking: float) -> float:
    """What a controlled stop gets from the braked wheels, in m/s²."""
    drive = vehicle.drive
    braked = 1.0
    if drive.layout == "rear":
        front = drive.front_brake_share if drive.command == "torque" else 0.0
        rear_load = vehicle.cg_to_front - braking * friction * vehicle.cg_height
        braked = clip(rear_load / vehicle.wheelbase / max(1 - front, 1e-3), 0.1, 1.0)
    brakes = drive.brake_torque / (vehicle.mass * vehicle.wheel_radius)
    return max(min(braking * friction * GRAVITY * braked, brakes), 0.01)


def drive_command(
    vehicle: Vehicle,
    motion: Motion,
    friction: float,
    braking: float,
    hold: bool,
    at_least: float = 0.0,
) -> float:
    """Free rolling while the rear slides, and braking once it grips. `hold` is for brakes.

    `at_least` is the share of the braking that is applied even in a slide.
    """
    drive = vehicle.drive
    forward = motion.velocity.real
    gripping = _gripping(_rear_slip(vehicle, motion), at_least)
    if forward < _CRAWL * vehicle.speed_scale:
        gripping = 1.0
    slowing = gripping * deceleration(vehicle, friction, braking)
    if drive.command == "wheel_speed":
        # The wheels must lag the road by the slip that brakes, and the command lead their own lag.
        braking_slip = gripping * _BRAKING_SLIP * braking * friction
        rim = forward * (1 - braking_slip / vehicle.tyres.rear.stiffness) - slowing * drive.lag
        return rim / drive.gain if rim / drive.gain > drive.min_wheel_speed else 0.0
    if not hold:
        # The slower of the two, so that the motors neither lock the wheels nor reverse the car.
        rolling = clip(motion.wheel_speed, min(forward, 0.0), max(forward, 0.0))
        last_of_it = rolling / (_MOTOR_BRAKE_TIME * vehicle.time_scale + 2 * drive.lag)
        slowing = clip(last_of_it, -slowing, slowing)
    return -slowing * vehicle.mass * vehicle.wheel_radius / drive.gain
