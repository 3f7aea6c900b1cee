"""A stretch of raw sensor rows on one time grid, smoothed alike so that they can be compared."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, median_filter

from drift_io.logs.log import Conclusion
from drift_model.statistics import rms
from drift_model.types import Array
from drift_model.vehicle import GRAVITY, Vehicle

STEP = 0.01
FEWEST = 50  # Grid points from which anything is concluded.
TURNING = 0.05  # rad/s
BLUR = 0.08  # Seconds, unless the position is slow or noisy.

_BLOCKS = 8
_SLIDE = 0.2  # rad
_SETTLING = 1.0  # Seconds round a slide in which the tyres are not taken to grip.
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
    # For each signal that shows it: 1 if, as logged, it turns the way the car is taken to; or -1.
    senses: dict[str, int] = field(default_factory=dict)

    def copy(self) -> "Findings":
        return Findings([*self.conclusions], [*self.doubts], [*self.questions])

    def conclude(self, key: str, value: Value, reason: str) -> Value:
        self.conclusions.append(Conclusion(f"log.{key}", value, reason))
        return value

    def assume(self, key: str, value: Value, why: str, ask: bool = False) -> Value:
        if ask:
            self.questions.append(f"{why}; set log.{key}")
        else:
            self.doubts.append(f"{why}; set log.{key} if the value assumed is wrong")
        return self.conclude(key, value, "assumed")

    def unit(
        self, key: str, given: str | None, stated: str | None, measured: str | None, against: str
    ) -> str | None:
        """The unit that the user gives, the log states or the comparison shows, if any does."""
        if given:
            if measured not in (None, given):
                self.doubts.append(f"log.{key} is {given}, but {against} it looks like {measured}")
            return self.conclude(key, given, "given")
        if stated and measured not in (None, stated):
            why = f"a signal is marked as {stated}, but {against} it looks like {measured}"
            return self.assume(key, stated, why, ask=True)
        if measured:
            return self.conclude(key, measured, against)
        return self.conclude(key, stated, "as the log states") if stated else None


def nearest_unit(reading: float, units: Mapping[str, float], tolerance: float) -> str | None:
    """The unit in which one SI unit reads as `reading`, to within a factor of `tolerance`."""
    if not 0 < reading < np.inf:
        return None
    misses = {unit: abs(np.log(reading * scale)) for unit, scale in units.items()}
    best = min(misses, key=misses.__getitem__)
    return best if misses[best] < np.log(tolerance) else None


def interval(t: Array) -> float:
    """The usual time between samples."""
    steps = np.diff(t)
    steps = steps[steps > 0]
    return float(np.median(steps)) if len(steps) else 0.0


def is_constant(values: np.ndarray) -> bool:
    values = values[np.isfinite(values)]
    return bool((values == values[:1]).all())


def smooth(values: np.ndarray, blur: float = BLUR) -> np.ndarray:
    return np.asarray(gaussian_filter1d(values, blur / STEP, mode="constant", cval=np.nan))


def calm(values: np.ndarray) -> np.ndarray:
    """Smoothed enough to be judged sample by sample, with its gaps left no wider."""
    seen = np.isfinite(values)
    total, weight = (
        gaussian_filter1d(x, 0.2 / STEP) for x in (np.where(seen, values, 0), 1.0 * seen)
    )
    return np.where(seen, total / np.maximum(weight, 1e-9), np.nan)


def rate(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.gradient(values, STEP))


def turn_rate(vectors: Complex) -> Array:
    return np.asarray((rate(vectors) * vectors.conj()).imag / (abs(vectors) ** 2 + 1e-300))


def known(*signals: np.ndarray) -> NDArray[np.bool_]:
    return np.asarray(np.isfinite(signals).all(axis=0))


def size(values: np.ndarray) -> float:
    """Root mean square of what is known; 0 if too little is."""
    values = values[np.isfinite(values)]
    return rms(values) if len(values) >= FEWEST else 0.0


def proportion(signal: np.ndarray, reference: np.ndarray) -> tuple[complex, float]:
    """The factor from `reference` to `signal`, and their agreement from 0 to 1."""
    keep = known(signal, reference)
    factor = 0j
    agreement = 0.0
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


def swings_both_ways(values: Array, least: float) -> bool:
    """Whether a signal stays beyond ± `least` on each side for longer than noise would."""
    slow = smooth(values, 0.2)
    return bool(min((slow > least).sum(), (slow < -least).sum()) > FEWEST / 2)


def correlation(one: np.ndarray, other: np.ndarray) -> float:
    """From -1 to 1, of what varies in two signals; 0 where they show too little."""
    both = np.where(known(one, other), 0.0, np.nan)
    factor, agreement = proportion(varying(one + both), varying(other + both))
    return float(np.sign(factor.real)) * agreement


def regress(signal: np.ndarray, terms: Sequence[np.ndarray]) -> tuple[np.ndarray, Array]:
    """Least squares over what is known, with deviations from leaving out each block in turn."""
    keep = known(signal, *terms)
    signal = signal[keep]
    matrix = np.column_stack(terms)[keep]
    if len(signal) < 2 * FEWEST:
        return np.zeros(len(terms)), np.full(len(terms), np.inf)
    block = np.arange(len(signal)) * _BLOCKS // len(signal)
    fits = [
        np.linalg.lstsq(matrix[block != out], signal[block != out], rcond=None)[0]
        for out in range(_BLOCKS + 1)
    ]
    return fits[-1], np.std(fits[:-1], axis=0) * np.sqrt(_BLOCKS - 1)


class Grid:
    """Even times over the stretch. Whatever a sensor did not see is NaN."""

    def __init__(self, tables: list[Array], blur: float = BLUR) -> None:
        self.blur = blur
        times = max(tables, key=len)[:, 0]
        times = times[abs(times - np.median(times)) < STEP * _MOST_POINTS / 2]
        start, end = (times.min(), times.max()) if len(times) else (0.0, 0.0)
        self.t = start + STEP * np.arange(int((end - start) / STEP) + 2)

    def blank(self) -> Array:
        return np.full(len(self.t), np.nan)

    def smooth(self, values: np.ndarray) -> np.ndarray:
        return smooth(values, self.blur)

    def swing(self, rates: Array) -> Array:
        """The angle that a rate sweeps to and fro, less the slow part that a bias would give."""
        angle = np.cumsum(np.nan_to_num(varying(rates))) * STEP
        return np.asarray(angle - gaussian_filter1d(angle, 1 / STEP, mode="nearest") + 0 * rates)

    def _sorted(self, t: Array, values: np.ndarray) -> tuple[Array, np.ndarray]:
        keep = np.isfinite(t) & (abs(values) < 1e12)
        t, first = np.unique(t[keep], return_index=True)
        return t, values[keep][first]

    def _bridge(self, t: Array, values: np.ndarray) -> np.ndarray:
        if len(t) < 2:
            return np.full(len(self.t), np.nan, values.dtype)
        gaps = np.diff(t, prepend=-np.inf, append=np.inf)[t.searchsorted(self.t)]
        longest = max(_LONGEST_GAP, 3 * self.blur, 1.5 * interval(t))
        return np.where(gaps > longest, np.nan, np.interp(self.t, t, values))

    def measured(self, t: Array, values: Array) -> Array:
        t, values = self._sorted(t, values)
        if len(t) > 5:
            typical = median_filter(values, 5, mode="mirror")
            spike = abs(values - typical) > 10 * np.quantile(abs(typical), 0.99)
            values = np.where(spike, typical, values)
        if len(t) > 2 * len(self.t):  # Average a fast sensor, or its vibration would alias.
            values = gaussian_filter1d(values, len(t) / len(self.t) / 2)
        return self.smooth(self._bridge(t, values))

    def held(self, t: Array, values: Array) -> Array:
        """A command, which stands until the next."""
        t, values = self._sorted(t, values)
        return self.smooth(np.append(np.nan, values)[t.searchsorted(self.t, "right")])

    def angle(self, t: Array, radians: Array) -> Array:
        t, radians = self._sorted(t, radians)
        return self.smooth(self._bridge(t, np.unwrap(radians)))

    def travel(self, poses: Array) -> Complex:
        """The velocity, in the world's frame, shown by rows of t, x and y."""
        poses = poses[np.isfinite(poses[:, :3]).all(axis=1)]
        place = self._bridge(*self._sorted(poses[:, 0], poses[:, 1] + 1j * poses[:, 2]))
        return rate(self.smooth(place.real) + 1j * self.smooth(place.imag))

    def motion(self, poses: Array | None, slow: float = 0.0) -> "Motion":
        """The motion shown by rows of t, x, y and yaw.

        Without a yaw, the car is taken to point where it goes while it is faster than `slow`.
        """
        poses = np.empty((0, 4)) if poses is None else poses
        velocity = self.travel(poses)
        acceleration = rate(velocity)
        by_course = poses.shape[1] < 4 or not np.isfinite(poses[:, 3]).any()
        if by_course:
            moving = abs(velocity) > slow
            yaw = self.blank()
            yaw[moving] = np.unwrap(np.angle(velocity[moving]))
        else:
            yaw = self.angle(poses[:, 0], poses[:, 3])
        # A jump of the pose spoils as much as the smoothing spreads it over.
        jumped = (abs(acceleration) > _HARDEST_ACCELERATION) | (abs(rate(rate(yaw))) > 60)
        spoilt = 0 * self.smooth(np.where(jumped, np.nan, 0.0))
        to_body = np.exp(-1j * yaw) + spoilt
        return Motion(
            velocity * to_body, acceleration * to_body, rate(yaw) + spoilt, yaw, by_course
        )


