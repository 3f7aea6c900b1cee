"""The report of a closed-loop run."""

import numpy as np

from drift_app.judges.task import sideslip_of
from drift_app.maps import drawn_map
from drift_app.report.chart import TIME, Series, line_chart
from drift_app.report.drifting import has_goal
from drift_app.report.page import Page
from drift_app.report.road import add_road
from drift_app.report.verdict import leading_figures, verdict_of
from drift_app.report.words import in_words
from drift_app.trial import Result
from drift_model.geometry.frenet import sample_rows
from drift_model.types import Array, Column
from drift_planning.manoeuvre.settings import Obstacle


def _add_states(page: Page, result: Result) -> None:
    truth = result.truth
    control = result.control
    t = truth["t"]
    wanted = sample_rows(result.route.table, truth["s"]) if "s" in truth else None

    def views(motion: dict[str, Array]) -> dict[Column, Array]:
        return {
            Column.SIDESLIP: sideslip_of(motion, result.config.vehicle.speed_scale),
            Column.SPEED: np.hypot(motion["vx"], motion["vy"]),
            Column.YAW_RATE: motion["yaw_rate"],
            Column.WHEEL_SPEED: motion["wheel_speed"],
        }

    page.add_heading("States")
    actual = views(truth)
    estimated = views(control)
    if "lateral_error" in truth:
        offset = Series("", t, truth["lateral_error"])
        page.add_chart("Distance to the left of the path (m)", TIME, [offset])
    for column, title, unit in (
        (Column.SIDESLIP, "Sideslip (°)", np.degrees(1)),
        (Column.SPEED, "Speed (m/s)", 1),
        (Column.YAW_RATE, "Yaw rate (rad/s)", 1),
        (Column.WHEEL_SPEED, "Wheel speed (m/s)", 1),
    ):
        series = [Series("true", t, unit * actual[column])]
        if wanted is not None:
            series.append(Series("reference", t, unit * wanted[:, column], "dashed"))
        series.append(Series("estimated", control["t"], unit * estimated[column], "dashed"))
        page.add_chart(title, TIME, series)
    phase = [Series("", np.degrees(actual[Column.SIDESLIP]), actual[Column.YAW_RATE])]
    page.add_markup(line_chart("Yaw rate (rad/s)", "sideslip (°)", phase, (), times=t))


def _add_inputs(page: Page, result: Result) -> None:
    control = result.control
    vehicle = result.config.vehicle
    t = control["t"]
    steering = vehicle.steering
    drive = vehicle.drive
    page.add_heading("Inputs")
    turned = Series("true", result.truth["t"], np.degrees(result.truth["steering"]))
    sent = Series("command", t, np.degrees(control["steering_command"]))
    page.add_chart(
        "Steering (°)", TIME, [turned, sent], np.degrees([steering.min, steering.max]).tolist()
    )
    rate = np.diff(result.truth["steering"]) / np.diff(result.truth["t"])
    rates = [Series("true", result.truth["t"][1:], rate)]
    page.add_chart("Steering rate (rad/s)", TIME, rates, (-steering.rate, steering.rate))
    title = "Wheel torque (N·m)" if drive.command == "torque" else "Wheel speed command (m/s)"
    sent = Series("command", t, control["drive_command"])
    page.add_chart(title, TIME, [sent], drive.command_range)
    if control["handbrake_command"].any():
        page.add_chart("Handbrake", TIME, [Series("", t, control["handbrake_command"])], (0, 1))


def run_report(result: Result) -> Page:
    config = result.config
    control = result.control
    page = Page(config.name)
    verdict = verdict_of(result)
    figures = {**result.figures, **result.status}
    headline = verdict.headline[:1].upper() + verdict.headline[1:]
    page.add_verdict(headline, verdict.lines(), good=verdict.likely_cause is None)
    page.add_figures(leading_figures(figures, config.vehicle))
    page.add_text(
        f"{config.vehicle.name} on the {config.plant.type} plant, under {config.controller.type} "
        f"at {config.controller.rate:g} Hz, seed {config.run.seed}. Scored from the plant's truth."
    )
    boxes = config.sensors.lidar.boxes if config.lidar.map else ()
    discs = [Obstacle(x=box.x, y=box.y, radius=box.size / 2) for box in boxes]
    obstacles = [*config.manoeuvre.obstacles, *discs]
    add_road(
        page,
        config.vehicle,
        result.route,
        result.truth,
        obstacles,
        edges=not has_goal(config),
        grid=drawn_map(config),
    )
    _add_states(page, result)
    _add_inputs(page, result)
    page.add_heading("Estimates and solve times")
    t = control["t"]
    gains = [
        Series(name.replace("_", " "), t, control[name]) for name in ("friction", "drive_gain")
    ]
    page.add_chart("Estimated", TIME, gains)
    page.add_chart("Estimated dead time (s)", TIME, [Series("", t, control["delay"])])
    page.add_chart("Control step (ms)", TIME, [Series("", t, control["step_ms"])])
    steps = np.sort(control["step_ms"][np.isfinite(control["step_ms"])])
    shares = Series("", steps, np.linspace(0, 100, len(steps)))
    page.add_chart("Steps done within a time (%)", "step (ms)", [shares])
    page.add_heading("Every figure")
    rows = ((*in_words(key, value), key) for key, value in figures.items())
    page.add_table(("Figure", "Value", "In summary.json, in SI units"), rows)
    return page
