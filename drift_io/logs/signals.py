"""A stretch of raw sensor rows on one time grid, smoothed alike so that they can be compared."""

from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, median_filter

from drift_io.logs.log import Conclusion
from drift_model.statistics import rms
from drift_model.types import Array

STEP = 0.01
FEWEST = 50  # Grid points from which anything is concluded.

_BLUR = 0.08
_MOST_POINTS = 100_000
_LONGEST_GAP = 0.35
_HARDEST_ACCELERATION = 40.0

Value = TypeVar("Value", bound=str | float)
Complex = NDArray[np.complex128]


@dataclass
class Findings:
    """What one stretch showed. A question stops the log from being read; a doubt is a warning."""

    conclusions: list[Conclusion] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    questions: list[str] = field(default_factory=list)

    def conclude(self, key: str, value: Value, reason: str) -> Value:
        self.conclusions.append(Conclusion(f"log.{key}", value, reason))
        return value

    def assume(self, key: str, value: Value, why: str, ask: bool = False) -> Value:
        if ask:
            self.questions.append(f"{why}; set log.{key}")
        else:
            self.doubts.append(f"{why}; set log.{key} if the value assumed is wrong")
        return self.conclude(key, value, "assumed")


def smooth(values: np.ndarray) -> np.ndarray:
    return np.asarray(gaussian_filter1d(values, _BLUR / STEP, mode="constant", cval=np.nan))


def rate(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.gradient(values, STEP))


def known(*signals: np.ndarray) -> NDArray[np.bool_]:
    return np.asarray(np.isfinite(signals).all(axis=0))


def size(values: np.ndarray) -> float:
    """Root mean square of what is known; 0 if too little is."""
    values = values[np.isfinite(values)]
    return rms(values) if len(values) >= FEWEST else 0.0


def proportion(signal: np.ndarray, reference: np.ndarray) -> tuple[complex, float]:
    """The factor from `reference` to `signal`, and their agreement from 0 to 1."""
    keep = known(signal, reference)
    factor, agreement = 0j, 0.0
    for _ in range(2):  # The second round leaves out spikes.
        a, b = signal[keep], reference[keep]
        if not size(a) or not size(b):
            break
        factor = complex(np.vdot(b, a) / np.vdot(b, b))
        agreement = abs(factor) * size(b) / size(a)
        miss = abs(signal - factor * reference)
        keep &= miss <= 5 * np.quantile(miss[keep], 0.75)
    return factor, agreement


def varying(values: np.ndarray) -> np.ndarray:
    finite = values[np.isfinite(values)]
    return values - finite.mean() if len(finite) else values


class Grid:
    """Even times over the stretch. Whatever a sensor did not see is NaN."""

    def __init__(self, tables: list[Array]) -> None:
        times = max(tables, key=len)[:, 0]
        times = times[abs(times - np.median(times)) < STEP * _MOST_POINTS / 2]
        start, end = (times.min(), times.max()) if len(times) else (0.0, 0.0)
        self.t = start + STEP * np.arange(int((end - start) / STEP) + 2)

    def _sorted(self, t: Array, values: np.ndarray) -> tuple[Array, np.ndarray]:
        keep = np.isfinite(t) & (abs(values) < 1e12)
        t, first = np.unique(t[keep], return_index=True)
        return t, values[keep][first]

    def _bridge(self, t: Array, values: np.ndarray) -> np.ndarray:
        if len(t) < 2:
            return np.full(len(self.t), np.nan, values.dtype)
        gaps = np.diff(t, prepend=-np.inf, append=np.inf)[t.searchsorted(self.t)]
        return np.where(gaps > _LONGEST_GAP, np.nan, np.interp(self.t, t, values))

    def measured(self, t: Array, values: Array) -> Array:
        t, values = self._sorted(t, values)
        if len(t) > 5:
            typical = median_filter(values, 5, mode="mirror")
            spike = abs(values - typical) > 10 * np.quantile(abs(typical), 0.99)
            values = np.where(spike, typical, values)
        if len(t) > 2 * len(self.t):  # Average a fast sensor, or its vibration would alias.
            values = gaussian_filter1d(values, len(t) / len(self.t) / 2)
        return smooth(self._bridge(t, values))

    def held(self, t: Array, values: Array) -> Array:
        """A command, which stands until the next."""
        t, values = self._sorted(t, values)
        return smooth(np.append(np.nan, values)[t.searchsorted(self.t, "right")])

    def motion(self, poses: Array | None) -> "Motion":
        """The motion shown by rows of t, x, y and yaw."""
        poses = np.empty((0, 4)) if poses is None else poses[:, :4]
        poses = poses[np.isfinite(poses).all(axis=1)]
        t, place = self._sorted(poses[:, 0], poses[:, 1] + 1j * poses[:, 2])
        yaw_t, yaw = self._sorted(poses[:, 0], poses[:, 3])
        yaw = smooth(self._bridge(yaw_t, np.unwrap(yaw)))
        place = self._bridge(t, place)
        velocity = rate(smooth(place.real) + 1j * smooth(place.imag))
        acceleration = rate(velocity)
        # A jump of the pose spoils as much as the smoothing spreads it over.
        jumped = (abs(acceleration) > _HARDEST_ACCELERATION) | (abs(rate(rate(yaw))) > 60)
        spoilt = 0 * smooth(np.where(jumped, np.nan, 0.0))
        to_body = np.exp(-1j * yaw) + spoilt
        return Motion(velocity * to_body, acceleration * to_body, rate(yaw) + spoilt)


@dataclass(frozen=True)
class Motion:
    """In the body frame, as complex numbers: forwards + i·leftwards."""

    velocity: Complex
    acceleration: Complex
    yaw_rate: Array
