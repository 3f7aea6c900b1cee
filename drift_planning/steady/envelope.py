"""The drifts that a car can hold, and how it moves around one of them."""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from drift_model.car.dynamics import Actuation, Motion, dynamic_rates
from drift_model.car.parameters import Parameters, Structure
from drift_model.car.vehicle import Vehicle
from drift_model.errors import InfeasibleError
from drift_model.types import Array
from drift_planning.steady.equilibria import Equilibrium, EquilibriumSolver, shortfall

_RADII = np.geomspace(2.0, 30.0, 20)  # In wheelbases.
_SIDESLIPS = np.linspace(0.2, 1.2, 21)


class EnvelopePoint(NamedTuple):
    radius: float
    sideslip: float  # Its size.
    equilibrium: Equilibrium | None
    shortfall: str | None  # Why the car cannot hold it.


Grid = list[list[EnvelopePoint]]


def drift_grid(
    vehicle: Vehicle, radii: Sequence[float], sideslips: Sequence[float]
) -> list[list[Equilibrium | None]]:
    """Left-hand drifts whatever the car's limits: for each radius, a row of rising `sideslips`.

    Each is found from its neighbours, beginning with the deepest, which is the easiest to find.
    """
    solver = EquilibriumSolver(vehicle)
    rows: list[list[Equilibrium | None]] = []
    for radius in radii:
        row: list[Equilibrium | None] = [None] * len(sideslips)
        deeper = None
        for index in reversed(range(len(sideslips))):
            tighter = rows[-1][index] if rows else None
            if deeper and not tighter and rows and row[index + 1] is None:
                continue  # Both neighbours are past the shallow end of the branch.
            with contextlib.suppress(InfeasibleError):
                found = solver.solve(1 / radius, sideslip=sideslips[index], near=tighter or deeper)
                row[index] = deeper = found
        rows.append(row)
    return rows


def drift_envelope(vehicle: Vehicle) -> dict[str, Grid]:
    """For "left" and "right" turns, a row of sideslips for each radius."""

    def point(radius: float, sideslip: float, drift: Equilibrium | None) -> EnvelopePoint:
        reason = shortfall(vehicle, drift) if drift else "no equilibrium"
        return EnvelopePoint(radius, sideslip, drift, reason)

    radii, sideslips = (_RADII * vehicle.wheelbase).tolist(), _SIDESLIPS.tolist()
    left = drift_grid(vehicle, radii, sideslips)
    right = [[drift and drift.mirrored() for drift in row] for row in left]
    return {
        hand: [
            [point(radius, *each) for each in zip(sideslips, row, strict=True)]
            for radius, row in zip(radii, rows, strict=True)
        ]
        for hand, rows in (("left", left), ("right", right))
    }


def phase_field(
    vehicle: Vehicle, point: Equilibrium, sideslips: Array, yaw_rates: Array
) -> tuple[Array, Array]:
    """Rates of sideslip and yaw rate on a grid, with speed, wheel speed and inputs held."""
    sideslip = ca.SX.sym("sideslip")
    yaw_rate = ca.SX.sym("yaw_rate")
    cos, sin = ca.cos(sideslip), ca.sin(sideslip)
    motion = Motion(point.speed * cos, point.speed * sin, yaw_rate, point.wheel_speed)
    actuation = Actuation(point.steering, point.drive)
    rates = dynamic_rates(Structure.of(vehicle), Parameters.of(vehicle), motion, actuation)
    outputs = [(rates.vy * cos - rates.vx * sin) / point.speed, rates.yaw_rate]
    field = ca.Function("field", [sideslip, yaw_rate], outputs)
    grid = np.meshgrid(sideslips, yaw_rates)
    first, second = field(*(values.reshape(1, -1) for values in grid))
    return first.full().reshape(grid[0].shape), second.full().reshape(grid[0].shape)
