"""The planner that serves an optimised manoeuvre, and the cache that keeps it."""

import dataclasses
import json
import math
import pathlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import drift_model
from drift_model.car import grip
from drift_model.car.vehicle import Vehicle
from drift_model.errors import InputError
from drift_model.geometry.frenet import sample_rows
from drift_model.geometry.path import Path, PathPoints
from drift_model.progress import Show, unseen
from drift_model.storage.cache import cached
from drift_model.types import Array, Column, Progress, Reference
from drift_planning.manoeuvre.corners import Corner
from drift_planning.manoeuvre.corridor import least_between
from drift_planning.manoeuvre.optimise import optimise
from drift_planning.manoeuvre.request import Request
from drift_planning.manoeuvre.route import tabulate
from drift_planning.manoeuvre.schedule import make_schedule
from drift_planning.manoeuvre.softening import softened
from drift_planning.planner import fill_time, window
from drift_planning.settings import ReferenceSettings

_WINDOW_ROWS = 128


def _content(request: Request) -> Iterator[str | bytes]:
    """What names a plan in the cache: the request, and the code that answers it."""
    yield f"{request.distance!r} {request.start_speed!r} {request.road.closed}"
    yield request.vehicle.model_dump_json(exclude={"name", "description", "delay"})
    yield request.reference.model_dump_json()
    yield request.settings.model_dump_json()
    yield np.array(request.road.knots).tobytes()
    if walls := request.walls:
        yield repr((walls.cells.shape, walls.resolution, walls.origin, walls.yaw))
        yield walls.cells.tobytes()
    if request.speed_limits is not None:
        yield request.speed_limits.tobytes()
    here = pathlib.Path(__file__).parent
    model = pathlib.Path(drift_model.__file__).parent
    sources = [*sorted(here.glob("*.py")), here.parent / "steady" / "equilibria.py"]
    sources += [*sorted(model.glob("car/*.py")), model / "geometry" / "path.py", model / "types.py"]
    yield from (source.read_bytes() for source in sources)


class _Stored(NamedTuple):
    table: Array  # Rows of `Column`, on past the path's end.
    end: float
    corners: list[Corner]


def _load_or_plan(request: Request, show: Show) -> _Stored:
    def build(folder: pathlib.Path) -> None:
        schedule = make_schedule(request)
        nodes, corners = optimise(request, schedule, show)
        table, end = tabulate(request, schedule, nodes)
        np.save(folder / "table.npy", table, allow_pickle=False)
        (folder / "plan.json").write_text(json.dumps({"end": end, "corners": corners}))

    folder = cached("manoeuvre", _content(request), build)
    facts = json.loads((folder / "plan.json").read_text("utf-8"))
    table = np.load(folder / "table.npy", allow_pickle=False)
    return _Stored(table, facts["end"], [Corner(*corner) for corner in facts["corners"]])


class ManoeuvrePlanner:
    """Serves a plan by arc length. Past the route's end it leaves any drift and stops.

    On another friction the same curve and sideslip hold, with speeds in proportion to the
    friction's root and torques to the friction itself.
    """

    def __init__(self, request: Request, show: Show = unseen) -> None:
        if stiffest := request.settings.stiffest_tyre:
            request = dataclasses.replace(request, vehicle=softened(request.vehicle, stiffest))
        self._request = request
        table, end, self.corners = _load_or_plan(request, show)
        self.path = Path(PathPoints(*np.ascontiguousarray(table.T[: len(PathPoints._fields)])))
        s = table[:, Column.S]
        vehicle = request.vehicle
        last_row = sample_rows(table, np.array([end]))
        self.route = Reference(0.0, 0.0, np.vstack([table[s < end - 1e-6], last_row]))
        self.with_run_out = Reference(0.0, 0.0, table)  # On past the route's end, to rest.

        self._served = served = table.copy()
        # Controllers look up the room at the centre of gravity, and only at their own nodes.
        for side in (Column.LEFT, Column.RIGHT):
            half = vehicle.length / 2
            served[:, side] = least_between(s, table[:, side], s - half, s + half)
        crawl = min(grip.pull_away(vehicle), float(table[:, Column.SPEED].max()))
        starting = int(np.argmax(table[:, Column.SPEED] >= crawl))
        served[:starting, Column.SPEED :] = table[starting, Column.SPEED :]
        self._most_pace = max(vehicle.drive.max_wheel_speed / table[:, Column.WHEEL_SPEED].max(), 1)

    def configure(self, vehicle: Vehicle, settings: ReferenceSettings) -> None:
        """A new friction needs no new plan, since each window follows the estimate."""
        if settings != self._request.reference:
            raise InputError(
                "reference: a manoeuvre is optimised before the run; restart to change it"
            )

    def update(self, progress: Progress) -> Reference:
        vehicle = self._request.vehicle
        stations = window(vehicle, progress.s, progress.speed, _WINDOW_ROWS)
        first, last = self.path.knots.s.searchsorted(stations[[0, -1]])
        table = sample_rows(self._served[max(first - 1, 0) : last + 1], stations)
        table[:, : Column.LEFT] = np.transpose(self.path.sample(stations)[: Column.LEFT])
        pace = min(math.sqrt(progress.friction / vehicle.friction), self._most_pace)
        table[:, [Column.SPEED, Column.YAW_RATE, Column.WHEEL_SPEED]] *= pace
        table[:, Column.DRIVE] *= pace if vehicle.drive.command == "wheel_speed" else pace**2
        start = table[0, Column.TIME]
        fill_time(table)
        table[:, Column.TIME] += start
        return Reference(progress.t, progress.s, table)
