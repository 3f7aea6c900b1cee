"""The bridge's own idea of how the car is moving, kept up from whatever still works.

It copies the estimator while that can be trusted. After that it integrates the raw IMU, and with
no IMU it runs a small single-track model on the commands sent. Its equations are its own, since
it matters only once the estimator or the controller has failed.
"""

import cmath
import collections
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from drift_control.safety.limits import clip
from drift_model.car.servo import Servo
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.geometry.path import wrap_angle
from drift_model.types import (
    NO_IMU,
    NO_POSE,
    NO_WHEEL_SPEED,
    Command,
    Fault,
    ImuSample,
    Sample,
    State,
    WheelSample,
)

RAW_SENSORS = ImuSample, WheelSample  # It ignores other samples.

_SENSOR_TIMEOUT = 0.07  # s
_BIAS_TIME = 1.0  # s
# Of each step's change of velocity. Gripping tyres then pull a wrong sideslip back.
_MODEL_SHARE = 0.25
_VEERING = 0.4  # rad/s. A heading drifts slowly; a quicker change is the estimator starting again.
_UNDONE = 1.0  # Seconds for which a wrong sensor may have misled the estimator unnoticed.
_REWOUND = 0.3  # Seconds over which the model alone is better than a misled estimate.
_STEPS_PER_TIME_SCALE = 40
_PITCH_TIME = 0.2  # Time scales.
_TURNING = 0.5  # Speed scales, below which the accelerometer's noise hides the curvature.
_FASTEST_TURN = 35.0  # rad/s; with 16 g, the range of common IMUs.


@dataclass(slots=True)
class Motion:
    """`velocity` is vx + i·vy in the body frame, and `position` is x + i·y."""

    position: complex = 0j
    yaw: float = 0.0
    velocity: complex = 0j
    yaw_rate: float = 0.0
    wheel_speed: float = 0.0
    steering: float = 0.0
    ax: float = 0.0  # It moves load between the axles.


class _Calibration(NamedTuple):
    """The errors of one of the IMU's signals. A leaning body makes gravity look like scale."""

    bias: float = 0.0
    scale: float = 0.0

    def corrected(self, raw: float) -> float:
        return (raw - self.bias) / (1 + self.scale)

    def nearer(self, raw: float, true: float, usual: float, share: float) -> "_Calibration":
        """One step of normalised least mean squares. Beyond `usual`, the scale takes the most."""
        step = share * (raw - self.bias - (1 + self.scale) * true) / (usual**2 + true**2)
        return _Calibration(self.bias + step * usual**2, clip(self.scale + step * true, -0.5, 0.5))


class _Learned(NamedTuple):
    clock: float
    friction: float
    delay: float
    imu: tuple[_Calibration, ...]


