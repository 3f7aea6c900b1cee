"""Whether the car moves as its recent commands predict.

The estimator's state holds the drive that the commands should have given. That is turned into the
range of what a car roughly like its vehicle file would then do, and the range is compared with what
was measured. The miss is integrated, so a large one counts sooner. The servo has a test of its own.
"""

import enum
import math
from dataclasses import dataclass

from drift_control.safety.limits import clip
from drift_control.safety.servo_watch import ServoWatch
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.types import State

_SMOOTHING = 0.06  # s
_FORGETTING = 0.5  # s
_SUSPECT = 0.25  # Of the evidence that the servo has failed.
_FORCE_DOUBT = 0.15  # Share of the grip, for noise and for the differentials' moment.
_WHEEL_SPEED_DOUBT = 0.1
_TORQUE_DOUBT = 0.4
_WEAKEST, _STRONGEST = 0.25, 1.7  # Times the road's grip.
_COGGING_TIME = 1.0  # Seconds for which a sensorless motor may stutter as it starts.
_HANDBRAKE_TIME = 2.0  # Seconds for which a missing push may be a passenger's pull.
_STALL_TIME, _STALL_DISTANCE = 2.0, 0.15  # s, and m; clear of a pose's noise.
# In speed scales.
_CRAWL = 0.1
_COGGING = 1.5  # During that time, a slower command counts for less.

_Range = tuple[float, float, float]  # A measured value, and the least and most expected.


class Miss(enum.Enum):
    BLOW = "the car was struck, pushed or caught: it felt more force than its tyres can give"
    TRACTION = "the wheels turn but do not move the car: it is held or lifted, or the road is icy"
    MOTOR = "the drive does not follow its command: check the motor and the wheel speed sensor"
    STEERING = "the car does not turn as it is steered: check the servo and its linkage"
    STALL = "the car does not move: it is held or pinned, or its motor is cut"


@dataclass(slots=True)
class _Evidence:
    """`enough` is the integral of the miss, in seconds, that ends a run."""

    enough: float
    above: float = 0.0
    below: float = 0.0
    share: float = 0.0  # Of `enough`.

    def add(self, dt: float, value: float, low: float, high: float) -> None:
        step = 1 - math.exp(-dt / _SMOOTHING)
        self.above += step * (max(value - high, -1.0) - self.above)
        self.below += step * (max(low - value, -1.0) - self.below)
        self.share *= math.exp(-dt / _FORGETTING)
        self.share += max(self.above, self.below, 0.0) * dt / self.enough


