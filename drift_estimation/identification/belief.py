"""A fitted car with what is still uncertain about it, and cars drawn from that."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from drift_estimation.identification.problem import Solution
from drift_estimation.identification.unknowns import Unknown, values_of, with_values
from drift_model.car.vehicle import Vehicle
from drift_model.schema import updated

# A fit's own deviations count only the scatter of its errors. What the model lacks makes errors
# that last, and so the deviations are widened,
_WIDENING = 2.0
# and given a floor: this share of each number's `tolerance`.
_FLOOR = 0.3
_FRICTION_FLOOR = 0.05  # Grip falls as load moves between the wheels, which the model leaves out.
_SLIP_RESOLUTION = 0.004  # A stiff tyre peaks at a slip not much larger than this.
# The floors are not independent, so drawing them whole would give cars that contradict the log.
_DRAWN_FLOOR = 0.4
_FURTHEST = 2.5  # Deviations.


class Belief(NamedTuple):
    vehicle: Vehicle
    unknowns: Sequence[Unknown]
    solution: Solution

    @classmethod
    def of(cls, prior: Vehicle, unknowns: Sequence[Unknown], solution: Solution) -> "Belief":
        values = {key: float(f"{value:.5g}") for key, value in solution.values.items()}
        vehicle = _checked(prior, values)
        uncertainty = []
        for unknown in unknowns:
            scale = values[unknown.key] if unknown.relative else 1.0
            spread = math.hypot(_fitted(unknown, solution), _floor(unknown, vehicle))
            uncertainty.append({"key": unknown.key, "deviation": float(f"{spread * scale:.2g}")})
        return cls(updated(vehicle, {"uncertainty": uncertainty}), unknowns, solution)

    def draw(self, count: int, seed: int, share: float = 1.0) -> list[Vehicle]:
        """Cars in pairs that err in opposite ways, by this `share` of the deviations."""
        random = np.random.default_rng(seed)
        sizes, axes = np.linalg.eigh(self.solution.correlations)
        mixing = axes * np.sqrt(np.maximum(sizes, 0))
        spreads = np.array([_fitted(unknown, self.solution) for unknown in self.unknowns])
        floors = _DRAWN_FLOOR * np.array([_floor(each, self.vehicle) for each in self.unknowns])
        cars: list[Vehicle] = []
        while len(cars) < count:
            related, alone = random.standard_normal((2, len(spreads))).clip(-_FURTHEST, _FURTHEST)
            steps = share * (spreads * (mixing @ related) + floors * alone)
            cars += [self._moved((side * steps).tolist()) for side in (1, -1)]
        return cars[:count]

    def _moved(self, steps: Sequence[float]) -> Vehicle:
        fitted = values_of(self.vehicle)
        values = {}
        for unknown, step in zip(self.unknowns, steps, strict=True):
            value = unknown.value(fitted[unknown.key], step / unknown.spread)
            values[unknown.key] = min(max(value, unknown.low), unknown.high)
        return _checked(self.vehicle, values)


def _fitted(unknown: Unknown, solution: Solution) -> float:
    """The widened deviation, as a share of the value if the unknown is relative."""
    scale = solution.values[unknown.key] if unknown.relative else 1.0
    return min(_WIDENING * solution.deviations[unknown.key] / scale, unknown.spread)


def _floor(unknown: Unknown, vehicle: Vehicle) -> float:
    if unknown.key == "friction":
        return _FRICTION_FLOOR
    if unknown.key.endswith(".stiffness"):
        hidden = _SLIP_RESOLUTION * values_of(vehicle)[unknown.key] / vehicle.friction
        return math.hypot(_FLOOR * unknown.tolerance, min(hidden, unknown.spread))
    return _FLOOR * unknown.tolerance


def _checked(vehicle: Vehicle, values: Mapping[str, float]) -> Vehicle:
    changed = with_values(vehicle, values)
    return updated(changed, {"cg_to_rear": round(changed.cg_to_rear, 9)}, "the fitted vehicle")
