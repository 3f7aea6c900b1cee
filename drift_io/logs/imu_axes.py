"""From an IMU's own axes and units to the car's."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

from drift_io.logs.messages import Row
from drift_model.types import ImuSample

# For each vertical axis: the level ones, and whether the second lies to the left of the first.
LEVEL_AXES = ((1, 2, 1), (0, 2, -1), (0, 1, 1))


class Weights(NamedTuple):
    """The share of each of an IMU's x, y and z in the level force, and in the yaw rate."""

    force: tuple[complex, ...]  # Forwards + i·leftwards.
    yaw_rate: tuple[float, ...]


@dataclass(frozen=True)
class ImuCalibration:
    """Turns rows of t, three accelerations and three rates into the body frame.

    `vertical` is the axis that points up, or down if `sign` is -1. The angle of `force_scale`
    is the IMU's yaw on the car. `tilted` replaces all that for an IMU that is not level.
    """

    vertical: int = 2
    sign: int = 1
    force_scale: complex = 1
    rate_scale: float = 1.0
    time_offset: float = 0.0
    mirrored: bool = False
    tilted: Weights | None = None

    @functools.cached_property
    def weights(self) -> Weights:
        first, second, hand = LEVEL_AXES[self.vertical]
        force = [0j] * 3
        force[first] = self.force_scale
        force[second] = self.force_scale * hand * self.sign * (-1j if self.mirrored else 1j)
        yaw_rate = [0.0] * 3
        yaw_rate[self.vertical] = self.sign * self.rate_scale
        return self.tilted or Weights(tuple(force), tuple(yaw_rate))

    def __call__(self, row: Row) -> ImuSample:
        weights = self.weights  # An axis with no weight may be NaN.
        force = sum(w * value for w, value in zip(weights.force, row[1:4], strict=True) if w)
        yaw_rate = sum(w * value for w, value in zip(weights.yaw_rate, row[4:], strict=False) if w)
        return ImuSample(row[0] + self.time_offset, force.real, force.imag, yaw_rate)