class Response:
    """Follows one run. `miss` is the first way in which the car has failed to answer."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.reset(vehicle)

    def reset(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._servo = ServoWatch(vehicle)
        by_speed = vehicle.drive.command == "wheel_speed"
        self._last: State | None = None
        self._evidence = {
            Miss.BLOW: _Evidence(0.02),
            Miss.TRACTION: _Evidence(0.06),
            Miss.MOTOR: _Evidence(0.1 if by_speed else 0.06),
        }
        self._sluggish_wheels = 0.0
        self._trailing = 0.0
        self._pushed_at = math.inf  # When the drive last did as it was asked.
        self._stood: State | None = None  # When the car came to where it is.
        self.miss: Miss | None = None
        # Where the front wheels seem to be, once the servo has failed, first or later.
        self.stray_angle: float | None = None

    @property
    def doubts_servo(self) -> bool:
        """Too little to end a run, but enough not to count on the servo to miss a wall."""
        return self._servo.suspicion > _SUSPECT

    @property
    def steers_backwards(self) -> bool:
        return self.stray_angle is not None and self._servo.reversed

    def follow(self, state: State, friction: float) -> None:
        last = self._last
        self._last = state
        if last is None or not 0 < (dt := state.t - last.t) < _FORGETTING:
            self._sluggish_wheels = state.wheel_speed
            return
        car = self._vehicle
        felt = math.hypot(state.ax, state.ay) / GRAVITY
        evidence = self._evidence
        evidence[Miss.BLOW].add(dt, felt / max(friction, car.friction), 0.0, _STRONGEST)
        slips = self._slips(state)
        evidence[Miss.TRACTION].add(dt, felt / friction, _WEAKEST * slips, math.inf)
        if car.drive.command == "wheel_speed":
            evidence[Miss.MOTOR].add(dt, *self._wheel_speed(state, dt))
        else:
            evidence[Miss.MOTOR].add(dt, *self._push(state, last))
        no_grip = slips and felt < _WEAKEST * friction  # Then no servo could turn the car.
        if not (no_grip or state.steering_sensed):
            self._servo.follow(state, last)
        steers = self.stray_angle is None and self._servo.suspicion < 1
        self.stray_angle = None if steers else self._servo.angle
        found = (miss for miss, each in evidence.items() if each.share >= 1)
        stalled = Miss.STALL if self._has_stalled(state) else None
        self.miss = self.miss or next(found, stalled if steers else Miss.STEERING)

    def _has_stalled(self, state: State) -> bool:
        stood = self._stood
        if stood is None or math.hypot(state.x - stood.x, state.y - stood.y) > _STALL_DISTANCE:
            stood = self._stood = state
        return state.t - stood.t > _STALL_TIME

    def _slips(self, state: State) -> bool:
        """Whether the driven tyres slip enough to give most of their grip."""
        slack = 0.25 * abs(state.vx) + _CRAWL * self._vehicle.speed_scale
        return abs(state.wheel_speed - state.vx) > slack

    def _wheel_speed(self, state: State, dt: float) -> _Range:
        """Between the command and wheels that follow it with half the motor's torque."""
        car = self._vehicle
        drive = car.drive
        asked = state.drive * drive.gain
        reach = dt * min(drive.max_torque, drive.brake_torque) / (2 * car.mass * car.wheel_radius)
        step = (asked - self._sluggish_wheels) * dt / (dt + drive.lag)
        self._sluggish_wheels += clip(step, -reach, reach)
        low, high = sorted((asked, self._sluggish_wheels))
        trailing = (1 - 2 * _WHEEL_SPEED_DOUBT) * low - state.wheel_speed
        self._trailing += (trailing - self._trailing) * dt / (dt + _FORGETTING / 2)
        if self._trailing <= 0 or low <= drive.min_wheel_speed:
            self._pushed_at = state.t
        starting = state.t - self._pushed_at < _COGGING_TIME
        scale = max(asked, (_COGGING if starting else _CRAWL) * car.speed_scale)
        doubt = _WHEEL_SPEED_DOUBT
        return state.wheel_speed / scale, low / scale - doubt, high / scale + doubt

    def _push(self, state: State, last: State) -> _Range:
        """In g. Whatever the tyres do, the torque goes into the body or into the wheels' spin."""
        car = self._vehicle
        drive = car.drive
        force = state.drive * drive.gain / car.wheel_radius
        force = min(force, (drive.max_power or math.inf) / max(state.wheel_speed, 1e-3))
        axles = 1 if drive.layout == "rear" else 2
        spin_up = (state.wheel_speed - last.wheel_speed) / (state.t - last.t)
        felt = state.ax + axles * car.axle_inertia / (car.mass * car.wheel_radius**2) * spin_up
        front_drag = state.ay * math.tan(state.steering) * car.cg_to_rear / car.wheelbase
        felt += front_drag + car.drag * state.vx * abs(state.vx) / car.mass
        doubt = _FORCE_DOUBT * car.friction / 2 + _TORQUE_DOUBT * abs(front_drag) / GRAVITY
        asked = max(force, 0.0) / (car.mass * GRAVITY)
        # A brake or the speed limiter may take any amount away.
        free = force > 0 and 0.95 * state.vx <= state.wheel_speed < 0.9 * drive.max_wheel_speed
        low = (1 - _TORQUE_DOUBT) * asked - doubt if free else -math.inf
        if felt / GRAVITY >= low:
            self._pushed_at = state.t
        if drive.handbrake_torque and state.t - self._pushed_at < _HANDBRAKE_TIME:
            low = -math.inf
        return felt / GRAVITY, low, (1 + _TORQUE_DOUBT) * asked + 2 * doubt
