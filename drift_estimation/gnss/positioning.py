"""Keeping the motion filter in place with GNSS.

One antenna shows the course, and not the heading. The heading is first found while the car rolls
gently. The gyro then carries it, and the accelerometer ties it to the fixes whenever the car turns.
"""

import math

from drift_estimation.gnss import receiver
from drift_estimation.gnss.antenna_filter import AntennaFilter
from drift_estimation.gnss.baseline import MOVING, Baseline
from drift_estimation.gnss.measurements import AxleSlip, Geometry, Stated
from drift_estimation.gnss.recent import Recent, Stretch
from drift_estimation.gnss.rolling import Rolling
from drift_estimation.gnss.start import start
from drift_estimation.intake import FUTURE, OUTLIER_RUN, Intake
from drift_estimation.model_equations import Antenna
from drift_estimation.positioning import Placing
from drift_model.geometry.geography import east_north
from drift_model.geometry.path import wrap_angle
from drift_model.gnss import GnssSettings
from drift_model.types import (
    NO_IMU,
    NO_WHEEL_SPEED,
    AntennaPosition,
    Fault,
    GnssFix,
    GnssHeading,
    GnssSample,
    GnssVelocity,
    ImuSample,
    PoseSample,
    Sample,
    WheelSample,
)

_SLIP_RUN = 6
_JUMP_TIME = 1.0  # s
_DISTRUST_TIME = 15.0  # s
_HEADING_STEP = 0.1  # rad
_FOUND = 0.6  # Share of the largest deviation, below which a heading becomes known.
_HOPELESS = 0.3  # rad of deviation, beyond which the filter's linearisation fails.
_GYRO_SURPRISE = 5.0  # Deviations.
_IMU_LIES = Fault.IMU_FROZEN | Fault.IMU_WRONG


