"""The limits that a plan must keep to, and what its later stages leave in reserve."""

from typing import NamedTuple

import casadi as ca

from drift_control.nmpc.problem import Bounds, States, Target
from drift_control.nmpc.settings import NmpcSettings
from drift_control.road import Lane
from drift_model.car.dynamics import CREEP_SPEED
from drift_model.car.parameters import Parameters, Scalar
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.types import Column

_WARY_TIME = 3.0  # Time scales ahead, from which the whole reserve of grip is kept.
_RATE_RESERVE = 0.25
_FRONT_BRAKING = 0.7  # Share of the front tyres' grip at rest.
_UNLIMITED = 1e4
_LEAST_KNEE = 0.03  # Speed scales of wheel spin at which a linear tyre would saturate.
# rad past the sideslip asked, with no countersteer to spare and with much.
_OVERSHOOT = (0.02, 0.3)
_SPARE_USED = 0.35
_LITTLE_SPARE = (0.15, 0.25)  # rad of countersteer
_WIDE = 0.15  # Wheelbases.


class Envelope(NamedTuple):
    """The limits in force, with the drive in units of its scale."""

    steering_min: Scalar
    steering_max: Scalar
    steering_rate: Scalar
    drive_min: Scalar
    drive_max: Scalar
    drive_rate: Scalar
    power: Scalar  # Drive times wheel speed.
    wheel_speed: Scalar
    front_slip: Scalar  # Per unit friction.
    braking: Scalar  # Per unit friction: the most that leaves the front wheels steering.
    road_margin: Scalar
    steering_reserve: Scalar = 0.0
    grip_reserve: Scalar = 0.0
    least_knee: Scalar = 1 / _UNLIMITED  # m/s

    @classmethod
    def of(cls, vehicle: Vehicle, settings: NmpcSettings) -> "Envelope":
        limits = settings.limits
        drive = vehicle.drive
        scale = vehicle.drive_scale
        right, left = vehicle.steering.angle_range
        low, high = drive.planning_range
        power = _UNLIMITED
        if drive.max_power and drive.command == "torque":
            power = drive.max_power * vehicle.wheel_radius / (scale * drive.gain)
        braking = _UNLIMITED
        front_rolls = drive.layout == "rear" or drive.front_drive_share is not None
        if front_rolls and drive.command == "torque" and drive.front_brake_share:
            load = vehicle.mass * GRAVITY * vehicle.cg_to_rear / vehicle.wheelbase
            torque = _FRONT_BRAKING * vehicle.tyres.front.grip * load * vehicle.wheel_radius
            braking = torque / (drive.front_brake_share * drive.gain * scale)
        knee = _LEAST_KNEE * vehicle.speed_scale  # A speed loop holds a wheel more firmly.
        return cls(
            steering_min=limits.steering * right,
            steering_max=limits.steering * left,
            steering_rate=limits.steering_rate * vehicle.steering.rate,
            drive_min=low / scale,
            drive_max=limits.drive * high / scale,
            drive_rate=limits.drive_rate * drive.command_rate / scale,
            power=power,
            wheel_speed=drive.max_wheel_speed * max(drive.gain, 1.0),
            front_slip=limits.front_slip / vehicle.tyres.front.stiffness,
            braking=braking,
            road_margin=limits.road_margin,
            steering_reserve=limits.steering_reserve,
            grip_reserve=limits.grip_reserve,
            least_knee=knee if drive.command == "torque" else knee / 2,
        )

    def most_drive(self, wheel_speed: Scalar) -> Scalar:
        return ca.fmin(self.drive_max, self.power / ca.fmax(wheel_speed, 1e-2))