@dataclass(frozen=True)
class Motion:
    """In the body frame, as complex numbers: forwards + i·leftwards."""

    velocity: Complex
    acceleration: Complex
    yaw_rate: Array
    yaw: Array = field(default_factory=lambda: np.empty(0))
    by_course: bool = False  # Whether the direction of travel stands in for the heading.


@dataclass(frozen=True)
class Driving:
    """The best that a log's sensors together show of the car. What none shows is NaN."""

    speed: Array  # Forwards.
    sideways: Array
    yaw_rate: Array
    force: Complex  # As an accelerometer reads it.

    def gripping(self, vehicle: Vehicle, share: float) -> NDArray[np.bool_]:
        """Where the car rolls with no slide near, and uses less than some `share` of its grip.

        The grip is the vehicle's, or less if the car is seen to slide under a smaller force.
        """
        rolling = rate(self.speed) + 1j * self.speed * self.yaw_rate
        force = calm(rolling if is_constant(self.force.real) else self.force)
        if size(self.sideways):  # The logged point may be the rear axle, or the centre.
            rear = self.sideways - vehicle.cg_to_rear * self.yaw_rate
            slip = np.fmin(abs(calm(self.sideways)), abs(calm(rear)))
            sliding = slip > _SLIDE * np.maximum(abs(self.speed), 0.2 * vehicle.speed_scale)
        else:  # Sideslip turns the force away from where a rolling car would feel it.
            turn = np.angle(force * calm(rolling).conj())
            sliding = abs(force) * (abs(turn) - _SLIDE) > 0.5
        grip = GRAVITY * vehicle.friction
        if size(force[sliding]):
            grip = min(grip, float(np.nanquantile(abs(force[sliding]), 0.8)))
        near_slide = maximum_filter1d(sliding, round(_SETTLING / STEP))
        moving = abs(self.speed) > 0.2 * vehicle.speed_scale
        return np.asarray(moving & ~near_slide & ~(abs(force) > share * grip))
