"""The road from above: the car drawn along its path, and an animated replay."""

import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from drift_app.report.chart import points_attribute
from drift_app.report.page import Page
from drift_model.types import Array, Column, Reference
from drift_model.vehicle import Vehicle

_SCRIPT = Path(__file__).with_name("replay.js")
_MOST_POINTS, _MOST_FRAMES, _MOST_CARS = 6000, 20_000, 120


def _every(length: int, most: int) -> slice:
    return slice(None, None, max(math.ceil(length / most), 1))


def _line(kind: str, position: np.ndarray, tag: str = "polyline") -> str:
    return f'<{tag} class="{kind}" points="{points_attribute(position.real, position.imag, 3)}"/>'


def _car(vehicle: Vehicle, steering: float) -> str:
    """The car in its own frame, with a pointed nose."""
    centre, half = vehicle.body_centre, vehicle.length / 2
    side, radius = 0.5j * vehicle.width, vehicle.wheel_radius
    outline = [-half - side, 0.75 * half - side, half - side / 3, half + side / 3]
    parts = _line("body", centre + np.array([*outline, 0.75 * half + side, side - half]), "polygon")
    for x, steered in ((-vehicle.cg_to_rear, False), (vehicle.cg_to_front, True)):
        for y in (-vehicle.track_width / 2, vehicle.track_width / 2):
            turn = f'transform="rotate({math.degrees(steering) * steered:.1f} {x} {y})"'
            parts += (
                f'<rect class="wheel{" steered" * steered}" {turn} x="{x - radius:.4f}" '
                f'y="{y - 0.4 * radius:.4f}" width="{2 * radius}" height="{0.8 * radius:.4f}"/>'
            )
    return parts


def _ground(route: Reference | None, driven: np.ndarray) -> tuple[str, np.ndarray]:
    """The road and both tracks, and the points that the overview must hold."""
    trail = _line("driven", driven[_every(len(driven), _MOST_POINTS)])
    if route is None:
        return trail, driven
    rows = route.table[_every(len(route.table), _MOST_POINTS)]
    centre = rows[:, Column.X] + 1j * rows[:, Column.Y]
    normal = 1j * np.exp(1j * rows[:, Column.HEADING])
    left, right = centre + normal * rows[:, Column.LEFT], centre - normal * rows[:, Column.RIGHT]
    road = _line("road", np.append(left, right[::-1]), "polygon")
    road += _line("edge", left) + _line("edge", right) + _line("wanted", centre)
    # A goal with no road has edges far away.
    near = max(np.ptp(centre.real), np.ptp(centre.imag))
    edges = [edge[np.abs(edge - centre) <= near] for edge in (left, right)]
    return road + trail, np.concatenate([driven, centre, *edges])


def add_road(
    page: Page,
    vehicle: Vehicle,
    route: Reference | None,
    motion: Mapping[str, Array],
    obstacles: Iterable[Any] = (),
) -> None:
    """`motion` has evenly spaced t, x, y, yaw, vx and vy, and perhaps steering."""
    names = ("t", "x", "y", "yaw", "steering", "vx", "vy")
    table = np.column_stack([motion.get(name, 0 * motion["t"]) for name in names])
    table = table[np.isfinite(table).all(axis=1)]
    if not len(table):
        return
    t, x, y, yaw, steering, vx, vy = table.T
    ground, shown = _ground(route, x + 1j * y)
    if "open_loop_x" in motion:
        ground += _line("edge dashed", motion["open_loop_x"] + 1j * motion["open_loop_y"])
    for each in obstacles:
        ground += f'<circle class="obstacle" cx="{each.x}" cy="{each.y}" r="{each.radius}"/>'
    speed = np.hypot(vx, vy)

    travelled = np.append(0.0, np.cumsum(np.hypot(np.diff(x), np.diff(y))))
    size = max(np.ptp(shown.real), np.ptp(shown.imag)) + 2 * vehicle.length
    spacing = max(1.6 * vehicle.length, travelled[-1] / _MOST_CARS, size / 60)
    cars, places = "", np.zeros(0, dtype=complex)
    for i in travelled.searchsorted(np.arange(0.0, travelled[-1] + 1e-9, spacing) - 1e-9):
        place = complex(x[i], y[i])
        if np.all(np.abs(places - place) > 0.7 * spacing):  # Later laps would hide the first.
            places = np.append(places, place)
            move = f"translate({x[i]:.3f} {y[i]:.3f}) rotate({math.degrees(yaw[i]):.1f})"
            cars += f'<g transform="{move}">{_car(vehicle, steering[i])}</g>'
    left = (shown.real.min() + shown.real.max() - size) / 2
    top = -(shown.imag.min() + shown.imag.max() + size) / 2
    page.add_markup(
        f"<figure><figcaption><b>Path, {size:.3g} m across</b>"
        '<span style="color:#1565c0">driven</span><span style="color:#e65100">reference</span>'
        f'</figcaption><svg class="map" role="img" viewBox="{left} {top} {size} {size}">'
        f'<g transform="scale(1 -1)"><g id="ground">{ground}</g>{cars}</g></svg></figure>'
    )

    sideslip = np.where(speed > 0.1 * vehicle.speed_scale, np.arctan2(vy, vx), 0.0)
    frames = np.column_stack([t - t[0], x, y, yaw, steering, speed, sideslip])
    data = {
        "frames": frames[_every(len(t), _MOST_FRAMES)].round(3).tolist(),
        "front": vehicle.cg_to_front,
        "track": vehicle.track_width,
    }
    view = 8 * vehicle.length
    page.add_markup(
        '<figure><figcaption><b>Replay</b></figcaption><svg class="map" role="img" '
        f'viewBox="{-view / 2} {-view / 2} {view} {view}"><g id="world"><use href="#ground"/>'
        f'<g id="car">{_car(vehicle, 0.0)}</g></g></svg><div class="controls">'
        '<button id="play">Play</button>'
        '<input id="time" type="range" min="0" max="1" step="any" value="0" aria-label="Time">'
        '<output id="readout"></output></div>'
        f'<script id="frames" type="application/json">{json.dumps(data)}</script>'
        f"<script>{_SCRIPT.read_text()}</script></figure>"
    )
