"""The state estimator: checks each sample, runs the two filters, and says how far to trust them.

The motion filter knows no tyres. It judges the samples, and gives the state whenever something is
wrong. The model filter takes the same samples, and gives the state to drive on. Nothing flows from
it back into the checks, and it is held within the motion filter's uncertainty.
"""

import dataclasses
import math
import operator
from collections.abc import Callable

from drift_estimation.actuators import ActuatorObserver
from drift_estimation.intake import Intake, is_possible
from drift_estimation.model_equations import PLACE
from drift_estimation.model_filter import BY_CHANCE, ModelFilter
from drift_estimation.positioning import ByPose, Placing, Positioning
from drift_estimation.settings import EstimatorSettings
from drift_model.car.dynamics import BLEND_RANGE
from drift_model.car.vehicle import Vehicle
from drift_model.types import (
    AIDED,
    NO_WHEEL_SPEED,
    Command,
    Fault,
    ImuSample,
    PoseSample,
    PositionSample,
    Sample,
    State,
    SteeringSample,
    WheelSample,
)

_RESTART = 0.5  # Seconds that the clock must go back for a fresh start.
_APART_TIME = 0.3  # s
_AIDED_VALUES = operator.attrgetter(*AIDED)
_NO_STEERING = Fault.STEERING_LOST | Fault.STEERING_WRONG
_NOT_FATAL = Fault.OUTLIER
_HARMLESS = Fault.OUTLIER | Fault.NOT_FINITE


