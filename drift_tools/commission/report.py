"""The files that `drift commission` writes."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from drift_app.config import CONFIG_FORMAT
from drift_app.report.chart import Series
from drift_app.report.page import Page
from drift_app.report.road import add_road
from drift_app.report.words import angle, length, percent
from drift_app.results import RESULT_FILES, write_summary
from drift_io.logs.log import Log
from drift_model.car.vehicle import Vehicle
from drift_model.schema import nest
from drift_model.storage.files import write_yaml
from drift_model.types import Column
from drift_tools.commission.attempts import Attempt
from drift_tools.commission.residual import RESIDUAL_FILE
from drift_tools.commission.run import TRACK_FILE, Commissioned
from drift_tools.identify.report import (
    add_logs,
    add_predictions,
    add_tyres,
    fitted_rows,
    fitted_summary,
)
from drift_tools.identify.run import Validation

FILES = (*RESULT_FILES, "scenario.yaml", "vehicle.yaml", "world.yaml", TRACK_FILE, RESIDUAL_FILE)
_FIGURES = (
    *("lateral_mean_m", "lateral_max_m", "sideslip_rms_error_rad"),
    *("lap_drifted_share", "steering_activity"),
)
_GRIP_SPEED = 0.6  # Speed scales.


def headline(done: Commissioned) -> str:
    return "Go" if done.go else "No go"


def account(done: Commissioned) -> list[str]:
    """The verdict's reasons, in sentences."""
    lines = []
    for problem in done.problems:
        checked = " In simulation the car then passes." if problem.cure_rehearsed else ""
        lines += [f"Cause: {problem.cause}.", f"Cure: {problem.cure}.{checked}"]
    if not done.go:
        return [*lines, "The scenario therefore drives the track slowly, with grip.", *done.notes]
    passed = done.attempts[-1]
    assert passed.route is not None
    deepest = angle(float(np.abs(passed.route[Column.SIDESLIP]).max()))
    return [
        f"The plan drifts {percent(passed.typical('lap_drifted_share'))} of the track, at up to "
        f"{deepest} of sideslip and {passed.route[Column.SPEED].max():.1f} m/s.",
        f"All {len(passed.runs)} rehearsals finished. Typically the car was "
        f"{length(passed.typical('lateral_mean_m'))} from the path, and "
        f"{angle(passed.typical('sideslip_rms_error_rad'))} from the sideslip.",
        "Keep people out of the fence. Follow the first-drift guide's safety steps.",
        *done.notes,
    ]


def _scenario(done: Commissioned, folder: Path) -> dict[str, Any]:
    """After a no go it must not drift, since it might be launched all the same."""
    crawl = round(_GRIP_SPEED * done.car.vehicle.speed_scale, 1)
    gripping = {"reference.type": "equilibrium", "reference.sideslip": 0.0}
    chosen = done.attempts[-1].settings if done.go else gripping | {"reference.max_speed": crawl}
    settings: dict[str, Any] = done.settings | chosen
    for key in ("path.file", "learning.model"):
        if settings.get(key) and Path(settings[key]).parent == folder.absolute():
            settings[key] = os.path.basename(settings[key])
    what = "a rehearsed drift" if done.go else "gripping only"
    return {
        "version": CONFIG_FORMAT,
        "description": f"{headline(done)}: {what}, on {done.track}",
        "vehicle": "vehicle.yaml",
        "world": "world.yaml",
        **nest(settings),
    }


def _corner_records(done: Commissioned) -> list[dict[str, Any]]:
    asked = done.best.settings["manoeuvre.corners"] if done.best else []
    return [
        {
            "place_m": corner.s,
            "radius_m": 1 / abs(corner.curvature),
            "hand": "left" if corner.curvature > 0 else "right",
            "least_held_rad": min(corner.held, default=None),
            "most_held_rad": max(corner.held, default=None),
            "asked_rad": asked[index]["sideslip"] if asked else None,
            "limit": corner.hindrance,
        }
        for index, corner in enumerate(done.survey.corners)
    ]


def _attempt_record(attempt: Attempt) -> dict[str, Any]:
    return {
        "sideslip_rad": attempt.settings["reference.sideslip"],
        "leeway": attempt.settings.get("path.leeway", 0.0),
        "tuned": attempt.is_tuned,
        "cars": len(attempt.runs),
        **{key: attempt.typical(key) if attempt.runs else None for key in _FIGURES},
        "outcome": attempt.failure or "passed",
    }


