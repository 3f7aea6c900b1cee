"""The learned residual as plain arrays.

After Hu et al., "Sparse Gaussian process-based strategies for two-layer model predictive control in
autonomous vehicle drifting". Features are vx, vy, yaw rate, wheel speed, steering and drive; the
outputs are the unmodelled rates of the first three or four. A right-hand drift is mirrored into a
left-hand one, so that either teaches both.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drift_model.car.vehicle import Vehicle
from drift_model.types import Array

FEATURES = 6
OUTPUTS = 4
_MIRROR = np.array([1.0, -1.0, -1.0, 1.0, -1.0, 1.0])
_COUNTERSTEER = math.radians(7)  # Beyond this, the car has no gripping equilibrium left.


class Samples(NamedTuple):
    """Rows of features, the residual seen at each, and how many updates ago that was."""

    features: Array
    residuals: Array
    age: Array

    @property
    def size(self) -> int:
        return len(self.features)

    def take(self, chosen: NDArray[np.intp] | NDArray[np.bool_]) -> "Samples":
        return Samples(*(part[chosen] for part in self))


def joined(parts: list[Samples]) -> Samples:
    return Samples(*(np.concatenate(each) for each in zip(*parts, strict=True)))


class Regions(NamedTuple):
    """Tells the hand of a drift, and a deep drift from a transition."""

    cg_to_rear: float
    sliding: float  # The tangent of the rear slip angle from which the tyre is saturated.
    steering: float  # The most steering, in a left-hand drift, that counts as deep.

    @classmethod
    def of(cls, vehicle: Vehicle) -> "Regions":
        rear = vehicle.tyres.rear
        sliding = 3.0  # Where a brush tyre saturates; a Magic Formula may have no peak.
        if vehicle.tyres.model != "fiala" and rear.shape > 1:
            sliding = min(rear.shape * math.tan(math.pi / (2 * rear.shape)), sliding)
        # With driven front wheels a car can drift deeply and still steer into the turn.
        steering = -_COUNTERSTEER if vehicle.drive.layout == "rear" else math.pi
        sliding *= vehicle.friction * rear.grip / rear.stiffness
        return cls(vehicle.cg_to_rear, sliding, steering)

    def mirrors(self, features: Array) -> Array:
        """The signs that turn each row of features, or of residuals, into a left-hand one."""
        right = features[:, 1] > self.cg_to_rear * features[:, 2]
        return np.where(right[:, None], _MIRROR, 1.0)

    def is_deep(self, left_handed: Array) -> NDArray[np.bool_]:
        vx, vy, yaw_rate, _, steering, _ = left_handed.T
        saturated = self.cg_to_rear * yaw_rate - vy >= self.sliding * vx
        return np.asarray(saturated & (steering <= self.steering))

    def left_handed(self, samples: Samples) -> Samples:
        signs = self.mirrors(samples.features)
        outputs = samples.residuals.shape[1]
        return Samples(
            samples.features * signs, samples.residuals * signs[:, :outputs], samples.age
        )


class Process(NamedTuple):
    """A squared-exponential posterior for each of D outputs, on M points each.

    With k = exp(-|(features - points) · inverse_lengths|² / 2), the mean is k·weights and the
    variance is prior - |k·explained|² + noise. VFE, FITC and the exact GP all have this form.
    """

    points: Array  # D, M, 6
    inverse_lengths: Array  # D, 6; zero for a feature that is not used.
    weights: Array  # D, M
    explained: Array  # D, M, M
    prior: Array  # D
    noise: Array  # D

    def predict(self, features: Array) -> tuple[Array, Array, Array]:
        """Mean (N, D), Jacobian (N, D, 6) and variance (N, D)."""
        inverse = self.inverse_lengths[:, None]
        here = features * inverse
        points = self.points * inverse
        distance = (here**2).sum(2)[:, :, None] + (points**2).sum(2)[:, None]
        kernel = np.exp(here @ points.transpose(0, 2, 1) - distance / 2)
        terms = kernel * self.weights[:, None]
        mean = terms.sum(2)
        jacobian = (terms @ points - mean[:, :, None] * here) * inverse
        latent = np.maximum(self.prior - ((kernel @ self.explained) ** 2).sum(2).T, 0.0)
        return mean.T, jacobian.transpose(1, 0, 2), latent + self.noise


@dataclass(frozen=True)
class ResidualGp:
    """One process, or one for transitions and one for deep drift. With none it predicts zero."""

    regions: Regions
    processes: tuple[Process, ...] = ()
    samples: Samples | None = None  # The left-handed ones that it was trained on.

    def evaluate(self, features: Array) -> tuple[Array, Array, Array]:
        """Mean (N, 4), Jacobian (N, 4, 6) and variance (N, 4); zero for an output not learned."""
        count = len(features)
        mean = np.zeros((count, OUTPUTS))
        variance = np.zeros((count, OUTPUTS))
        jacobian = np.zeros((count, OUTPUTS, FEATURES))
        signs = self.regions.mirrors(features)
        left = features * signs
        owners = self.owners(left)
        for index, process in enumerate(self.processes):
            rows = owners == index
            outputs = len(process.prior)
            if rows.any():
                parts = process.predict(left[rows])
                mean[rows, :outputs], jacobian[rows, :outputs], variance[rows, :outputs] = parts
        flips = signs[:, :OUTPUTS]
        return mean * flips, jacobian * flips[:, :, None] * signs[:, None], variance

    def owners(self, left_handed: Array) -> NDArray[np.intp]:
        """The index of the process that answers for each row."""
        return self.regions.is_deep(left_handed).astype(np.intp) * (len(self.processes) == 2)
