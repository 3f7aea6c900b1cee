"""The model filter alone, for a log that has no pose, or only positions with no heading.

Nothing checks the model here, so the estimate is only as good as the vehicle file, and is never
valid to drive on. Its covariance is widened by whatever slide the log's sensors could not show.
"""

import cmath
import math

import numpy as np

from drift_estimation.actuators import ActuatorObserver
from drift_estimation.intake import Intake, is_possible
from drift_estimation.model_equations import PLACE, Mean
from drift_estimation.model_errors import FREE_STEERING
from drift_estimation.model_filter import LONGEST_STEP, ModelFilter
from drift_estimation.motion_filter import imu_errors, noise_ranges, usual_imu
from drift_estimation.positioning import Placing
from drift_estimation.running_noise import RunningNoise
from drift_estimation.settings import EstimatorSettings
from drift_model.car.sideslip import DRIFTING
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.types import (
    AIDED,
    AntennaPosition,
    Command,
    Fault,
    ImuSample,
    PoseSample,
    PositionSample,
    Sample,
    State,
    SteeringSample,
    VelocitySample,
    WheelSample,
)

_GENTLE = 0.4  # The share of the grip under which a car points where it goes.
_LEAST_SIDESLIP = 0.03  # rad, for the IMU's mounting and the antenna's place.
_SLIDE = 0.6  # rad, which a car at the limit of its grip may reach.
_SLIDE_TIME = 1.0  # Seconds for which a sideslip lasts.
_EFFORT_TIME = 0.3  # Seconds in which the model finds its way back after hard cornering.
_SLOW = 0.2  # Speed scales.
_FIRST_CHORD = 20.0  # Deviations of the position that give a first course.
_LONGEST_CHORD = 3.0  # s
_ROLLING = 0.2  # Share of the speed by which wheels that are not measured may slip.


