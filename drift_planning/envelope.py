"""The drifts that a car can hold, and how it moves around one of them."""

import contextlib
from typing import NamedTuple

import casadi as ca
import numpy as np

from drift_model.dynamics import Actuation, Motion, dynamic_rates
from drift_model.errors import InfeasibleError
from drift_model.parameters import Parameters, Structure
from drift_model.types import Array
from drift_model.vehicle import Vehicle
from drift_planning.equilibria import Equilibrium, EquilibriumSolver, shortfall

_RADII = np.geomspace(2.0, 30.0, 20)  # In wheelbases.
_SIDESLIPS = np.linspace(0.2, 1.2, 21)


class EnvelopePoint(NamedTuple):
    radius: float
    sideslip: float  # Its size.
    equilibrium: Equilibrium | None
    shortfall: str | None  # Why the car cannot hold it.


def drift_envelope(solver: EquilibriumSolver, hand: int) -> list[list[EnvelopePoint]]:
    """A row of sideslips for each radius; `hand` is 1 for left turns and -1 for right."""
    vehicle = solver.vehicle
    grid = []
    for radius in (_RADII * vehicle.wheelbase).tolist():
        row = []
        near = None
        for sideslip in _SIDESLIPS[::-1].tolist():  # Deep drifts are the easiest to find.
            found = None
            with contextlib.suppress(InfeasibleError):
                near = found = solver.solve(hand / radius, sideslip=sideslip, near=near)
            reason = shortfall(vehicle, found) if found else "no equilibrium"
            row.append(EnvelopePoint(radius, sideslip, found, reason))
        grid.append(row[::-1])
    return grid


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
