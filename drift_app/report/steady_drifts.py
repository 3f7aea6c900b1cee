"""Charts of a car's drift envelope and of its phase portrait."""

import math

import numpy as np

from drift_app.report.blocks import Side, value_map
from drift_app.report.chart import Series, joined, line_chart
from drift_app.report.page import Page
from drift_model.car.vehicle import Vehicle
from drift_model.types import Array
from drift_planning.steady.envelope import Grid, phase_field
from drift_planning.steady.equilibria import Equilibrium

_SAMPLES = 240  # Along each side of the portrait.
_ARROW_EVERY = 12  # Samples.
_ARROW = 0.032 * np.array([-0.5, 0.5, 0.2 + 0.16j, 0.5, 0.2 - 0.16j])  # In shares of the height.
_ASPECT = 1.55  # The portrait's width over its height.


def add_envelope(page: Page, vehicle: Vehicle, hands: dict[str, Grid]) -> None:
    """Speed and steering of the steady drifts."""
    page.add_text(
        f"Steady drifts at friction {vehicle.friction:.3g}. The car cannot hold the grey ones; "
        "point at one to see why."
    )
    maps = [("speed", "speed (m/s)", 1.0)]
    if any(not point.shortfall for grid in hands.values() for row in grid for point in row):
        maps.append(("steering", "steering (°)", math.degrees(1)))
    for field, what, unit in maps:
        for hand, grid in hands.items():
            radii = Side("radius (m)", [row[0].radius for row in grid])
            sideslips = Side("sideslip (°)", [math.degrees(point.sideslip) for point in grid[0]])
            rows = list(zip(*grid, strict=True))
            values = [
                [math.nan if p.shortfall else unit * getattr(p.equilibrium, field) for p in row]
                for row in rows
            ]
            notes = [[point.shortfall for point in row] for row in rows]
            title = f"{hand.capitalize()} turns: {what}"
            page.add_markup(value_map(title, radii, sideslips, values, notes=notes))


def _zeros(x: Array, y: Array, field: Array) -> tuple[Array, Array]:
    """The points between neighbours on a grid at which a field changes sign."""
    points = x + 1j * y
    found = []
    for places, values in ((points, field), (points.T, field.T)):
        crossed = values[:-1] * values[1:] < 0
        before = values[:-1][crossed]
        after = values[1:][crossed]
        step = np.diff(places, axis=0)[crossed]
        found.append(places[:-1][crossed] + step * before / (before - after))
    zeros = np.concatenate(found)
    return zeros.real, zeros.imag


def _arrows(x: Array, y: Array, x_rate: Array, y_rate: Array) -> Series:
    """Of one length on the page, whatever the axes' units."""
    some = (slice(_ARROW_EVERY // 2, None, _ARROW_EVERY),) * 2
    x_unit = np.ptp(x) / _ASPECT
    y_unit = np.ptp(y)
    direction = np.arctan2(y_rate[some] / y_unit, x_rate[some] / x_unit)
    shapes = np.outer(np.exp(1j * direction), _ARROW)
    across = x[some].reshape(-1, 1) + x_unit * shapes.real
    up = y[some].reshape(-1, 1) + y_unit * shapes.imag
    return Series("", joined(across), joined(up), "backdrop")


def add_phase_portrait(page: Page, vehicle: Vehicle, point: Equilibrium) -> None:
    """The flow in sideslip and yaw rate around one equilibrium."""
    sideslips = np.linspace(-1.3, 1.3, _SAMPLES)
    yaw_rates = np.linspace(-2.5, 2.5, _SAMPLES) * abs(point.yaw_rate)
    sideslip_rate, yaw_acceleration = phase_field(vehicle, point, sideslips, yaw_rates)
    x, y = np.meshgrid(np.degrees(sideslips), yaw_rates)
    series = [
        _arrows(x, y, np.degrees(sideslip_rate), yaw_acceleration),
        Series("sideslip steady", *_zeros(x, y, sideslip_rate), "dots"),
        Series("yaw rate steady", *_zeros(x, y, yaw_acceleration), "dots"),
        Series("the drift", [math.degrees(point.sideslip)], [point.yaw_rate], "dots"),
    ]
    view = ((x.min(), x.max()), (y.min(), y.max()))
    page.add_text("The arrows show how the car moves with its speed, wheel speed and inputs held.")
    page.add_markup(
        line_chart("Yaw rate (rad/s)", "sideslip (°)", series, (), tall=True, view=view)
    )