class LogEstimator:
    """Stands in for `StateEstimator` in replay. With no positions, the pose is dead reckoning.

    It finds a slide from wheel spin, which it cannot see in a `ground_speed`.
    """

    def __init__(
        self, vehicle: Vehicle, settings: EstimatorSettings, positions: bool, ground_speed: bool
    ) -> None:
        self._has_positions = positions
        self._ground_speed = ground_speed
        self._intake = Intake(vehicle, settings)
        self._intake.pose_gap = settings.pose_timeout
        self._actuators = ActuatorObserver(vehicle)
        self._model = ModelFilter(vehicle, settings, checked=False)
        self._noise = {kind: RunningNoise(*each) for kind, each in noise_ranges(settings).items()}
        self._commanded = self._has_speed = self._started = self._has_gripped = False
        self._anchor: PositionSample | None = None  # From which a first course is measured.
        self._fix_period = self._forwards_at = 0.0
        self._effort = 1.0  # The share of the grip that was lately used.

    def configure(self, vehicle: Vehicle, settings: EstimatorSettings) -> None:
        self._intake.configure(vehicle, settings)
        self._model.configure(vehicle, settings)

    def add(self, sample: Sample | Placing | PositionSample | Command) -> None:
        if not isinstance(sample, Placing):
            self._intake.add(sample)

    def estimate(self, t: float) -> State:
        intake = self._intake
        dt = min(t - intake.t, LONGEST_STEP)
        for sample in intake.take_due(t):
            self._judge(sample)
        self._actuators.advance(t, intake.wheel_speed)
        self._step(t)
        faults = intake.faults()
        if not (SteeringSample in intake.newest or self._commanded):
            faults |= Fault.STEERING_LOST
        if not self._started:
            place = self._anchor or PositionSample(t, 0.0, 0.0)
            return State(t=t, x=place.x, y=place.y, valid=False, faults=faults | Fault.STARTING)
        now = self._model.state
        slide = self._unseen_slide(dt)
        across = [0.0, 0.0, slide, slide * now.vy, -slide * now.vx, 0.0]
        values = self._model.findings()
        values.update(zip(AIDED, self._model.motion(self._actuators.acting), strict=True))
        return State(
            t=t,
            **values,
            drive=self._actuators.drive,
            delay=self._actuators.delay,
            covariance=self._model.covariance[:6, :6] + np.outer(across, across),
            valid=False,
            faults=faults,
        )

    def _step(self, t: float) -> None:
        intake = self._intake
        model = self._model
        vehicle = intake.vehicle
        speed = model.mean.item(PLACE.vx)
        if not self._is_fresh(WheelSample):
            variance = (_ROLLING * speed) ** 2 + (0.1 * vehicle.speed_scale) ** 2
            intake.believed.append((WheelSample(t, speed), np.array([variance])))
        # Positions alone must not be joined by wild turns.
        shown = self._is_fresh(ImuSample) or self._is_fresh(SteeringSample)
        gentle = _GENTLE * GRAVITY * vehicle.wheelbase / (speed**2 + vehicle.speed_scale**2)
        model.errors.free_steering = FREE_STEERING if shown else gentle
        acting = self._actuators.acting
        self._started = self._started and model.step(t, acting, intake.believed)
        intake.believed.clear()
        now = model.state
        self._started &= abs(now.yaw_rate) * vehicle.time_scale < math.pi
        if not self._is_reversing(now):
            self._forwards_at = t
        if self._has_positions:  # It may have begun while the car reversed.
            self._started &= t - self._forwards_at < _LONGEST_CHORD
        elif not self._started or (WheelSample in intake.newest and not self._has_speed):
            self._has_speed = WheelSample in intake.newest
            self._start(complex(now.x, now.y), intake.wheel_speed, now.yaw)

    def _is_reversing(self, now: Mean) -> bool:
        return bool(now.vx < -_SLOW * self._intake.vehicle.speed_scale)

    def _is_fresh(self, kind: type) -> bool:
        intake = self._intake
        newest = intake.newest.get(kind)
        return newest is not None and intake.t - newest.t <= intake.settings.sensor_timeout

    def _judge(self, sample: Sample | PositionSample | Command) -> None:
        if isinstance(sample, Command):
            self._actuators.add(sample)
            self._commanded = True
        elif isinstance(sample, WheelSample | SteeringSample):
            self._intake.judge(sample)
        elif isinstance(sample, PositionSample):
            self._take_position(sample)
        elif isinstance(sample, VelocitySample | ImuSample):
            noise = self._noise[type(sample)]
            noise.add(sample.t, sample[1:])
            possible = isinstance(sample, VelocitySample) or is_possible(sample)
            self._intake.conclude(sample, possible, noise.covariance.copy())

    def _take_position(self, fix: PositionSample) -> None:
        intake = self._intake
        noise = intake.settings.position_noise
        place = complex(fix.x, fix.y)
        believed = True
        if self._started:
            x, y, _, vx, vy = self._model.mean[:5].tolist()
            doubt = math.sqrt(self._model.covariance[:2, :2].trace() + noise**2)
            reach = intake.settings.gate * doubt + math.hypot(vx, vy) * LONGEST_STEP
            believed = abs(place - complex(x, y)) < reach
            if believed:
                intake.believed.append((AntennaPosition(*fix), noise**2 * np.eye(2)))
            elif intake.insists(PoseSample):
                self._started = False
        anchor = self._anchor or fix
        self._fix_period = fix.t - intake.newest.get(PoseSample, fix).t
        chord = place - complex(anchor.x, anchor.y)
        if self._started or not 0 < fix.t - anchor.t <= _LONGEST_CHORD:
            self._anchor = fix
        elif abs(chord) > max(_FIRST_CHORD * noise, intake.vehicle.wheelbase / 3):
            self._start(place, abs(chord) / (fix.t - anchor.t), cmath.phase(chord))
        intake.conclude(PoseSample(*fix, math.nan), believed)

    def _start(self, place: complex, speed: float, course: float) -> None:
        intake = self._intake
        vehicle = intake.vehicle
        mean = usual_imu(vehicle.wheelbase)._replace(
            x=place.real, y=place.imag, yaw=course, east=speed
        )
        deviations = imu_errors(intake.settings, vehicle.wheelbase)._replace(
            east=0.3 * vehicle.speed_scale,
            north=0.1 * vehicle.speed_scale,
            yaw_rate=0.3 / vehicle.time_scale,
            ax=GRAVITY,
            ay=GRAVITY,
        )
        if self._has_positions:
            doubt = intake.settings.position_noise + speed * LONGEST_STEP
            deviations = deviations._replace(x=doubt, y=doubt, yaw=_SLIDE)
        self._model.reset()
        self._model.start(intake.t, np.array(mean), np.diag(np.square(deviations)), speed)
        self._started = True
        self._forwards_at = intake.t
        self._has_gripped = False
        self._effort = 1.0

    def _unseen_slide(self, dt: float) -> float:
        """The deviation of sideslip that the filter, which believes its model, cannot know of."""
        intake = self._intake
        vehicle = intake.vehicle
        now = self._model.state
        speed = math.hypot(now.vx, now.vy)
        sideslip = math.atan2(now.vy, max(now.vx, _SLOW * vehicle.speed_scale))
        used = abs(speed * now.yaw_rate) / (GRAVITY * vehicle.friction)
        if self._has_positions:  # A car that is seen to slide has less grip than its file says.
            used = max(used, abs(sideslip) / DRIFTING)
        memory = _SLIDE_TIME if self._has_positions else _EFFORT_TIME
        self._effort = max(used, self._effort * math.exp(-dt / memory))
        # Begun in a slide, it may settle on another that reads alike.
        self._has_gripped |= self._effort < _GENTLE
        if self._is_fresh(VelocitySample):
            return 0.0
        if self._has_positions and self._is_reversing(now):
            return math.pi
        if self._is_fresh(ImuSample) and self._has_gripped:
            if self._has_positions:
                return _LEAST_SIDESLIP
            if not self._ground_speed:  # The tyres' curves are about as wrong as their peak was.
                return sideslip * now.friction
        unwatched = 0.0
        if self._has_positions and not self._is_fresh(ImuSample):
            # A turn shows only two positions later, and a slide may have begun meanwhile.
            age = intake.t - intake.newest[PoseSample].t
            unwatched = (age + 2 * self._fix_period) / _SLIDE_TIME
        return _LEAST_SIDESLIP + abs(sideslip) + _SLIDE * min(self._effort + unwatched, 1.0) ** 3
