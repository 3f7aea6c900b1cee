"""A second antenna's headings, read in the sense that the car's motion bears out.

ublox_gps 2.3.0 publishes minus the yaw, with a deviation in tenths of a degree. That deviation
gives it away at rest. Any other mirrored heading shows only once the car moves.
"""

import cmath
import collections
import math

import numpy as np

from drift_estimation.gnss.measurements import Stated
from drift_estimation.gnss.recent import MEMORY, Stretch
from drift_model.car.vehicle import Vehicle
from drift_model.geometry.path import wrap_angle
from drift_model.gnss import GnssSettings
from drift_model.types import GnssHeading, Heading

MOVING = 0.05  # Speed scales.

_LEAST_DEVIATION = 0.01  # rad. It also stands in for one that is not stated.
_NO_HEADING = 1000.0  # The variance with which ublox_gps marks a heading as not valid.
_IMPLAUSIBLE = 0.1  # No valid heading has this variance in rad².
_TENTH_OF_A_DEGREE = math.radians(0.1)
_COURSE_ERROR = 0.1  # rad
_FIRST_MOVE = 8.0  # Deviations of a fix.
_SAME_TIME = 0.15  # s
_SLIGHT_TURN = 0.02  # rad
_CLEAR_TURN = 0.1  # rad
_TURN_ERROR = 0.3  # Share of a turn by which the gyro and the headings may differ.


class Baseline:
    """`tested` says that the headings have been compared with a course, or with a turn."""

    def __init__(self, settings: GnssSettings) -> None:
        self._settings = settings
        self._samples: collections.deque[GnssHeading] = collections.deque()
        self._in_tenths = True  # Until a variance is plausible in rad².
        self._contested = False  # The headings turn against the gyro, and either may be wrong.
        self._suspect = False
        self.mirrored = False
        self.tested = False
        self.proven = False  # By a turn, which holds whatever the baseline and the sideslip.

    @property
    def usable(self) -> bool:
        return not self._contested and (self.tested or not self._suspect)

    @property
    def headings(self) -> list[Stated]:
        return [self.stated(sample) for sample in self._samples] if self.usable else []

    def stated(self, sample: GnssHeading) -> Stated:
        heading = Heading(sample.t, self._yaw(sample.yaw, self.mirrored))
        return Stated(heading, np.array([max(sample.variance, _LEAST_DEVIATION**2)]))

    def suspect(self) -> None:
        """Give no more headings until they have been tested."""
        self._suspect = True

    def add(self, message: GnssHeading) -> GnssHeading | None:
        """The message at its own time and with a variance in rad², if it is good enough."""
        settings = self._settings
        valid = math.isfinite(sum(message)) and 0 <= message.variance != _NO_HEADING
        if not valid or settings.baseline_yaw is None:
            return None
        if self._in_tenths and message.variance < _IMPLAUSIBLE:
            self._in_tenths = False
            self._samples.clear()  # They were as poor as they said.
        if not self.tested:
            self.mirrored = self._in_tenths
        variance = message.variance * (_TENTH_OF_A_DEGREE**2 if self._in_tenths else 1.0)
        if variance >= settings.max_heading_deviation**2:
            return None
        sample = GnssHeading(message.t - settings.heading_latency, message.yaw, variance)
        self._samples.append(sample)
        while sample.t - self._samples[0].t > MEMORY:
            self._samples.popleft()
        return sample

    def compare(self, stretch: Stretch, vehicle: Vehicle) -> None:
        self._compare_first_move(stretch, vehicle)
        self._compare_course(stretch, vehicle)
        self._compare_turn(stretch)

    def _yaw(self, published: float, mirrored: bool) -> float:
        return (-published if mirrored else published) - (self._settings.baseline_yaw or 0.0)

    def _published_at(self, t: float) -> float:
        stamps, published, _ = np.array(self._samples).T
        return float(np.interp(t, stamps, np.unwrap(published)))

    def _compare_first_move(self, stretch: Stretch, vehicle: Vehicle) -> None:
        """From rest the rear axle sets off where the car points, even if its wheels spin."""
        if self.tested or len(stretch.fixes) < 2 or not stretch.wheels:
            return
        first, last = stretch.fixes[0], stretch.fixes[-1]
        moved = complex(last.x - first.x, last.y - first.y)
        from_rest = abs(stretch.wheels[0].speed) < MOVING * vehicle.speed_scale
        if not (from_rest and _FIRST_MOVE * stretch.deviation < abs(moved) < vehicle.wheelbase / 2):
            return
        lever = complex(self._settings.x, self._settings.y)
        direction = sum(each.speed for each in stretch.wheels)

        def miss(mirrored: bool) -> float:
            start, end = (
                cmath.exp(1j * self._yaw(self._published_at(fix.t), mirrored))
                for fix in (first, last)
            )
            axle = direction * (moved - lever * (end - start))
            return abs(cmath.phase(axle * (start + end).conjugate()))

        kept, other = miss(self.mirrored), miss(not self.mirrored)
        if min(kept, other) < _COURSE_ERROR + stretch.deviation / abs(moved) < abs(kept - other):
            self.mirrored ^= other < kept
            self.tested = True

    def _compare_course(self, stretch: Stretch, vehicle: Vehicle) -> None:
        """Heading east or west, both senses fit. With a wrong baseline, neither does."""
        chord = stretch.chord()
        if not chord or (yaw := stretch.rolled_heading(chord, vehicle)) is None:
            return
        if self._samples[0].t > chord.first.t + _SAME_TIME:
            return
        published = self._published_at(chord.first.t)
        kept, other = (
            abs(wrap_angle(self._yaw(published, mirrored) - yaw))
            for mirrored in (self.mirrored, not self.mirrored)
        )
        self.mirrored ^= other < _COURSE_ERROR < kept - other
        self.tested = True

    def _compare_turn(self, stretch: Stretch) -> None:
        """The fixes must vouch for the gyro, which could be the one that is reversed."""
        self._contested = False
        if not stretch.imu:
            return
        t, published, _ = np.array(self._samples).T
        stamps, _, _, rates = np.array(stretch.imu).T
        span = np.clip([stamps[0], stamps[-1]], t[0], t[-1])
        integral = np.cumsum(rates * np.diff(stamps, prepend=stamps[0]))
        gyro = np.diff(np.interp(span, stamps, integral)).item()
        turn = np.diff(np.interp(span, t, np.unwrap(published))).item()
        older, newer = stretch.chord(newest=False), stretch.chord()
        course = cmath.phase(newer.velocity / older.velocity) if older and newer else 0.0
        vouched = min(abs(gyro), abs(course)) > _CLEAR_TURN and gyro * course > 0
        if vouched and abs(abs(turn / gyro) - 1) < _TURN_ERROR:
            self.mirrored = turn * gyro < 0
            self.tested = self.proven = True
        elif min(abs(gyro), abs(turn)) > _SLIGHT_TURN:
            self._contested = (turn * gyro < 0) != self.mirrored
