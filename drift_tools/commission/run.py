"""From logs to a verdict: identify the car, take the track, choose the drift, and rehearse it."""

import dataclasses
import time
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from drift_app.assembly import build_bridge
from drift_app.config import Config
from drift_app.methods.vetting import lidar_map
from drift_app.scene import build_path
from drift_io.logs.log import Log
from drift_model.car.vehicle import Vehicle
from drift_model.errors import InputError
from drift_model.progress import Show, unseen
from drift_model.schema import flatten, updated
from drift_model.storage.tables import write_table
from drift_planning.settings import PathSettings
from drift_tools.commission import road, sensors
from drift_tools.commission.attempts import DRAWN_SHARE, SURVEYED_CARS, Attempt, Rehearser, nearest
from drift_tools.commission.car import FoundCar, find_car
from drift_tools.commission.choice import Survey, survey
from drift_tools.commission.cures import find_cure
from drift_tools.commission.doubts import (
    Problem,
    doubts,
    is_too_short,
    may_tip,
    misfits,
    unseen_slides,
)
from drift_tools.commission.residual import with_residual
from drift_tools.commission.styles import styles_after
from drift_tools.common.log_configuration import recorded_car
from drift_tools.common.sweep import Workers
from drift_tools.identify.gather import Drive, gather_drives

TRACK_FILE = "track.csv"
_LAPS = 3
_FRICTION_DOUBT = 0.04  # It was measured on this floor, so the estimator need not search for it.
_SEARCH_TIME, _CURE_TIME = 170.0, 230.0  # Seconds from the start, after which no more is begun.
_SWEPT_MARGIN = 0.15  # Car widths. Whatever bounds a swept road lies beyond its edge.
# The user's settings in these sections are for reading logs, or for simulating.
_NOT_KEPT = ("vehicle.", "plant.", "sensors.", "log.", "identify.", "commission.", "replay.")


@dataclasses.dataclass
class Commissioned:
    car: FoundCar
    sensed: sensors.Sensed
    world: dict[str, Any]
    settings: dict[str, Any]  # Of the scenario, before any drift.
    track: str
    survey: Survey
    problems: list[Problem]
    attempts: list[Attempt] = dataclasses.field(default_factory=list)
    notes: list[str] = dataclasses.field(default_factory=list)

    @property
    def go(self) -> bool:
        return not self.problems

    @property
    def best(self) -> Attempt | None:
        """The attempt that is kept, or else the one that came nearest to passing."""
        return nearest(self.attempts[::-1]) if self.attempts else None


def _changed_settings(config: Config) -> dict[str, Any]:
    usual = flatten(Config(vehicle=config.vehicle).model_dump(mode="json"))
    given = flatten(config.model_dump(mode="json"))
    return {k: v for k, v in given.items() if v != usual[k] and not k.startswith(_NOT_KEPT)}


def _car_settings(config: Config, sensed: sensors.Sensed, vehicle: Vehicle) -> dict[str, Any]:
    """What the user gave wins over what was found, except for the mountings, which it corrects."""
    settings: dict[str, Any] = {"path.laps": _LAPS, "estimator.friction_doubt": _FRICTION_DOUBT}
    recorded = recorded_car(sensed.log.configuration, sensed.log.path)
    if recorded:
        settings |= {k: v for k, v in _changed_settings(recorded).items() if k != "f1tenth.vesc"}
    settings |= _changed_settings(config)
    if recorded and sensed.mounting and "scan" not in sensed.log.sensors:
        settings |= sensors.mounting_settings(recorded, sensed.mounting, vehicle)
    return settings


def _scenario(vehicle: Vehicle, given: Config, *layers: dict[str, Any]) -> Config:
    config = Config(vehicle=vehicle, commission=given.commission)
    return updated(config, {key: value for layer in layers for key, value in layer.items()})


def _own_loop(
    drives: Sequence[Drive], cars: Sequence[Vehicle], config: Config
) -> tuple[road.Loop, bool]:
    """A road for a user who gave none, and whether the logs show it to be free."""
    grid, most_sideslip = lidar_map(config), config.commission.sideslip
    poses = [drive.samples.pose for drive in drives if len(drive.samples.pose) > 10]
    if poses and (loop := road.driven_loop(poses, cars[0])):
        return loop, True
    fitting = road.fitting_circles(poses, cars[0], grid) if poses else []
    circles = fitting or road.any_circles(cars[0])
    choices = [len(survey(cars, c.path, most_sideslip).corners[0].held) for c in circles]
    return circles[int(np.argmax(np.array(choices) >= 0.7 * max(choices)))], bool(fitting)


