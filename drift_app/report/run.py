"""The report of a closed-loop run."""

import numpy as np

from drift_app.report.chart import Series
from drift_app.report.page import Page
from drift_app.report.road import add_road
from drift_app.trial import Result
from drift_model.frenet import sample_rows
from drift_model.types import Array, Column

TIME = "time (s)"  # Charts against this label follow the replay with a cursor.


def _add_states(page: Page, result: Result) -> None:
    truth, control = result.truth, result.control
    t, slow = truth["t"], 0.1 * result.config.vehicle.speed_scale
    wanted = sample_rows(result.route.table, truth["s"]) if "s" in truth else None

    def views(motion: dict[str, Array]) -> dict[Column, Array]:
        speed = np.hypot(motion["vx"], motion["vy"])
        return {
            Column.SIDESLIP: np.where(speed > slow, np.arctan2(motion["vy"], motion["vx"]), 0.0),
            Column.SPEED: speed,
            Column.YAW_RATE: motion["yaw_rate"],
            Column.WHEEL_SPEED: motion["wheel_speed"],
        }

    page.add_heading("States")
    if "lateral_error" in truth:
        page.add_chart("Lateral error (m)", TIME, [Series("", t, truth["lateral_error"])])
    actual, estimated = views(truth), views(control)
    for column, title in (
        (Column.SIDESLIP, "Sideslip (rad)"),
        (Column.SPEED, "Speed (m/s)"),
        (Column.YAW_RATE, "Yaw rate (rad/s)"),
        (Column.WHEEL_SPEED, "Wheel speed (m/s)"),
    ):
        series = [Series("true", t, actual[column])]
        if wanted is not None:
            series.append(Series("reference", t, wanted[:, column], "dashed"))
        series.append(Series("estimated", control["t"], estimated[column], "dashed"))
        page.add_chart(title, TIME, series)
    phase = Series("", actual[Column.SIDESLIP], actual[Column.YAW_RATE])
    page.add_chart("Yaw rate (rad/s) against sideslip", "sideslip (rad)", [phase])


def _add_inputs(page: Page, result: Result) -> None:
    control, vehicle = result.control, result.config.vehicle
    t, steering, drive = control["t"], vehicle.steering, vehicle.drive
    page.add_heading("Inputs")
    turned = Series("true", result.truth["t"], result.truth["steering"])
    sent = Series("command", t, control["steering_command"])
    page.add_chart("Steering (rad)", TIME, [turned, sent], (steering.min, steering.max))
    rate = np.diff(result.truth["steering"]) / np.diff(result.truth["t"])
    rates = [Series("true", result.truth["t"][1:], rate)]
    page.add_chart("Steering rate (rad/s)", TIME, rates, (-steering.rate, steering.rate))
    title = "Wheel torque (N·m)" if drive.command == "torque" else "Wheel speed (m/s)"
    sent = Series("command", t, control["drive_command"])
    page.add_chart(title, TIME, [sent], drive.command_range)
    if control["handbrake_command"].any():
        page.add_chart("Handbrake", TIME, [Series("", t, control["handbrake_command"])], (0, 1))


def run_report(result: Result) -> Page:
    config, control = result.config, result.control
    page = Page(config.name)
    page.add_text(result.outcome[:1].upper() + result.outcome[1:], good=result.completed)
    page.add_text(
        f"{config.vehicle.name} on the {config.plant.type} plant, under {config.controller.type} "
        f"at {config.controller.rate:g} Hz, seed {config.run.seed}. Scored from the plant's truth."
    )
    page.add_figures({**result.figures, **result.status})
    add_road(page, config.vehicle, result.route, result.truth, config.manoeuvre.obstacles)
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
    return page