def stage_bounds(
    lane: Lane, x: States, target: Target, limits: Envelope, friction: Scalar
) -> tuple[Bounds, Bounds]:
    drive_max = limits.most_drive(x.wheel_speed)
    # Some drifts exist only with the front past its peak too, so the bound follows the reference.
    peak = limits.front_slip * friction
    slip_min = ca.fmin(-peak, target.front_slip - peak / 3)
    slip_max = ca.fmax(peak, target.front_slip + peak / 3)
    sides = {
        "steering_rate": (-limits.steering_rate, limits.steering_rate),
        "drive_rate": (-limits.drive_rate, limits.drive_rate),
        "wheel_speed": (0, limits.wheel_speed),
        "steering": (limits.steering_min, limits.steering_max),
        "drive": (limits.drive_min, drive_max),
        "steering_command": (limits.steering_min, limits.steering_max),
        "drive_command": (limits.drive_min, drive_max),
        "front_slip": (slip_min, slip_max),
        "lane": (lane.right, lane.left),
    }
    lower, upper = zip(*Bounds(**sides), strict=True)
    return Bounds(*lower), Bounds(*upper)


def with_reserve(limits: Envelope, elapsed: Scalar, car: Parameters) -> Envelope:
    """Later stages leave some steering and its rate unplanned, for feedback when they come."""
    later = ca.fmin(2 * elapsed * GRAVITY / car.speed_scale, 1)
    usable = 1 - later * limits.steering_reserve
    return limits._replace(
        steering_min=usable * limits.steering_min,
        steering_max=usable * limits.steering_max,
        steering_rate=(1 - later * _RATE_RESERVE) * limits.steering_rate,
    )


def _spare_countersteer(row: Scalar, limits: Envelope) -> Scalar:
    steering = row[Column.STEERING]
    right, left = steering - limits.steering_min, limits.steering_max - steering
    return ca.fmax(ca.if_else(row[Column.SIDESLIP] < 0, right, left), 0)


def widest_sideslip(row: Scalar, limits: Envelope) -> Scalar:
    """More sideslip takes as much more countersteer, so a car near its lock may add little."""
    least, most = _OVERSHOOT
    size = ca.fabs(row[Column.SIDESLIP])
    caught = ca.fmax(size, 0.3) + least + _SPARE_USED * _spare_countersteer(row, limits)
    return ca.fmin(caught, ca.fmax(size, 0.5) + most)


def forbearance(row: Scalar, x: States, limits: Envelope, car: Parameters) -> Scalar:
    """Scales the error of a car that runs wide near its lock. Hurrying back could spin it."""
    low, high = _LITTLE_SPARE
    at_risk = ca.fmin(ca.fmax((high - _spare_countersteer(row, limits)) / (high - low), 0), 1)
    outside = ca.fmax(x.lateral * ca.tanh(row[Column.SIDESLIP] / 0.15), 0)
    return 1 / ca.sqrt(1 + at_risk * (outside / (_WIDE * car.wheelbase)) ** 2)


def with_less_grip(car: Parameters, limits: Envelope, elapsed: Scalar) -> Parameters:
    """A drift that is too slow is mended by the throttle at once. One that is too fast is not."""
    later = ca.fmin(elapsed * GRAVITY / (_WARY_TIME * car.speed_scale), 1)
    return car._replace(friction=car.friction * (1 - later * limits.grip_reserve))


def with_gentle_traction(car: Parameters, limits: Envelope, x: States) -> Parameters:
    """At a crawl a stiff tyre peaks within less wheel speed than an iteration moves."""
    curve = car.longitudinal
    speed = ca.hypot(ca.hypot(x.vx, x.vy), CREEP_SPEED * car.speed_scale)
    stiffest = car.friction * curve.grip * speed / limits.least_knee
    return car._replace(longitudinal=curve._replace(stiffness=ca.fmin(curve.stiffness, stiffest)))


def first_drive_bounds(
    bounds: tuple[Scalar, Scalar], drive: Scalar, sent: Scalar, reach: Scalar, most: Scalar
) -> tuple[Scalar, Scalar]:
    """A drive may slew its command before it lags, and then cannot be hurried by a jump."""
    sent = ca.fmin(ca.fmax(sent, drive - most), drive + most)
    lower = ca.fmin(ca.fmax(bounds[0], sent - reach), drive + most)
    return lower, ca.fmax(ca.fmin(bounds[1], sent + reach), lower)
