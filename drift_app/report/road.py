"""The road from above: the car drawn along its path, and an animated replay."""

import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from drift_app.judges.task import sideslip_of
from drift_app.report.axes import colour, legend_entry
from drift_app.report.chart import DISTANCE, TIME, points_attribute
from drift_app.report.page import Page
from drift_app.report.walls import walls_drawing
from drift_app.report.words import length
from drift_model.car.vehicle import Vehicle
from drift_model.geometry.occupancy import OccupancyMap
from drift_model.types import Array, Column, Reference

_SCRIPT = Path(__file__).with_name("replay.js")
_MOST_POINTS = 6000
_MOST_FRAMES = 20_000
_MOST_CARS = 120


def _every(length: int, most: int) -> slice:
    return slice(None, None, max(math.ceil(length / most), 1))


def _line(kind: str, position: np.ndarray, tag: str = "polyline") -> str:
    return f'<{tag} class="{kind}" points="{points_attribute(position.real, position.imag, 3)}"/>'


def car_drawing(vehicle: Vehicle, steering: float, animation: str = "") -> str:
    """The car in its own frame, with a pointed nose. `animation` is SVG for each front wheel."""
    centre = vehicle.body_centre
    half = vehicle.length / 2
    side = 0.5j * vehicle.width
    radius = vehicle.wheel_radius
    outline = [-half - side, 0.75 * half - side, half - side / 3, half + side / 3]
    parts = _line("body", centre + np.array([*outline, 0.75 * half + side, side - half]), "polygon")
    for x, steered in ((-vehicle.cg_to_rear, False), (vehicle.cg_to_front, True)):
        for y in (-vehicle.track_width / 2, vehicle.track_width / 2):
            turn = f"rotate({math.degrees(steering) * steered:.1f})"
            parts += (
                f'<g transform="translate({x:.4f} {y:.4f})">'
                f'<rect class="wheel{" steered" * steered}" transform="{turn}" x="{-radius}" '
                f'y="{-0.4 * radius:.4f}" width="{2 * radius}" height="{0.8 * radius:.4f}">'
                f"{animation * steered}</rect></g>"
            )
    return parts


def _ground(route: Reference | None, driven: np.ndarray, edges: bool) -> tuple[str, np.ndarray]:
    """The road and both tracks, and the points that the overview must hold."""
    trail = _line("driven", driven[_every(len(driven), _MOST_POINTS)])
    if route is None:
        return trail, driven
    rows = route.table[_every(len(route.table), _MOST_POINTS)]
    centre = rows[:, Column.X] + 1j * rows[:, Column.Y]
    if not edges:
        return _line("wanted", centre) + trail, np.append(driven, centre)
    normal = 1j * np.exp(1j * rows[:, Column.HEADING])
    left, right = centre + normal * rows[:, Column.LEFT], centre - normal * rows[:, Column.RIGHT]
    road = _line("road", np.append(left, right[::-1]), "polygon")
    road += _line("edge", left) + _line("edge", right) + _line("wanted", centre)
    # Edges far from the path would make it too small to see.
    near = max(np.ptp(centre.real), np.ptp(centre.imag))
    close = [edge[np.abs(edge - centre) <= near] for edge in (left, right)]
    return road + trail, np.concatenate([driven, centre, *close])


def add_road(
    page: Page,
    vehicle: Vehicle,
    route: Reference | None,
    motion: Mapping[str, Array],
    obstacles: Iterable[Any] = (),
    *,
    edges: bool = True,
    grid: OccupancyMap | None = None,
    label: str = "driven",
) -> None:
    """`motion` has t, x, y, yaw, vx and vy, and perhaps steering and the arc length s.

    A goal has no road, and so no `edges` to draw. `grid` is a map to draw as well.
    """
    names = ("t", "x", "y", "yaw", "steering", "vx", "vy", "s")
    table = np.column_stack([motion.get(name, 0 * motion["t"]) for name in names])
    table = table[np.isfinite(table).all(axis=1)]
    if not len(table):
        return
    t, x, y, yaw, steering, vx, vy, s = table.T
    ground, shown = _ground(route, x + 1j * y, edges)
    if grid:
        ground += walls_drawing(grid)
    if "open_loop_x" in motion:
        ground += _line("edge dashed", motion["open_loop_x"] + 1j * motion["open_loop_y"])
    for each in obstacles:
        ground += f'<circle class="obstacle" cx="{each.x}" cy="{each.y}" r="{each.radius}"/>'
    speed = np.hypot(vx, vy)

    travelled = np.append(0.0, np.cumsum(np.hypot(np.diff(x), np.diff(y))))
    size = max(np.ptp(shown.real), np.ptp(shown.imag)) + 2 * vehicle.length
    spacing = max(1.6 * vehicle.length, travelled[-1] / _MOST_CARS, size / 60)
    cars = ""
    places = np.zeros(0, dtype=complex)
    for i in travelled.searchsorted(np.arange(0.0, travelled[-1] + 1e-9, spacing) - 1e-9):
        place = complex(x[i], y[i])
        if np.all(np.abs(places - place) > 0.7 * spacing):  # Later laps would hide the first.
            places = np.append(places, place)
            move = f"translate({x[i]:.3f} {y[i]:.3f}) rotate({math.degrees(yaw[i]):.1f})"
            cars += f'<g transform="{move}">{car_drawing(vehicle, steering[i])}</g>'
    left = (shown.real.min() + shown.real.max() - size) / 2
    top = -(shown.imag.min() + shown.imag.max() + size) / 2
    legend = legend_entry(label, colour(0))
    if route is not None:
        legend += legend_entry("reference", colour(1), "dashed")
    if "open_loop_x" in motion:
        legend += legend_entry("with no feedback", "#8793a0", "dashed")
    page.add_markup(
        f"<figure><figcaption><b>Path, {length(size)} across</b>{legend}"
        f'</figcaption><svg class="map" role="img" viewBox="{left} {top} {size} {size}">'
        f'<g transform="scale(1 -1)"><g id="ground">{ground}</g>{cars}'
        f'<circle id="here" r="{size / 90}"/></g></svg></figure>'
    )

    sideslip = sideslip_of({"vx": vx, "vy": vy}, vehicle.speed_scale)
    frames = np.column_stack([t, x, y, yaw, steering, speed, sideslip, s])
    data = {
        "frames": frames[_every(len(t), _MOST_FRAMES)].round(3).tolist(),
        "columns": {TIME: 0, DISTANCE: 7} if "s" in motion else {TIME: 0},
    }
    view = 8 * vehicle.length
    page.add_markup(
        '<figure><figcaption><b>Replay</b></figcaption><svg class="map" role="img" '
        f'viewBox="{-view / 2} {-view / 2} {view} {view}"><g id="world"><use href="#ground"/>'
        f'<g id="car">{car_drawing(vehicle, 0.0)}</g></g></svg><div class="controls">'
        '<button id="play">Play</button>'
        '<input id="time" type="range" min="0" max="1" step="any" value="0" aria-label="Time">'
        '<output id="readout"></output></div>'
        f'<script id="frames" type="application/json">{json.dumps(data)}</script>'
        f"<script>{_SCRIPT.read_text('utf-8')}</script></figure>"
    )