class Reckoning:
    """Its times are counted from its own steps, so a jump of the clock cannot upset it."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._steering = Servo.steering(vehicle)
        self._speed_loop = Servo(vehicle.drive.ramp, vehicle.drive.lag)
        self.now = Motion()
        self.friction = vehicle.friction
        self.delay = vehicle.delay
        self.curvature = 0.0  # Of the car's course, as the last state's accelerations show it.
        self._failed = Fault.NONE
        self._learned: collections.deque[_Learned] = collections.deque()
        self._unsuspected = (-math.inf, Motion())  # The last state with nothing flagged.
        self._ahead: Motion | None = None
        self._clock = 0.0
        self._state_at = -math.inf
        self._sent: collections.deque[tuple[float, Command]] = collections.deque(maxlen=400)
        self._raw = (0.0, 0.0, 0.0)  # ax, ay and the yaw rate.
        self._imu_at = -math.inf
        self._imu: tuple[_Calibration, ...] = (_Calibration(),) * 3
        self._askew = 0.0  # By how much the states' heading seems to be wrong.
        self._wheel = 0.0
        self._wheel_at = -math.inf
        self._step = vehicle.time_scale / _STEPS_PER_TIME_SCALE
        # Slip is never divided by less, which keeps the tyres' stiffness within the step's reach.
        stiffest = max(vehicle.tyres.front.stiffness, vehicle.tyres.rear.stiffness)
        self._creep = max(1.5 * stiffest * GRAVITY * self._step, 0.05 * vehicle.speed_scale)

    @property
    def has_imu(self) -> bool:
        return self._clock - self._imu_at < _SENSOR_TIMEOUT and not self._failed & NO_IMU

    @property
    def blind(self) -> bool:
        """Whether only the model is left."""
        return not (self.has_imu or self.located)

    @property
    def located(self) -> bool:
        """Whether it still copies states that rest on a pose."""
        return self._clock - self._state_at <= _SENSOR_TIMEOUT

    @property
    def wheel_speed(self) -> float | None:
        """As measured, if it still is."""
        fresh = self._clock - self._wheel_at < _SENSOR_TIMEOUT
        return self._wheel if fresh and not self._failed & NO_WHEEL_SPEED else None

    @property
    def surely_reversing(self) -> bool:
        """Whether the wheels and an independent source both say so."""
        crawl = -0.02 * self._vehicle.speed_scale
        return not self.blind and max(self.wheel_speed or 0.0, self.now.velocity.real) < crawl

    def distrust(self, failed: Fault) -> None:
        """Leave out the sensors that these faults name, and undo what they may have taught."""
        new = failed & ~self._failed
        self._failed = failed
        if not new:
            return
        if self._learned and new & ~Fault.POSE_LOST:
            _, self.friction, self.delay, self._imu = self._learned[0]
        clock, motion = self._unsuspected
        if failed & NO_IMU and failed & NO_POSE and self._clock - clock < _REWOUND:
            self.now = replace(motion)
            self._simulate(self.now, clock - self.delay, self._clock - clock)

    def add(self, sample: Sample) -> None:
        fastest = 3 * self._vehicle.drive.max_wheel_speed
        # Written so that NaN fails each test.
        if isinstance(sample, ImuSample):
            plausible = math.hypot(sample.ax, sample.ay) < 16 * GRAVITY
            # A repeat is no sign of life: with the estimator gone, nothing else would notice.
            if sample[1:] != self._raw and plausible and abs(sample.yaw_rate) < _FASTEST_TURN:
                self._raw = sample[1:]
                self._imu_at = self._clock
        elif isinstance(sample, WheelSample) and abs(sample.speed) < fastest:
            if sample.speed != self._wheel or sample.speed == 0:
                self._wheel_at = self._clock
            self._wheel = sample.speed

    def record(self, command: Command) -> None:
        self._sent.append((self._clock, command))

    def copy(self, state: State, dt: float, age: float, anywhere: bool) -> None:
        """Step by believing a state. Unless `anywhere`, a pose that has jumped is left out."""
        self._clock = self._state_at = self._clock + dt
        self._ahead = None
        own = self.now
        position = complex(state.x, state.y)
        velocity = complex(state.vx, state.vy)
        if not self._failed & NO_IMU:
            self._askew = 0.0
            self._travel(own, dt)
        else:
            # Where the IMU and the pose disagree, the heading may be what is wrong.
            self._simulate(own, self._clock - self.delay - dt, dt)
            if abs(velocity) > _TURNING * self._vehicle.speed_scale:
                gap = cmath.phase(own.velocity / velocity) - self._askew
                self._askew += clip(_MODEL_SHARE * wrap_angle(gap), -_VEERING * dt, _VEERING * dt)
        across = (complex(state.ax, state.ay) * velocity.conjugate()).imag
        self.curvature = across / max(abs(velocity), _TURNING * self._vehicle.speed_scale) ** 3
        self.now = now = Motion(
            *(position, state.yaw - self._askew, velocity * cmath.exp(1j * self._askew)),
            *(state.yaw_rate, state.wheel_speed, state.steering, state.ax),
        )
        self._simulate(now, self._clock - self.delay - age, age)
        near = abs(own.position - now.position) < self._vehicle.wheelbase / 2
        if not anywhere and not (near and abs(wrap_angle(own.yaw - now.yaw)) < 0.15):
            now.position = own.position
            now.yaw = own.yaw
        if not state.faults:
            self._unsuspected = self._clock, replace(now)
        if state.valid:
            nominal = self._vehicle.friction
            self.friction = clip(state.friction, nominal / 3, 1.5 * nominal)
            self.delay = clip(state.delay, 0.0, 0.3)
            share = min(dt / _BIAS_TIME, 1.0) if self.has_imu else 0.0
            true = state.ax, state.ay, state.yaw_rate
            usual = *[0.2 * nominal * GRAVITY] * 2, 0.2 / self._vehicle.time_scale
            self._imu = tuple(
                map(_Calibration.nearer, self._imu, self._raw, true, usual, [share] * 3)
            )
            self._learned.append(_Learned(self._clock, self.friction, self.delay, self._imu))
            while self._learned[0].clock < self._clock - _UNDONE:
                self._learned.popleft()

    def advance(self, dt: float) -> None:
        """Step without a state."""
        self._ahead = None
        now = self.now
        velocity = self.now.velocity
        yaw_rate = self.now.yaw_rate
        self._simulate(now, self._clock - self.delay, dt)
        if self.has_imu:
            force, now.yaw_rate = self._felt()
            half_turn = cmath.exp(-0.25j * (yaw_rate + now.yaw_rate) * dt)
            integrated = (velocity * half_turn + force * dt) * half_turn
            now.velocity = integrated + _MODEL_SHARE * (now.velocity - integrated)
        if (wheel := self.wheel_speed) is not None:
            now.wheel_speed = wheel
        self._lean_on_wheels(dt)
        self._clock += dt

    def ahead(self) -> Motion:
        """The motion when a command sent now begins to act."""
        if self._ahead is None:
            self._ahead = replace(self.now)
            self._simulate(self._ahead, self._clock - self.delay, self.delay)
        return self._ahead

    def _felt(self) -> tuple[complex, float]:
        """The acceleration and the yaw rate."""
        ax, ay, yaw_rate = map(_Calibration.corrected, self._imu, self._raw)
        return complex(ax, ay), yaw_rate

    def _lean_on_wheels(self, dt: float) -> None:
        """Integration drifts, but gripping wheels give the speed and rule out sliding sideways."""
        vehicle = self._vehicle
        now = self.now
        rolling = complex(now.wheel_speed, vehicle.cg_to_rear * now.yaw_rate)
        slack = 0.15 * abs(now.velocity) + 0.1 * vehicle.speed_scale
        gripping = self.wheel_speed is not None and abs(rolling - now.velocity) < slack
        # A car that slides has a force on it, so one with none and still wheels is at rest.
        unforced = abs(self._felt()[0]) < 0.1 * self.friction * GRAVITY
        still = self.has_imu and unforced and abs(now.wheel_speed) < 0.1 * vehicle.speed_scale
        if still or gripping:
            share = min(dt / vehicle.time_scale * (4.0 if still else 0.5), 1.0)
            now.velocity += share * (rolling - now.velocity)

    def _acting(self, clock: float) -> Command:
        for sent_at, command in reversed(self._sent):
            if sent_at <= clock + 1e-9:
                return command
        return Command(0.0, 0.0, 0.0)

    @staticmethod
    def _travel(motion: Motion, dt: float) -> None:
        turn = motion.yaw_rate * dt
        motion.position += motion.velocity * cmath.exp(1j * (motion.yaw + turn / 2)) * dt
        motion.yaw += turn

    def _simulate(self, motion: Motion, start: float, duration: float) -> None:
        count = math.ceil(duration / self._step)
        for index in range(count):
            dt = duration / count
            command = self._acting(start + (index + 0.5) * dt)
            self._move_actuators(motion, command, dt)
            self._move_body(motion, command.drive * self._vehicle.drive.gain, dt)
            self._travel(motion, dt)

    def _move_actuators(self, motion: Motion, command: Command, dt: float) -> None:
        car = self._vehicle
        angle = car.steering.angle(command.steering)
        motion.steering = self._steering.after(motion.steering, angle, dt)
        if car.drive.command == "wheel_speed":
            rim = command.drive * car.drive.gain
            motion.wheel_speed = self._speed_loop.after(motion.wheel_speed, rim, dt)

    def _move_body(self, motion: Motion, drive: float, dt: float) -> None:
        car = self._vehicle
        heading = cmath.exp(1j * motion.steering)
        front_share = 0.5
        if car.drive.layout == "rear":
            braking = car.drive.command == "torque" and drive < 0
            front_share = car.drive.front_brake_share if braking else 0.0
        by_torque = car.drive.command == "torque"
        spinning = motion.wheel_speed > 1.1 * abs(motion.velocity.real) + self._creep
        # Where only the drive moves load, little moves once it has been taken away.
        height = car.cg_height if car.load_transfer == "acceleration" else 0.0
        force = 0j
        moment = 0.0
        traction = 0.0
        for lever, tyre, wheel, share in (
            (car.cg_to_front, car.tyres.front, heading, front_share),
            (-car.cg_to_rear, car.tyres.rear, 1 + 0j, 1 - front_share),
        ):
            moved = math.copysign(height, lever) * motion.ax / GRAVITY
            load = car.mass * GRAVITY * clip(1 - (abs(lever) + moved) / car.wheelbase, 0.1, 0.9)
            grip = self.friction * tyre.grip
            velocity = (motion.velocity + 1j * lever * motion.yaw_rate) / wheel
            push = 0.0
            rim = velocity.real
            driven = lever < 0 or car.drive.layout != "rear"
            if driven and (spinning or not by_torque):
                rim = motion.wheel_speed
            else:
                push = clip(share * drive / (car.wheel_radius * load * grip), -0.95, 0.95)
                if drive < 0:
                    push *= clip(velocity.real / self._creep, -1.0, 1.0)
            slip = (rim - velocity) / max(abs(velocity.real), self._creep)
            used = math.tanh(tyre.stiffness * abs(slip) / grip) * math.sqrt(1 - push * push)
            axle = load * grip * (push + used * slip / (abs(slip) + 1e-12))
            traction += driven * (share * drive / car.wheel_radius - axle.real)
            force = force + axle * wheel
            moment = moment + lever * (axle * wheel).imag
        motion.velocity = (motion.velocity + force / car.mass * dt) * cmath.exp(
            -1j * motion.yaw_rate * dt
        )
        motion.ax += (force.real / car.mass - motion.ax) * dt / (_PITCH_TIME * car.time_scale)
        motion.yaw_rate += moment / car.yaw_inertia * dt
        if by_torque:
            axles = 1 if car.drive.layout == "rear" else 2
            rim = (
                motion.wheel_speed
                + traction * car.wheel_radius**2 / (axles * car.axle_inertia) * dt
            )
            motion.wheel_speed = max(rim if spinning else -math.inf, motion.velocity.real)