class StateEstimator:
    """Takes samples and commands in any order through `add`, and gives the state at a time."""

    def __init__(
        self,
        vehicle: Vehicle,
        settings: EstimatorSettings,
        positioning: Callable[[Intake], Positioning] = ByPose,
    ) -> None:
        self._intake = Intake(vehicle, settings)
        self.positioning = positioning(self._intake)
        self._motion = self.positioning.motion
        self._model = ModelFilter(vehicle, settings)
        self._model.antenna[:] = self.positioning.antenna
        self._forget_run()

    def configure(self, vehicle: Vehicle, settings: EstimatorSettings) -> None:
        self._intake.configure(vehicle, settings)
        self._motion.configure(settings)
        self._model.configure(vehicle, settings)

    def reset(self) -> None:
        self._forget_run()
        self.positioning.reset()

    def restart(self) -> None:
        """Before a new run of the same car."""
        self._forget_run()
        self.positioning.restart()

    def _forget_run(self) -> None:
        self._intake.reset()
        self._model.reset()
        self._actuators = ActuatorObserver(self._intake.vehicle)
        self._t = -math.inf
        self._apart = 0.0  # The two velocities' mean squared distance, in deviations.
        self._followed: int | None = None  # The motion filter's `breaks`, while the model runs.

    @property
    def noise(self) -> dict[str, float]:
        """Each sensor's noise as learned so far, under the name of the setting that bounds it."""
        return {
            **self._motion.noise,
            "wheel_noise": self._intake.noise(WheelSample),
            "steering_noise": self._intake.noise(SteeringSample),
        }

    def add(self, sample: Sample | Placing | Command) -> None:
        if isinstance(sample, Placing):
            self.positioning.add(sample)
        else:
            self._intake.add(sample)

    def prepare(self, t: float) -> None:
        """Take in the samples up to `t`. Called between estimates, it shortens the next one."""
        if t < self._intake.t - _RESTART:
            self.reset()
        self._actuators.learn_delay()
        for sample in self._intake.take_due(t):
            if isinstance(sample, Command):
                self._actuators.add(sample)
                self._intake.health.add_command(sample)
            elif not isinstance(sample, PositionSample):
                if not isinstance(sample, PoseSample):
                    self._judge(sample)
                self.positioning.follow(sample)

    def _judge(self, sample: Sample) -> None:
        intake = self._intake
        kind = type(sample)
        intake.health.add(sample)
        if not intake.health.trusts(kind):
            return
        if isinstance(sample, WheelSample | SteeringSample):
            intake.judge(sample)
        elif isinstance(sample, ImuSample) and not is_possible(sample):
            intake.conclude(sample, believed=False)
        else:
            believed = not self._motion.started or self._motion.add(
                sample, not intake.insists(kind)
            )
            intake.conclude(sample, believed, self._motion.noise_of(kind))

    def estimate(self, t: float) -> State:
        intake = self._intake
        self.prepare(t)
        self.positioning.update(t, self._model.friction)
        self._actuators.advance(t, intake.wheel_speed)
        sensed = self._sensed_state(t)
        intake.health.follow(sensed)
        if intake.settings.estimate_delay:
            self._actuators.note_answer(intake, sensed, self._motion.acceleration_noise)
        state = self._with_model(sensed)
        intake.believed.clear()
        return state

    def _sensed_state(self, t: float) -> State:
        """What the sensors alone say."""
        intake = self._intake
        actuators = self._actuators
        faults = self.positioning.faults()
        if not self._motion.started:
            return State(t=t, valid=False, faults=faults | Fault.STARTING)
        if Fault.POSE_LOST in faults and intake.health.imu_stepped:
            intake.health.blame_pose()
            faults |= intake.health.faults
        motion = self._motion.estimate(t)
        intake.speed = math.hypot(motion.vx, motion.vy)
        doubt = max(motion.covariance.diagonal()[3:5].tolist())
        if doubt > (0.3 + 0.05 * intake.speed) ** 2 and not faults:
            faults |= Fault.STARTING
        if faults & NO_WHEEL_SPEED:
            drive = intake.vehicle.drive
            commanded = drive.command == "wheel_speed" and WheelSample in intake.newest
            intake.wheel_speed = drive.gain * actuators.drive if commanded else motion.vx
        steered = intake.newest.get(SteeringSample)
        steered = None if faults & _NO_STEERING else steered
        return State(
            t=t,
            **motion._asdict(),
            wheel_speed=intake.wheel_speed,
            steering=steered[1] if steered and not actuators.acting.known else actuators.steering,
            steering_sensed=steered is not None,
            drive=actuators.drive,
            delay=actuators.delay,
            valid=faults in (Fault.NONE, _NOT_FATAL),
            faults=faults,
        )

    def _with_model(self, sensed: State) -> State:
        """At a crawl the tyres' slip means nothing, so the model rests, as it does in a fault."""
        model = self._model
        acting = self._actuators.acting
        before, self._t = self._t, sensed.t
        crawl = BLEND_RANGE[1] * self._intake.vehicle.speed_scale
        # A sample that is not finite is left out, and harms no estimate.
        if not sensed.faults & ~_HARMLESS and sensed.speed > crawl:
            unbroken = self._followed == self._motion.breaks
            if not (unbroken and model.step(sensed.t, acting, self._intake.believed)):
                model.start(sensed.t, *self._motion.at_centre(sensed.t), sensed.wheel_speed)
                self._followed = self._motion.breaks
            aid = self._aid(sensed, sensed.t - before)
        else:
            self._followed = None
            model.rest(sensed.t)
            aid = (*sensed.aid[:-1], acting.known * model.state.steering_offset)
        aided = {name: getattr(sensed, name) + each for name, each in zip(AIDED, aid, strict=True)}
        return dataclasses.replace(sensed, **aided, **model.findings(), aid=aid)

    def _aid(self, sensed: State, dt: float) -> tuple[float, ...]:
        """However wrong the model is, it cannot lead far from what the sensors alone say.

        With a true model the two velocities differ by less than the motion filter's deviation.
        Any more is the model's own error, so its share is shrunk, and at worst it starts again.
        """
        seen = _AIDED_VALUES(sensed)
        aid = list(map(operator.sub, self._model.motion(self._actuators.acting), seen))
        variances = *sensed.covariance.diagonal().tolist(), self._intake.wheel_doubt**2
        deviations = [math.sqrt(abs(variance)) for variance in variances]
        squared = sum((aid[place] / deviations[place]) ** 2 for place in (PLACE.vx, PLACE.vy)) / 2
        self._apart += min(dt / _APART_TIME, 1.0) * (squared - self._apart)
        if squared > self._intake.settings.gate**2:
            self._followed = None
        for place, deviation in enumerate(deviations):
            aid[place] = min(max(aid[place], -BY_CHANCE * deviation), BY_CHANCE * deviation)
        # A wheel can break loose within a step, so the next one must start near its measured speed.
        self._model.mean[PLACE.wheel_speed] = sensed.wheel_speed + aid[AIDED.index("wheel_speed")]
        share = 1 / max(self._apart, 1.0) ** 2
        return (*(share * each for each in aid[: PLACE.yaw_rate]), *aid[PLACE.yaw_rate :])
