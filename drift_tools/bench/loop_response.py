"""A running loop's frequency response, and the stability margins that follow from it.

The loop is broken at the car's two inputs. With a test signal d added to the commands, the car
receives u = S·d, where S = (I + L)⁻¹ is the input sensitivity and L the loop's transfer matrix.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from drift_model.types import Array

Response = NDArray[np.complex128]

_TONES = 22
_FINE = 2000


def _spectrum(answer: Array) -> Response:
    drift = np.linspace(0, 1, len(answer))[:, None] * (answer[-1] - answer[0])
    return np.fft.rfft((answer - drift)[:-1], axis=0)


class Multisine:
    """Tones spaced evenly in log frequency, each with a whole number of cycles in `steps`."""

    def __init__(self, steps: int, period: float, highest: float) -> None:
        most = min(highest * steps * period, steps / 4)
        self._cycles = np.unique(np.geomspace(1, most, _TONES).round().astype(int))
        self.frequencies: Array = math.tau * self._cycles / (steps * period)  # rad/s
        phases = np.random.default_rng(0).uniform(0, math.tau, len(self._cycles))
        signal = np.sin(np.outer(period * np.arange(steps), self.frequencies) + phases).sum(axis=1)
        self.signal: Array = signal / signal.std()

    def gain_to(self, answer: Array) -> Response:
        """From the signal to each column of a settled answer. Row `steps` closes the cycle."""
        tones = np.fft.rfft(self.signal)[self._cycles, None]
        return np.asarray(_spectrum(answer)[self._cycles] / tones)

    def distortion(self, answer: Array) -> float:
        """The RMS share of an answer that lies between the tones. A linear loop has none."""
        power = np.abs(_spectrum(answer)) ** 2
        return math.sqrt(max(1 - power[self._cycles].sum() / power[1:].sum(), 0.0))


class GainMargin(NamedTuple):
    """The factors on one input's gain between which the loop stays stable."""

    lower: float
    upper: float


def _crossings(values: Array) -> NDArray[np.intp]:
    return np.flatnonzero(np.diff(np.signbit(values)))


class Loop:
    """A stable loop, from its input sensitivity: a square matrix at each frequency, in rad/s."""

    def __init__(self, frequencies: Array, sensitivity: Response) -> None:
        self._frequencies = np.geomspace(frequencies[0], frequencies[-1], _FINE)
        between = CubicSpline(np.log(frequencies), sensitivity)
        self._sensitivity: Response = between(np.log(self._frequencies))

    def peak_sensitivity(self, channel: int) -> float:
        return float(np.abs(self._sensitivity[:, channel, channel]).max())

    def gain_margin(self, channel: int) -> GainMargin:
        """Of one input, with the others' loops closed: where 1 + k·L is zero for a real k."""
        sensitivity = self._sensitivity[:, channel, channel]
        inverse_gain = 1 - 1 / sensitivity
        crossed = inverse_gain.real[_crossings(sensitivity.imag)]
        factors = 1 / crossed[crossed > 0]
        return GainMargin(
            float(factors[factors < 1].max(initial=0.0)),
            float(factors[factors > 1].min(initial=math.inf)),
        )

    def delay_margin(self) -> float:
        """The dead time, in all inputs at once, that turns an eigenvalue of L onto −1."""
        loci = 1 / np.linalg.eigvals(self._sensitivity) - 1
        loci = np.take_along_axis(loci, np.abs(loci).argsort(axis=1), axis=1)
        delays = [
            np.angle(-locus[index]) % math.tau / self._frequencies[index]
            for locus in loci.T
            for index in _crossings(np.abs(locus) - 1)
        ]
        return float(min(delays, default=math.inf))
