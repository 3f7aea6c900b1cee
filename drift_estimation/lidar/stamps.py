"""How far the scans' stamps can be trusted. At 4 m/s, a stamp 10 ms out is a pose 4 cm out."""

import cmath

import numpy as np

from drift_estimation.lidar.matching import Match
from drift_estimation.lidar.sweep import Motion
from drift_model.geometry.path import wrap_angle
from drift_model.types import Array

_AT_FIRST = 0.004  # s
_LEAST = 0.001
_MOST = 0.025
_WEIGHT = 0.04  # Of a scan that shows its own time well.


class StampError:
    """Learns the stamps' scatter from how far each pose is ahead of its prediction, or behind."""

    def __init__(self) -> None:
        self._variance = _AT_FIRST**2

    def covariance(self, match: Match, predicted: Motion | None) -> Array:
        """The match's own, lengthened along the car's motion."""
        motion = match.motion
        velocity = motion.velocity * cmath.exp(1j * motion.yaw)
        rates = np.array([velocity.real, velocity.imag, motion.yaw_rate])
        if predicted:
            ahead = motion.position - predicted.position
            weighted = np.linalg.solve(match.covariance, rates)
            sharpness = float(weighted @ rates) + 1e-9
            turn = wrap_angle(motion.yaw - predicted.yaw)
            late = float(weighted @ (ahead.real, ahead.imag, turn)) / sharpness
            excess = min(late**2 - 1 / sharpness, (2 * _MOST) ** 2)
            shown = _AT_FIRST**2 / (_AT_FIRST**2 + 1 / sharpness)
            self._variance += _WEIGHT * shown**2 * (excess - self._variance)
            self._variance = min(max(self._variance, _LEAST**2), _MOST**2)
        return np.asarray(match.covariance + self._variance * np.outer(rates, rates))
