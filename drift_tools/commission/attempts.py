"""Planning a drift and rehearsing it, with less and less sideslip until one is good enough."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from drift_app.config import Config
from drift_app.methods import manoeuvre
from drift_app.report.words import angle, length, percent
from drift_app.scene import build_path
from drift_model.errors import InfeasibleError
from drift_model.schema import updated
from drift_model.types import Column, Reference
from drift_model.vehicle import Vehicle
from drift_planning.manoeuvre.corners import Corner
from drift_tools.commission.car import DRIFTING
from drift_tools.commission.choice import LEAST_SIDESLIP, Survey, drift_settings
from drift_tools.commission.fence import proposed_fence
from drift_tools.commission.rehearsal import SIDESLIP_LIMIT, job_for, lateral_limit, rehearse
from drift_tools.common.sweep import Record, Workers

Show = Callable[[str], None]

_FIRST_CEILING = 0.6  # rad
_TUNING = 3.0  # Multiplies the weight of the one error that is too large.
_RETREAT = 0.72  # Each plan's ceiling on the sideslip, as a share of the deepest in the last.
_ENTRY_TIMES = (4.0, 5.0, 6.0)  # Time scales, for each plan in turn.
_SHORT_LAPS = 1.3
_LEAST_SHARE = 0.33  # Of the lap to drift,
_OF_THE_CORNERS = 0.5  # or this share of its corners, on a track with long straights.
# Times the limits on the errors of a good drift.
_TYPICAL = 0.95
_MENDABLE = 1.5
_WORST = 2.0
_SPEED_MARGIN = 1.3
_NO_LIDAR = {"lidar.map": None}  # The pose that the scans gave is simulated instead: it is quicker.


class Attempt(NamedTuple):
    settings: dict[str, Any]  # What it adds to the scenario.
    failure: str  # Empty if it passed.
    route: Reference | None = None
    corners: Sequence[Corner] = ()
    runs: Sequence[Record] = ()
    tuning: dict[str, float] | None = None  # What might mend a near miss.

    def typical(self, key: str) -> float:
        return float(np.median([run[key] for run in self.runs]))


def planned_share(route: Reference) -> float:
    steps = np.diff(route[Column.S])
    return float(steps[np.abs(route[Column.SIDESLIP][1:]) > DRIFTING].sum() / steps.sum())


class Rehearser:
    """`cars` are the fitted one, and then those drawn about it."""

    def __init__(
        self, base: Config, cars: Sequence[Vehicle], found: Survey, workers: Workers, show: Show
    ) -> None:
        self._base = base
        self._cars = cars
        self._found = found
        self._workers = workers
        self._show = show
        self._least_share = min(_LEAST_SHARE, _OF_THE_CORNERS * found.turning_share)
        self._limits = {
            "lateral_mean_m": lateral_limit(base.vehicle),
            "sideslip_rms_error_rad": SIDESLIP_LIMIT,
        }

    def _failure(self, runs: Sequence[Record]) -> str:
        """Why these runs, which may be only the first, rule out a go."""
        last = runs[-1]
        who = "the fitted car" if len(runs) == 1 else "one of the cars that fit the log"
        if not last["completed"]:
            return f"in rehearsal {who} {last['outcome']}"
        if last["drifts_given_up"]:
            return f"in rehearsal {who} gave up the drift, for want of road"
        for key, limit in self._limits.items():
            errors = np.array([run[key] for run in runs])
            too_many = np.sum(errors > _TYPICAL * limit) > len(self._cars) / 2
            if too_many or errors[-1] > _WORST * limit:
                worst = length(errors.max()) if key == "lateral_mean_m" else angle(errors.max())
                what = "the path" if key == "lateral_mean_m" else "the sideslip"
                return f"in rehearsal the cars missed {what} by up to {worst} on average"
        if len(runs) == 1 and last["lap_drifted_share"] < self._least_share:
            return (
                f"in rehearsal the car drifted only {percent(last['lap_drifted_share'])} of a lap"
            )
        return ""

    def attempt(self, settings: dict[str, Any]) -> Attempt:
        label = f"up to {settings['reference.sideslip']:.2f} rad"
        config = updated(self._base, settings)
        self._show(f"planning {label}")
        try:
            planner = manoeuvre.build(config)
        except InfeasibleError as error:
            return Attempt(settings, f"no plan was found: {error}")
        route = planner.route
        if (share := planned_share(route)) < self._least_share:
            remark = next((f": {c.remark}" for c in planner.corners[1:] if c.remark), "")
            failure = f"the car can drift only {percent(share)} of the track{remark}"
            return Attempt(settings, failure, route, planner.corners)
        if not config.supervisor.fence:
            settings = settings | {"supervisor.fence": proposed_fence(config, route)}
        if config.supervisor.max_speed is None:
            fastest = _SPEED_MARGIN * float(route[Column.SPEED].max())
            settings = settings | {"supervisor.max_speed": round(fastest, 1)}
        config = updated(self._base, settings | _NO_LIDAR)
        # The fitted car drives it all. A lap and a bit shows each of the others every corner.
        short = route.at(_SHORT_LAPS * build_path(config).length, Column.TIME)
        cut = {"run.duration": round(short, 1)} if short < route[Column.TIME][-1] else {}
        jobs = [job_for(config, car, i, cut if i else {}) for i, car in enumerate(self._cars)]
        runs = rehearse(
            jobs,
            self._workers,
            lambda runs: bool(self._failure(runs)),
            lambda text: self._show(f"rehearsing {label}, {text}"),
        )
        attempt = Attempt(settings, self._failure(runs), route, planner.corners, runs)
        return attempt._replace(tuning=self._tuning(attempt)) if attempt.failure else attempt

    def _tuning(self, attempt: Attempt) -> dict[str, float] | None:
        """If every car got round and only one of the two errors is too large, weigh it more."""
        if not all(run["completed"] and not run["drifts_given_up"] for run in attempt.runs):
            return None
        lateral, sideslip = (attempt.typical(key) / limit for key, limit in self._limits.items())
        if not (_TYPICAL < max(lateral, sideslip) < _MENDABLE and lateral + sideslip < 2):
            return None
        name = "lateral" if lateral > sideslip else "sideslip"
        return {f"nmpc.weights.{name}": _TUNING * getattr(self._base.nmpc.weights, name)}

    def search(self) -> list[Attempt]:
        """Every attempt in order. Only the last can have passed."""
        attempts: list[Attempt] = []
        ceiling = _FIRST_CEILING
        for entry_time in _ENTRY_TIMES:
            settings = drift_settings(self._found, self._base.vehicle, ceiling)
            same = [each for each in attempts if settings.items() <= each.settings.items()]
            if len({each.settings["reference.entry_time"] for each in same}) > 1:
                break  # Slower entries into these very drifts have been tried too.
            attempts.append(self.attempt(settings | {"reference.entry_time": entry_time}))
            if tuning := attempts[-1].tuning:
                attempts.append(self.attempt(attempts[-1].settings | tuning))
            if not attempts[-1].failure:
                break
            ceiling = max(_RETREAT * settings["reference.sideslip"], LEAST_SIDESLIP + 0.04)
        return attempts
