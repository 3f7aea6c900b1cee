"""The last few seconds of samples, and what they show of the car's motion with no filter."""

import collections
import math
from typing import NamedTuple

from drift_estimation.gnss.measurements import Stated
from drift_estimation.gnss.rolling import first_heading
from drift_model.car.vehicle import Vehicle
from drift_model.types import AntennaPosition, ImuSample, WheelSample

MEMORY = 2.5  # s

_CHORD = 60.0  # Deviations of a fix. The course along such a chord is good to 0.024 rad.

Kept = Stated | ImuSample | WheelSample


def time_of(sample: Kept) -> float:
    return sample.value.t if isinstance(sample, Stated) else sample.t


class Chord(NamedTuple):
    first: AntennaPosition
    last: AntennaPosition

    @property
    def velocity(self) -> complex:
        first, last = self
        return complex(last.x - first.x, last.y - first.y) / (last.t - first.t)


class Stretch:
    """Samples in the order of their stamps."""

    def __init__(self, samples: list[Kept]) -> None:
        self.samples = samples
        self.stated = [each for each in samples if isinstance(each, Stated)]
        self.fixes = [each.value for each in self.stated if isinstance(each.value, AntennaPosition)]
        self.imu = [each for each in samples if isinstance(each, ImuSample)]
        self.wheels = [each for each in samples if isinstance(each, WheelSample)]

    @property
    def deviation(self) -> float:
        """Of the worst fix."""
        variances = (s.noise[0] for s in self.stated if isinstance(s.value, AntennaPosition))
        return math.sqrt(max(variances))

    def chord(self, newest: bool = True) -> Chord | None:
        """The shortest, from one end of the stretch, that is long enough to show a course."""
        if not self.fixes:
            return None
        end, *others = self.fixes[::-1] if newest else self.fixes
        length = _CHORD * self.deviation
        far = next((fix for fix in others if math.dist(fix[1:], end[1:]) > length), None)
        return Chord(*sorted((end, far))) if far else None

    def rolled_heading(self, chord: Chord, vehicle: Vehicle) -> float | None:
        """The yaw at the chord's start, if the car rolled gently all along it."""
        imu = [each for each in self.imu if each.t >= chord.first.t]
        wheels = [each for each in self.wheels if chord.first.t <= each.t <= chord.last.t]
        return first_heading(chord.velocity, imu, wheels, vehicle)


class Recent:
    def __init__(self) -> None:
        self._samples: collections.deque[Kept] = collections.deque()

    def add(self, sample: Kept) -> None:
        self._samples.append(sample)
        while time_of(sample) - time_of(self._samples[0]) > MEMORY:
            self._samples.popleft()

    def stretch(self, trust_imu: bool) -> Stretch:
        kept = (each for each in self._samples if trust_imu or not isinstance(each, ImuSample))
        return Stretch(sorted(kept, key=time_of))