def _write_loop(file: Path, loop: road.Loop) -> None:
    rows = np.column_stack([loop.points.real, loop.points.imag, loop.right, loop.left])
    write_table(file, ["x_m", "y_m", "w_tr_right_m", "w_tr_left_m"], rows.round(4).tolist())


def _check(config: Config) -> None:
    if config.controller.type != "nmpc":
        raise InputError("controller.type: drift commission sets up nmpc, and no other")
    if config.path.file:
        build_path(config)  # A bad track is refused before the minutes of work.


def _rehearse(
    done: Commissioned,
    base: Config,
    cars: list[Vehicle],
    workers: Workers,
    show: Show,
    began: float,
) -> None:
    car = done.car
    cause = done.survey.hindrance
    count = base.commission.rehearsals
    deadline = began + _SEARCH_TIME
    rehearser = Rehearser(
        base, cars, count, workers, lambda text: show(0.5, text), deadline, car.rival
    )
    done.attempts = rehearser.search(styles_after(car.left_slides + car.right_slides))
    if best := done.best:
        cause = best.failure
        done.survey = best.survey or done.survey
        if cause and done.survey.holdable_share < done.survey.turning_share / 2:
            cause += f"; {done.survey.hindrance}"
    unseen = unseen_slides(car)
    if not cause:
        done.problems += filter(None, [unseen])
        if warning := build_bridge(updated(base, done.attempts[-1].settings)).warning:
            done.notes.append(f"Take care: {warning}.")
        return
    slides = car.left_slides, car.right_slides
    advice, in_vain = find_cure(
        base,
        car.belief,
        done.survey,
        done.attempts,
        slides,
        workers,
        lambda text: show(0.8, text),
        began + _CURE_TIME,
    )
    tried = f" (it would not do to {', or to '.join(in_vain)})" if in_vain else ""
    fallback = f"none was found{tried}; try a wider track, or a plain circle"
    fallback = fallback if base.commission.cures else "none was looked for: commission.cures is 0"
    done.problems.append(Problem(cause, advice or fallback, advice is not None))
    done.problems += filter(None, [unseen])


def commission(
    config: Config,
    logs: Sequence[Log],
    assumed: Collection[str],
    folder: Path,
    workers: Workers,
    show: Show = unseen,
) -> Commissioned:
    """`assumed` are the vehicle's keys that the user left out. A track goes into `folder`."""
    began = time.monotonic()
    _check(config)
    horizon = config.identify.horizon
    drives = gather_drives(logs, config.vehicle)
    sensed = sensors.sense(drives, config.vehicle)
    car = find_car(
        config.vehicle,
        sensed.tracks,
        assumed,
        horizon,
        str(logs[0].path),
        lambda text: show(0.1, f"fitting: {text}"),
    )
    vehicle = car.vehicle
    problems = list(doubts(car, logs, horizon))

    show(0.4, "choosing the drift")
    count = config.commission.rehearsals
    drawn = max(2 * count, SURVEYED_CARS) - 1
    cars = [vehicle, *car.belief.draw(drawn, config.run.seed, DRAWN_SHARE)]
    surveyed = cars[:SURVEYED_CARS]
    settings = _car_settings(config, sensed, vehicle)
    track = Path(config.path.file).name if config.path.file else f"the {config.path.type} given"
    if config.path.model_copy(update={"laps": 1.0}) == PathSettings():
        loop, free = _own_loop(drives, surveyed, _scenario(vehicle, config, settings))
        _write_loop(folder / TRACK_FILE, loop)
        track = loop.description
        settings |= {"path.file": str((folder / TRACK_FILE).absolute()), "path.closed": True}
        settings.setdefault("manoeuvre.margin", round(_SWEPT_MARGIN * vehicle.width, 3))
        if not free:
            cure = "give path.file, or drive laps, or drive over more of the floor"
            problems.append(Problem("the log shows no laps, and no free room for a circle", cure))
    world = sensors.rehearsal_world(sensed, vehicle)
    base = _scenario(vehicle, config, world, settings)
    found = survey(surveyed, build_path(base), config.commission.sideslip)
    done = Commissioned(car, sensed, world, settings, track, found, problems)
    if misfits(car) or is_too_short(car, horizon):  # A rehearsal would only be of some other car.
        return done
    if tipping := may_tip(vehicle, config.vehicle, assumed):
        done.problems.append(tipping)
        return done
    _rehearse(done, base, cars, workers, show, began)
    if done.go and len(logs) > 1:
        rehearser = Rehearser(
            base, cars, count, workers, lambda text: show(0.8, text), rival=car.rival
        )
        show(0.7, "learning what the model still misses")
        attempt, note = with_residual(base, done.attempts[-1], logs[-1], rehearser, folder)
        done.attempts += filter(None, [attempt])
        done.notes.append(note)
    return done
