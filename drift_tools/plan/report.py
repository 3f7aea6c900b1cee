"""Planning without driving: a reference of any type, its figures and its report."""

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from drift_app.assembly import build_planner
from drift_app.config import Config
from drift_app.maps import drawn_map
from drift_app.methods import manoeuvre
from drift_app.report.chart import DISTANCE, Series
from drift_app.report.drifting import has_goal
from drift_app.report.page import Page
from drift_app.report.road import add_road
from drift_app.report.words import angle
from drift_app.results import write_config, write_reference, write_summary
from drift_model.car.sideslip import DRIFTING
from drift_model.geometry.frenet import sample_rows
from drift_model.progress import Show
from drift_model.types import Array, Column, Reference
from drift_planning.manoeuvre.corners import Corner
from drift_planning.manoeuvre.request import metres
from drift_planning.planner import Planner

_MOST_REMARKS = 12
_MOST_FRAMES = 20_000


def remarks(corners: Sequence[Corner]) -> list[str]:
    """A line for each of the tightest corners that is not drifted as asked."""
    eased = sorted((corner for corner in corners if corner.remark), key=lambda c: abs(c.radius))
    lines = [
        f"At {metres(corner.start)}, radius {abs(corner.radius):.3g} m: {corner.reached:.2f} rad "
        f"of sideslip, not {corner.asked:.2f}; {corner.remark}"
        for corner in sorted(eased[:_MOST_REMARKS])
    ]
    if len(eased) > _MOST_REMARKS:
        lines.append(f"The report lists {len(eased) - _MOST_REMARKS} more.")
    return lines


def _figures(route: Reference) -> dict[str, float]:
    s = route[Column.S]
    sideslip = np.abs(np.arcsin(np.sin(route[Column.SIDESLIP])))
    figures = {
        "length_m": s[-1] - s[0],
        "duration_s": route[Column.TIME][-1],
        "drifted_m": np.diff(s)[sideslip[1:] > DRIFTING].sum(),
        "speed_peak_m_s": route[Column.SPEED].max(),
        "sideslip_peak_rad": sideslip.max(),
        "yaw_rate_peak_rad_s": np.abs(route[Column.YAW_RATE]).max(),
        "steering_peak_rad": np.abs(route[Column.STEERING]).max(),
    }
    return {name: float(value) for name, value in figures.items()}


def _motion(config: Config, route: Reference) -> dict[str, Array]:
    duration = float(route[Column.TIME][-1])
    t = np.linspace(0, duration, min(round(duration / config.controller.period) + 2, _MOST_FRAMES))
    rows = sample_rows(route.table, t, Column.TIME).T
    speed = rows[Column.SPEED]
    sideslip = rows[Column.SIDESLIP]
    return {
        "t": t,
        "s": rows[Column.S],
        "x": rows[Column.X],
        "y": rows[Column.Y],
        "yaw": rows[Column.HEADING] - sideslip,
        "vx": speed * np.cos(sideslip),
        "vy": speed * np.sin(sideslip),
        "steering": rows[Column.STEERING],
    }


def _report(
    config: Config, route: Reference, figures: dict[str, float], corners: Sequence[Corner]
) -> Page:
    vehicle = config.vehicle
    page = Page(f"{config.name}: plan")
    page.add_text(
        f"The {config.reference.type} reference for {vehicle.name}, at friction "
        f"{vehicle.friction:g}. Nothing was driven: the car shown is the one planned."
    )
    page.add_figures(figures)
    motion = _motion(config, route)
    add_road(
        page,
        vehicle,
        route,
        motion,
        config.manoeuvre.obstacles,
        edges=not has_goal(config),
        grid=drawn_map(config),
        label="planned",
    )
    if corners:
        page.add_heading("Corners")
        header = ("from (m)", "to (m)", "radius (m)", "sideslip asked", "planned", "limit")
        rows = (
            (c.start, c.end, c.radius, angle(c.asked), angle(c.reached), c.remark) for c in corners
        )
        page.add_table(header, rows)

    def chart(title: str, *columns: Column, limits: Sequence[float] = (), unit: float = 1) -> None:
        series = []
        for column in columns:
            label = column.name.lower().replace("_", " ") if len(columns) > 1 else ""
            series.append(Series(label, route[Column.S], unit * route[column]))
        page.add_chart(title, DISTANCE, series, [unit * limit for limit in limits])

    page.add_heading("Along the path")
    chart("Sideslip (°)", Column.SIDESLIP, unit=np.degrees(1))
    chart("Speed (m/s)", Column.SPEED, Column.WHEEL_SPEED)
    chart("Yaw rate (rad/s)", Column.YAW_RATE)
    chart("Room beside the centre of gravity (m)", Column.LEFT, Column.RIGHT)
    chart("Steering (°)", Column.STEERING, limits=vehicle.steering.angle_range, unit=np.degrees(1))
    title = "Wheel torque (N·m)" if vehicle.drive.command == "torque" else "Speed command (m/s)"
    chart(title, Column.DRIVE, limits=vehicle.drive.command_range)
    if route[Column.HANDBRAKE].any():
        chart("Handbrake", Column.HANDBRAKE)
    return page


def write_plan(folder: Path, config: Config, show: Show) -> tuple[dict[str, float], list[Corner]]:
    started = time.perf_counter()
    corners = []
    planner: Planner
    if config.reference.type == "manoeuvre":
        planner = planned = manoeuvre.build(config, show)
        corners = planned.corners
    else:
        planner = build_planner(config)
    figures = {**_figures(planner.route), "planning_s": time.perf_counter() - started}
    write_config(folder, config)
    write_reference(folder, planner.route)
    summary = {"scenario": config.name, "reference": config.reference.type, **figures}
    write_summary(folder, {**summary, "corners": [corner._asdict() for corner in corners]})
    _report(config, planner.route, figures, corners).write(folder / "report.html")
    return figures, corners
