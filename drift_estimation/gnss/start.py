"""Starts the filter from the last few seconds of samples, once they show a heading."""

import cmath
import collections
import math

import numpy as np

from drift_estimation.gnss.antenna_filter import AntennaFilter
from drift_estimation.gnss.measurements import AntennaPosition, Geometry, Heading, Stated
from drift_estimation.gnss.rolling import first_heading
from drift_model.types import ImuSample, PoseSample, WheelSample
from drift_model.vehicle import Vehicle

_MEMORY = 2.5  # s
_CHORD = 60.0  # Deviations of a fix. The course along such a chord is good to 0.024 rad.
_HEADED_TIME = 0.5  # Seconds of measured headings to start from.
_FIRST_DOUBT = np.diag([0.5, 0.5, 0.15]) ** 2  # Wide, since the same samples are fused afterwards.


def _time_of(sample: Stated | ImuSample | WheelSample) -> float:
    return sample.value.t if isinstance(sample, Stated) else sample.t


class Starter:
    def __init__(self) -> None:
        self._recent: collections.deque[Stated | ImuSample | WheelSample] = collections.deque()

    def add(self, sample: Stated | ImuSample | WheelSample) -> None:
        self._recent.append(sample)
        while _time_of(sample) - _time_of(self._recent[0]) > _MEMORY:
            self._recent.popleft()

    def start(
        self, motion: AntennaFilter, vehicle: Vehicle, car: Geometry, trust_imu: bool
    ) -> None:
        """Leaves the filter as it is if the samples show no heading."""
        recent = sorted(self._recent, key=_time_of)
        stated = [each for each in recent if isinstance(each, Stated)]
        fixes = [each.value for each in stated if isinstance(each.value, AntennaPosition)]
        headings = [each.value for each in stated if isinstance(each.value, Heading)]
        imu = [each for each in recent if isinstance(each, ImuSample) and trust_imu]
        wheels = [each for each in recent if isinstance(each, WheelSample)]
        if len(fixes) < 2:
            return
        last = fixes[-1]
        headings = [each for each in headings if each.t > last.t - _HEADED_TIME]
        if headings:
            first = min(fixes[:-1], key=lambda fix: abs(fix.t - headings[0].t))
        else:
            variance = max(s.noise[0] for s in stated if isinstance(s.value, AntennaPosition))
            chord = _CHORD * math.sqrt(variance)
            far = [fix for fix in fixes if math.dist(fix[1:], last[1:]) > chord]
            if not far:
                return
            first = far[-1]
        velocity = complex(last.x - first.x, last.y - first.y) / (last.t - first.t)
        imu = [each for each in imu if each.t >= first.t]
        wheels = [each for each in wheels if first.t <= each.t <= last.t]
        yaw = headings[0].yaw if headings else first_heading(velocity, imu, wheels, vehicle)
        if yaw is None:
            return
        turn = cmath.exp(1j * yaw)
        centre = complex(first.x, first.y) - complex(car.ahead, car.left) * turn
        body = velocity / turn
        pose = PoseSample(first.t, centre.real, centre.imag, yaw)
        doubt = 0.1 * vehicle.speed_scale + 0.1 * abs(body) + 2 * abs(body.imag)
        motion.start(pose, body.real, doubt, _FIRST_DOUBT)
        for sample in recent:
            if isinstance(sample, Stated):
                motion.weigh(sample)
            elif isinstance(sample, ImuSample) and trust_imu:
                motion.add(sample)
