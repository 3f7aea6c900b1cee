"""What a replay leaves beside estimate.csv."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from drift_app.maps import drawn_map
from drift_app.report.chart import TIME, Series
from drift_app.report.page import Page
from drift_app.report.road import add_road
from drift_app.report.words import percent
from drift_app.results import RESULT_FILES, write_config, write_summary
from drift_io.logs.log import Conclusion
from drift_tools.replay.run import Job, Outcome, Run
from drift_tools.replay.session import SCORED_SPEED

REPLAY_FILES = (*RESULT_FILES, "estimate.csv")


def add_conclusions(page: Page, conclusions: Sequence[Conclusion]) -> None:
    rows = [(found.setting, found.shown, found.reason) for found in conclusions]
    page.add_table(("setting", "value", "why"), rows)


def _add_run(page: Page, job: Job, run: Run, label: str) -> None:
    trace = run.trace
    t = trace["t"] - trace["t"][0]
    slow = 0.1 * job.config.vehicle.speed_scale
    true_speed = np.hypot(trace["true_vx"], trace["true_vy"])
    true_sideslip = np.arctan2(trace["true_vy"], trace["true_vx"]) * (true_speed > slow)
    moving = np.hypot(trace["vx"], trace["vy"]) > slow

    def compare(title: str, actual: np.ndarray, estimated: np.ndarray, *more: Series) -> None:
        real = [Series("actual", t, actual)] if np.isfinite(actual).any() else []
        page.add_chart(title, label, [*real, Series("estimated", t, estimated), *more])

    compare("Sideslip (°)", np.degrees(true_sideslip), np.degrees(trace["sideslip"]))
    doubt = np.where(moving & (trace["valid"] > 0), 2 * trace["sideslip_deviation"], np.nan)
    error = np.where(true_speed > SCORED_SPEED, trace["sideslip"] - true_sideslip, np.nan)
    doubt = np.minimum(doubt, 0.3)
    errors = [
        Series("error", t, np.degrees(np.abs(error))),
        Series("twice the deviation", t, np.degrees(doubt), "dashed"),
    ]
    page.add_chart("Size of the sideslip error (°)", label, errors)
    wheels = Series("wheels", t, trace["wheel_speed"], "dashed")
    compare("Speed (m/s)", true_speed, np.hypot(trace["vx"], trace["vy"]), wheels)
    compare("Yaw rate (rad/s)", trace["true_yaw_rate"], trace["yaw_rate"])
    page.add_chart("Estimated friction", label, [Series("", t, trace["friction"])])
    page.add_chart("Valid", label, [Series("", t, trace["valid"])])
    if job.shadow:
        unit = "N·m" if job.config.vehicle.drive.command == "torque" else "m/s"
        for name, title in (("steering", "Steering (rad)"), ("drive", f"Drive ({unit})")):
            wished = np.where(trace["planned"] > 0, trace[f"planned_{name}"], np.nan)
            series = [
                Series("sent to the car", t, trace[f"sent_{name}"]),
                Series("controller", t, wished),
                Series("after the supervisor", t, trace[f"shadow_{name}"], "dashed"),
            ]
            page.add_chart(title, label, series)


def _page(job: Job, outcome: Outcome) -> Page:
    config = job.config
    tally = outcome.tally
    page = Page(f"Replay of {job.log.path.name}")
    against = f"Errors are against {outcome.source}, above {SCORED_SPEED:g} m/s."
    page.add_text(
        f"{config.vehicle.name}, {tally.rows * config.controller.period:.1f} s"
        + (f", with {config.name} in shadow. " if job.shadow else ". ")
        + (against if outcome.source else "The log holds nothing to compare the estimates with.")
    )
    for warning in (*job.warnings, *outcome.warnings):
        page.add_text(f"Warning: {warning}", good=False)
    page.add_figures(tally.figures())
    if len(outcome.runs) > 1:
        names = [name for name in tally.figures() if name.endswith("_deg")]
        page.add_records(
            [{"run": r.name, **{n: r.tally.figures().get(n) for n in names}} for r in outcome.runs]
        )
    if tally.faults:
        flags = [(flag, percent(count / tally.rows)) for flag, count in tally.faults.items()]
        page.add_table(("flag", "share of rows"), flags)
    for index, run in enumerate(run for run in outcome.runs if run.trace):
        page.add_heading(f"Run {run.name}" if run.name else "Estimates")
        known = run.trace["x_deviation"] < 1
        if index == 0 and "pose" in job.log.sensors and known.sum() > 2:
            motion = {name: column[known] for name, column in run.trace.items()}
            motion["t"] = motion["t"] - run.trace["t"][0]
            add_road(page, config.vehicle, outcome.route, motion, grid=drawn_map(config))
        _add_run(page, job, run, "time in this run (s)" if index else TIME)
    page.add_heading("What was concluded of the log")
    add_conclusions(page, job.conclusions)
    return page


def write_replay(folder: Path, job: Job, outcome: Outcome) -> None:
    write_config(folder, job.config)
    summary = {
        "log": str(job.log.path),
        "vehicle": job.config.vehicle.name,
        "compared_with": outcome.source or None,
        "rows": outcome.tally.rows,
        **outcome.tally.figures(),
        "rows_flagged": outcome.tally.faults,
        "runs": [{"name": run.name, **run.tally.figures()} for run in outcome.runs],
        "conclusions": [found._asdict() for found in job.conclusions],
        "warnings": [*job.warnings, *outcome.warnings],
    }
    write_summary(folder, summary)
    _page(job, outcome).write(folder / "report.html")