def summary_of(done: Commissioned) -> dict[str, Any]:
    car = done.car
    best = car.candidates[0]
    first = done.problems[0] if done.problems else None
    runs = done.best.runs if done.best else ()
    return {
        "go": done.go,
        "verdict": headline(done).lower(),
        "cause": first and first.cause,
        "cure": first and first.cure,
        "problems": [problem._asdict() for problem in done.problems],
        "build": best.build._asdict(),
        "builds_tried": [
            {"build": str(each.build), "held_out_error": each.error / best.error}
            for each in car.candidates
        ],
        "held_out_sideslip_error_rad": car.misfit.sideslip,
        "held_out_yaw_rate_error_share": car.misfit.yaw_rate_share,
        "held_out_drive_error_share": car.misfit.drive_share,
        "left_slides_s": car.left_slides,
        "right_slides_s": car.right_slides,
        "fitted": fitted_summary(car.vehicle),
        "sensors": done.sensed.found,
        "track": done.track,
        "corners": _corner_records(done),
        "attempts": list(map(_attempt_record, done.attempts)),
        "rehearsals": [{key: run[key] for key in ("outcome", *_FIGURES)} for run in runs],
        "notes": done.notes,
    }


def _add_rehearsal(page: Page, vehicle: Vehicle, attempt: Attempt) -> None:
    route = attempt.route
    if route is None or not attempt.runs:
        return
    traces = [{k: np.array(v) for k, v in run["trace"].items()} for run in attempt.runs]
    add_road(page, vehicle, route, traces[-1 if attempt.failure else 0], label="rehearsed")

    def across_cars(key: str) -> list[Series]:
        s, values = (np.concatenate([np.append(t[k], np.nan) for t in traces]) for k in ("s", key))
        fitted = Series("fitted car", traces[0]["s"], traces[0][key])
        return [Series("drawn cars", s, values, "backdrop"), fitted]

    planned = Series("planned", route[Column.S], route[Column.SIDESLIP], "dashed")
    along = "distance along the path (m)"
    page.add_chart("Sideslip (rad)", along, [*across_cars("sideslip"), planned])
    page.add_chart("Distance left of the path (m)", along, across_cars("lateral_error"))
    page.add_chart("Steering (rad)", along, across_cars("steering"), vehicle.steering.angle_range)
    if fence := attempt.settings.get("supervisor.fence"):
        x, y = np.transpose([*fence, fence[0]])
        lines = [Series("fence", x, y), Series("plan", route[Column.X], route[Column.Y], "dashed")]
        page.add_chart("The floor to keep clear: y (m)", "x (m)", lines)


def _page(
    done: Commissioned, summary: dict[str, Any], logs: Sequence[Log], warnings: Sequence[str]
) -> Page:
    car = done.car
    vehicle = car.vehicle
    page = Page(f"Commissioning {vehicle.name}")
    page.add_verdict(headline(done), account(done), done.go)
    for warning in warnings:
        page.add_text(f"Warning: {warning}", good=False)
    page.add_heading("The drift")
    page.add_text(f"The track is {done.track}.")
    for records in (summary["corners"], summary["attempts"]):
        if records:
            page.add_records(records)
    if done.best:
        _add_rehearsal(page, vehicle, done.best)
    page.add_heading("The car")
    page.add_text(f"It behaves as {car.candidates[0].build}. Errors are relative to that build's.")
    page.add_records(summary["builds_tried"])
    page.add_figures({k: v for k, v in summary.items() if k.startswith("held") or "slides" in k})
    page.add_table(("key", "fitted", "deviation", "unit"), fitted_rows(vehicle))
    start = car.candidates[0].prior
    add_tyres(page, car.fitted, vehicle, start)
    add_predictions(page, start, Validation(car.held, car.candidates[0].vehicle, ""))
    page.add_heading("The sensors")
    page.add_table(("key", "found"), [(f"sensors.{k}", v) for k, v in done.sensed.found.items()])
    add_logs(page, logs)
    return page


def write_scenario(folder: Path, done: Commissioned) -> None:
    vehicle = done.car.vehicle.model_dump(mode="json")
    write_yaml(folder / "vehicle.yaml", vehicle)
    text = "The sensors that the logs showed, and an assumed looseness of the car"
    world = {"version": CONFIG_FORMAT, "description": text, **nest(done.world)}
    write_yaml(folder / "world.yaml", world)
    write_yaml(folder / "scenario.yaml", _scenario(done, folder))


def write_commissioned(
    folder: Path, done: Commissioned, logs: Sequence[Log], warnings: Sequence[str]
) -> None:
    write_scenario(folder, done)
    summary = summary_of(done)
    sources = [str(log.path) for log in logs]
    write_summary(folder, {**summary, "logs": sources, "warnings": list(warnings)})
    _page(done, summary, logs, warnings).write(folder / "report.html")
