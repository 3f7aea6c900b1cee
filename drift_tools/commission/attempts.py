"""Planning a drift and rehearsing it, in one style after another until one is good enough."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from drift_app.config import Config
from drift_app.methods import manoeuvre
from drift_app.report.words import angle, length, percent
from drift_app.scene import build_path
from drift_model.car.sideslip import DRIFTING
from drift_model.car.vehicle import Vehicle
from drift_model.errors import InfeasibleError
from drift_model.schema import updated
from drift_model.types import Column, Reference
from drift_planning.manoeuvre.corners import Corner
from drift_tools.commission.choice import Survey
from drift_tools.commission.rehearsal import SIDESLIP_LIMIT, job_for, lateral_limit, rehearse
from drift_tools.commission.styles import QUICK_FEEDBACK, STYLES, Style
from drift_tools.common.fence import proposed_fence
from drift_tools.common.sweep import Record, Workers

Tell = Callable[[str], None]

SURVEYED_CARS = 15
# Of the deviations. They allow for numbers that stand in for what the model lacks, and such a car
# drives much more like the true one than its numbers suggest.
DRAWN_SHARE = 0.6
_TRUSTED_TRIES = 2
_SHORT_LAPS = 1.3
_LEAST_SHARE = 0.33  # Of the lap to drift,
_OF_THE_CORNERS = 0.5  # or this share of its corners, on a track with long straights.
# Times the limits on the errors of a good drift.
_AT_EASE = 0.4  # Calm feedback that does this well is not compared with the quick.
_POOR = 2.0
# Shares of the drawn cars that may pass a limit, and that may be poor or give up. All must finish.
_BEYOND_SHARE = 1 / 3
_POOR_SHARE = 1 / 12
_BUZZING = 0.6  # Of the servo's greatest rate, as the RMS rate of its command.
_SPEED_MARGIN = 1.3


class Attempt(NamedTuple):
    settings: dict[str, Any]  # What it adds to the scenario.
    failure: str  # Empty if it passed.
    route: Reference | None = None
    corners: Sequence[Corner] = ()
    runs: Sequence[Record] = ()
    survey: Survey | None = None
    confirming: bool = False  # It had passed once already.

    @property
    def is_tuned(self) -> bool:
        return QUICK_FEEDBACK.keys() <= self.settings.keys()

    def typical(self, key: str) -> float:
        return float(np.median([run[key] for run in self.runs]))


def nearest(attempts: Sequence[Attempt]) -> Attempt:
    """The one that passed, or else the one that got the furthest. The first wins a tie."""
    return max(
        attempts,
        key=lambda each: (not each.failure, each.confirming, len(each.runs), bool(each.route)),
    )


def planned_share(route: Reference) -> float:
    steps = np.diff(route[Column.S])
    return float(steps[np.abs(route[Column.SIDESLIP][1:]) > DRIFTING].sum() / steps.sum())


class Rehearser:
    """`cars` are the fitted one, and then those drawn about it. `count` of them rehearse,
    and any more confirm a plan that passed only after several had failed.

    A `rival` is a car of another build that fits the log. It drives next after the fitted one.
    No further style is tried after the `deadline`, on `time.monotonic`.
    """

    def __init__(
        self,
        base: Config,
        cars: Sequence[Vehicle],
        count: int,
        workers: Workers,
        show: Tell,
        deadline: float = math.inf,
        rival: Vehicle | None = None,
    ) -> None:
        self._base = base
        self._surveyed = cars[:SURVEYED_CARS]
        self._cars = [cars[0], rival, *cars[1 : count - 1]] if rival else cars[:count]
        self._fresh_cars = [cars[0], *cars[count : 2 * count - 1]]
        self._workers = workers
        self._show = show
        self._deadline = deadline
        self._limits = {
            "lateral_mean_m": lateral_limit(base.vehicle),
            "sideslip_rms_error_rad": SIDESLIP_LIMIT,
        }

    def _is_poor(self, run: Record) -> bool:
        far = any(run[key] > _POOR * limit for key, limit in self._limits.items())
        return far or bool(run["drifts_given_up"])

    def _strain(self, run: Record) -> float:
        """The largest share that a run takes of any limit."""
        if not run["completed"] or run["drifts_given_up"]:
            return math.inf
        buzzing = run["steering_activity"] / (_BUZZING * self._base.vehicle.steering.rate)
        return float(max(buzzing, *(run[key] / limit for key, limit in self._limits.items())))

    def _tuned(self, config: Config, tunings: Sequence[Record]) -> tuple[Record, Record]:
        """The feedback with which the fitted car does best, and that run."""
        jobs = [job_for(config, self._cars[0], 0, tuning) for tuning in tunings]
        runs = rehearse(
            jobs, self._workers, lambda runs: self._strain(runs[-1]) <= _AT_EASE, lambda _: None
        )
        return min(zip(tunings, runs, strict=False), key=lambda pair: self._strain(pair[1]))

    def _failure(self, runs: Sequence[Record], least_share: float) -> str:
        """Why these runs, which may be only the first, rule out a go."""
        last = runs[-1]
        who = "the fitted car" if len(runs) == 1 else "one of the cars that fit the log"
        if not last["completed"]:
            return f"in rehearsal {who} {last['outcome']}"
        allowed = _POOR_SHARE * len(self._cars) if len(runs) > 1 else 0
        too_many_poor = sum(map(self._is_poor, runs)) > allowed
        if too_many_poor and last["drifts_given_up"]:
            return f"in rehearsal {who} gave up the drift"
        for key, limit in self._limits.items():
            errors = np.array([run[key] for run in runs])
            too_many = np.sum(errors > limit) > _BEYOND_SHARE * len(self._cars)
            if too_many or (too_many_poor and errors[-1] > _POOR * limit):
                worst = length(errors.max()) if key == "lateral_mean_m" else angle(errors.max())
                what = "the path" if key == "lateral_mean_m" else "the sideslip"
                return f"in rehearsal the cars missed {what} by up to {worst} on average"
        if (
            len(runs) == 1
            and last["steering_activity"] > _BUZZING * self._base.vehicle.steering.rate
        ):
            return f"in rehearsal the steering buzzed, at {last['steering_activity']:.1f} rad/s RMS"
        if len(runs) == 1 and last["lap_drifted_share"] < least_share:
            return (
                f"in rehearsal the car drifted only {percent(last['lap_drifted_share'])} of a lap"
            )
        return ""

    def attempt(
        self,
        settings: dict[str, Any],
        found: Survey,
        fresh: bool = False,
        tunings: Sequence[Record] = ({},),
    ) -> Attempt:
        least_share = min(_LEAST_SHARE, _OF_THE_CORNERS * found.bending_share)
        label = f"up to {settings['reference.sideslip']:.2f} rad"
        config = updated(self._base, settings)
        self._show(f"planning {label}")
        try:
            planner = manoeuvre.build(config)
        except InfeasibleError as error:
            return Attempt(settings, f"no plan was found: {error}", survey=found)
        route = planner.route
        if (share := planned_share(route)) < least_share:
            # The first and the last corner are cut short by the start and the stop.
            remark = next((f": {c.remark}" for c in planner.corners[1:-1] if c.remark), "")
            failure = f"the car can drift only {percent(share)} of the track{remark}"
            return Attempt(settings, failure, route, planner.corners, survey=found)
        if not config.supervisor.fence:
            settings = settings | {"supervisor.fence": proposed_fence(config, route)}
        if config.supervisor.max_speed is None:
            fastest = _SPEED_MARGIN * float(route[Column.SPEED].max())
            settings = settings | {"supervisor.max_speed": round(fastest, 1)}
        # The real car has been found on the map by then, though two places may look alike.
        start = route.table[0, [Column.X, Column.Y, Column.HEADING]].tolist()
        config = updated(self._base, settings | {"lidar.initial_pose": start})
        # The fitted car drives it all. A lap and a bit shows each of the others every corner.
        short = route.at(_SHORT_LAPS * build_path(config).length, Column.TIME)
        cut = {"run.duration": round(short, 1)} if short < route[Column.TIME][-1] else {}
        cars = self._fresh_cars if fresh else self._cars
        if fresh:
            config = updated(config, {"run.seed": (config.run.seed + len(cars)) % 2**32})
        self._show(f"rehearsing {label}, car 1 of {len(cars)}")
        tuning, first = self._tuned(config, tunings)
        settings = settings | tuning
        runs = rehearse(
            [job_for(config, car, i, tuning | cut) for i, car in enumerate(cars)],
            self._workers,
            lambda runs: bool(self._failure(runs, least_share)),
            lambda text: self._show(f"rehearsing {label}, {text}"),
            done=[first],
        )
        failure = self._failure(runs, least_share)
        return Attempt(settings, failure, route, planner.corners, runs, found)

    def search(self, styles: Sequence[Style] = STYLES) -> list[Attempt]:
        """Every attempt in order. Only the last can have passed."""
        attempts: list[Attempt] = []
        tried = []
        for style in styles:
            found, settings = style.chosen(self._base, self._surveyed)
            if settings in tried or not found.holdable_share:
                continue
            tried.append(settings)
            attempt = self.attempt(settings, found, tunings=({}, QUICK_FEEDBACK))
            if attempt.failure and len(attempt.runs) > 1 and not attempt.is_tuned:
                attempts.append(attempt)
                attempt = self.attempt(attempt.settings, found, tunings=(QUICK_FEEDBACK,))
            # Among many tries, a plan that fails on one car in five may pass by chance.
            lucky = sum(len(each.runs) > 1 for each in attempts) >= _TRUSTED_TRIES
            if lucky and not attempt.failure and len(self._fresh_cars) > 1:
                again = self.attempt(attempt.settings, found, fresh=True)
                failure = again.failure and f"one plan passed, but then {again.failure}"
                attempt = again._replace(failure=failure, confirming=True)
            attempts.append(attempt)
            if not attempt.failure or time.monotonic() > self._deadline:
                break
        return attempts
