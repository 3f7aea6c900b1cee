"""Steady drifts that are worth the name, ranked by what they leave to the controller."""

import math

from drift_model.car.vehicle import Vehicle
from drift_planning.steady.envelope import drift_grid
from drift_planning.steady.equilibria import Equilibrium, shortfall

_RADII = (3.0, 4.0, 5.0, 6.5, 8.0, 11.0)  # Wheelbases.
_SIDESLIPS = (0.4, 0.5, 0.6, 0.7, 0.8, 0.9)  # A soft tyre reaches 0.3 rad in any fast turn.
_USABLE = 0.92  # Share of each limit; the controller needs the rest.
_AMPLE = 0.6  # Once no limit is used beyond this share, more reserve makes a drift no easier.
_TYPICAL_SIDESLIP = 0.6


def steady_drifts(vehicle: Vehicle) -> list[Equilibrium]:
    """To either hand, whatever the car's limits."""
    radii = [float(f"{radius * vehicle.wheelbase:.2g}") for radius in _RADII]
    left = [drift for row in drift_grid(vehicle, radii, _SIDESLIPS) for drift in row if drift]
    return [each for drift in left for each in (drift, drift.mirrored())]


def _shares_used(vehicle: Vehicle, drift: Equilibrium) -> dict[str, float]:
    right, left = vehicle.steering.angle_range
    gripping = math.atan(vehicle.wheelbase * drift.curvature)
    return {
        "steering lock": max(drift.steering / left, drift.steering / right),
        "steering lock to drive that circle with grip": max(gripping / left, gripping / right),
        "wheel speed": drift.wheel_speed / vehicle.drive.max_wheel_speed,
    }


def reserve_lacking(vehicle: Vehicle, drift: Equilibrium) -> str | None:
    """Which limit leaves a controller too little to hold a drift with, in words, if any does."""
    limit, share = max(_shares_used(vehicle, drift).items(), key=lambda item: item[1])
    tight = f"it needs {share:.0%} of its {limit}" if share > _USABLE else None
    return shortfall(vehicle, drift) or tight


def by_ease(vehicle: Vehicle, drifts: list[Equilibrium]) -> list[Equilibrium]:
    """The most reserve first. Of those with ample reserve, a typical angle on a small circle."""

    def difficulty(drift: Equilibrium) -> tuple[float, ...]:
        used = max(_AMPLE, *_shares_used(vehicle, drift).values())
        unusual = round(abs(abs(drift.sideslip) - _TYPICAL_SIDESLIP), 3)
        return used, unusual, -abs(drift.curvature)

    return sorted(drifts, key=difficulty)