class ByGnss:
    """A `Positioning`. `fixed_pose` is the pose at the newest fix, if the heading is known."""

    def __init__(self, gnss: GnssSettings, intake: Intake) -> None:
        self._gnss = gnss
        self._intake = intake
        self.motion = AntennaFilter(intake.settings, intake.vehicle.wheelbase)
        to_rear = intake.vehicle.cg_to_rear
        self.antenna = Antenna(gnss.x - to_rear, gnss.y, gnss.height)
        self._geometry = Geometry(*self.antenna, to_rear)
        self.motion.place_antenna(self._geometry)
        self.reset()
        east_north(0.0, 0.0, gnss.origin)  # Its import must not delay the first fix.

    def reset(self) -> None:
        self.restart()
        self._messages: list[GnssSample] = []
        self._recent = Recent()
        self.baseline = Baseline(self._gnss)
        self._float_watch = receiver.FloatWatch(self._gnss)
        self._stamps: dict[type, float] = {}
        self._fix_trouble = Fault.FIX_LOST
        self._last_place = (math.nan, math.nan)
        self._headed_at = -math.inf
        self._heading_wrong_until = -math.inf
        self._forget_heading()

    def restart(self) -> None:
        """The heading is kept, since a car at rest could not find it again."""
        self._left_out = Fault.NONE
        self._moved_at = -math.inf

    def _forget_heading(self) -> None:
        self.motion.reset()
        self._rolling = Rolling()
        self._misses: dict[type, list[float]] = {}  # Of each run of outliers.
        self._slipping = 0  # Times in a row that a gripping axle has seemed to slide.
        self._knows_heading = False
        self.fixed_pose: PoseSample | None = None

    def add(self, sample: Placing) -> None:
        if isinstance(sample, GnssSample):
            self._messages.append(sample)

    def follow(self, sample: Sample) -> None:
        believed = self._intake.newest.get(type(sample)) is sample
        if believed and isinstance(sample, ImuSample | WheelSample):
            self._recent.add(sample)

    def update(self, t: float, friction: float) -> None:
        self._leave_out_wrong_imu(t)
        messages = self._messages
        self._messages = []
        for message in messages:
            self._receive(t, message)
        if not self.motion.started:
            return
        if not self._intake.faults() & (NO_IMU | NO_WHEEL_SPEED):
            self._roll(t, friction)
        if self._may_be_mirrored(t):
            self.baseline.suspect()
            self._headed_at = -math.inf
            self._forget_heading()
        if self.motion.started:
            deviation = math.sqrt(abs(self.motion.estimate(t).covariance[2, 2]))
            share = 1.0 if self._knows_heading else _FOUND
            self._knows_heading = deviation < share * self._gnss.max_heading_deviation
            if not (deviation < _HOPELESS or self._is_headed(t)):
                self._forget_heading()

    def _is_headed(self, t: float) -> bool:
        """Whether a second antenna gives the heading."""
        return t - self._headed_at <= self._intake.settings.pose_timeout

    def _may_be_mirrored(self, t: float) -> bool:
        """A heading that was believed at rest is the first suspect when the car moves off oddly."""
        odd = max(self._slipping, len(self._misses.get(AntennaPosition, ()))) >= OUTLIER_RUN - 1
        return odd and self._is_headed(t) and not self.baseline.tested and self._is_moving()

    def _leave_out_wrong_imu(self, t: float) -> None:
        # No heading can contradict the gyro in time, but a car's yaw rate does not step.
        stepped = self._intake.health.imu_stepped and not self._is_headed(t)
        if self._knows_heading and (stepped or self.motion.gyro_surprise > _GYRO_SURPRISE):
            self._intake.health.settle(Fault.IMU_WRONG)
        before = self._left_out
        self._left_out = self._intake.health.faults & _IMU_LIES
        if self._left_out and not before:
            self._forget_heading()
            self._start_filter()

    def _start_filter(self) -> None:
        if self._is_moving():
            self.baseline.suspect()
        distrusted = self._intake.t < self._heading_wrong_until
        headings = [] if distrusted else self.baseline.headings
        start(self.motion, self._stretch(), headings, self._intake.vehicle, self._geometry)

    def _stretch(self) -> Stretch:
        return self._recent.stretch(self._intake.health.trusts(ImuSample))

    def _is_moving(self) -> bool:
        return abs(self._intake.wheel_speed) > MOVING * self._intake.vehicle.speed_scale

    def _receive(self, t: float, message: GnssSample) -> None:
        latency = self._gnss.heading_latency if type(message) is GnssHeading else self._gnss.latency
        timely = -FUTURE < t - message.t + latency < self._intake.settings.pose_timeout
        if isinstance(message, GnssFix):
            trouble = self._float_watch.trouble_with(message)
            self._fix_trouble = trouble or (Fault.NONE if timely else Fault.FIX_MISTIMED)
        if not timely or message.t <= self._stamps.get(type(message), -math.inf):
            return
        if message.t - latency > t + 1e-6:
            self._messages.append(message)
            return
        self._stamps[type(message)] = message.t
        if isinstance(message, GnssHeading):
            self._take_heading(message)
        elif isinstance(message, GnssVelocity):
            self._take_velocity(receiver.velocity_of(message, self._gnss))
        elif not self._fix_trouble:
            self._take_position(receiver.position_of(message, self._gnss))

    def _run_of_misses(self, stated: Stated, gated: bool = True) -> list[float]:
        """Fuse a measurement. Returns the misses of the outliers in a row that it ends."""
        verdict = self.motion.weigh(stated, gated)
        misses = self._misses.setdefault(type(stated.value), [])
        if verdict.believed:
            misses.clear()
            self._intake.believed.append(stated)
        else:
            misses.append(verdict.miss)
            self._intake.flag(Fault.OUTLIER)
        return misses

    def _take_velocity(self, velocity: Stated | None) -> None:
        """The fixes are enough, so a velocity that disagrees is only left out."""
        if velocity and not self._fix_trouble:
            self._recent.add(velocity)
            if self.motion.weigh(velocity).believed:
                self._intake.believed.append(velocity)

    def _take_heading(self, message: GnssHeading) -> None:
        baseline = self.baseline
        was_mirrored = baseline.mirrored
        if (sample := baseline.add(message)) is None:
            return
        if not baseline.proven:
            baseline.compare(self._stretch(), self._intake.vehicle)
        heading = baseline.stated(sample)
        if baseline.mirrored != was_mirrored:
            self._heading_wrong_until = -math.inf
        if not baseline.usable or self._intake.t < self._heading_wrong_until:
            return
        self._headed_at = sample.t
        if self.motion.started and baseline.mirrored != was_mirrored:
            miss = wrap_angle(heading.value[1] - self.motion.pose_at(sample.t).yaw)
            if abs(miss) > self._gnss.max_heading_deviation:
                self._forget_heading()
        if not self.motion.started:
            self._start_filter()
            return
        misses = self._run_of_misses(heading, gated=self._intake.health.trusts(ImuSample))
        if len(misses) < OUTLIER_RUN:
            return
        # A gyro's error grows from nothing, so a first miss that is large is the heading's own.
        if misses[0] > _HEADING_STEP and not self._intake.health.imu_stepped:
            self._distrust_heading()
        else:
            self._intake.health.settle(Fault.IMU_WRONG)

    def _take_position(self, position: Stated) -> None:
        assert isinstance(position.value, AntennaPosition)
        t, x, y = position.value
        repeated = (x, y) == self._last_place
        self._last_place = x, y
        if (
            repeated
            and self._intake.speed > 0.1 * self._intake.vehicle.speed_scale
            and self.motion.started
        ):
            return
        self._recent.add(position)
        self._intake.newest[PoseSample] = PoseSample(t, x, y, math.nan)
        self._intake.pose_gap = self._intake.settings.pose_timeout
        if not self.motion.started:
            self._start_filter()
            return
        misses = self._run_of_misses(position, gated=self._intake.health.trusts(ImuSample))
        if not misses and self._knows_heading:
            self.fixed_pose = self.motion.pose_at(t)
        if len(misses) < OUTLIER_RUN:
            return
        # After a step the misses stay alike. With a wrong IMU they grow.
        jump = self._intake.settings.jump_distance
        if misses[-1] > 1.5 * misses[0] or t - self._moved_at < _JUMP_TIME:
            self._intake.health.settle(Fault.IMU_WRONG)
        elif misses[-1] > jump:
            self._intake.flag(Fault.POSE_JUMP, _JUMP_TIME)
        self.motion.shift_to(position)
        self._moved_at = t
        misses.clear()

    def _roll(self, t: float, friction: float) -> None:
        now = self.motion.estimate(t)
        stated = self._rolling.measure(
            t, now, self._intake.wheel_speed, friction, self._intake.vehicle
        )
        if stated is None:
            return
        if not isinstance(stated.value, AxleSlip):
            self.motion.weigh(stated)
            return
        if self._is_headed(t):  # Fused, it would hide a wrong baseline instead of showing it.
            miss = now.vy - self._geometry.to_rear * now.yaw_rate - stated.value.sideways
            believed = miss**2 < self._intake.settings.gate**2 * stated.noise.item()
        else:
            believed = self.motion.weigh(stated).believed
        self._slipping = 0 if believed else self._slipping + 1
        if self._slipping >= _SLIP_RUN:
            self._distrust_heading()

    def _distrust_heading(self) -> None:
        self._heading_wrong_until = self._intake.t + _DISTRUST_TIME
        self._headed_at = -math.inf
        self._recent = Recent()
        self._forget_heading()

    def faults(self) -> Fault:
        t = self._intake.t
        faults = self._intake.faults()
        if Fault.POSE_LOST in faults:
            faults |= self._fix_trouble or Fault.FIX_LOST
        if t < self._heading_wrong_until:
            faults |= Fault.HEADING_WRONG | Fault.POSE_LOST
        elif faults & NO_IMU and not self._is_headed(t):
            faults |= Fault.HEADING_UNKNOWN | Fault.POSE_LOST
        elif not self._knows_heading and not faults & (Fault.POSE_LOST | NO_IMU):
            faults |= Fault.HEADING_UNKNOWN
        return faults
