"""The reports of `drift teach`."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from drift_app.report.page import Page
from drift_estimation.steady import Stretch
from drift_estimation.terrain import FEATURE_SLIPS, BrakingEvent, TerrainClassifier, Verdict
from drift_model.lesson import Lesson
from drift_model.statistics import rms


def lesson_figures(lesson: Lesson, stretches: Sequence[Stretch]) -> dict[str, float]:
    misses = [lesson.speed(1 / each.radius, each.sideslip) / each.speed - 1 for each in stretches]
    return {
        "stretches": len(stretches),
        "steady_s": sum(float(np.ptp(each.drive.t)) for each in stretches),
        **dict(zip(("radius_min_m", "radius_max_m"), lesson.radius_range, strict=True)),
        **dict(zip(("sideslip_min_rad", "sideslip_max_rad"), lesson.sideslip_range, strict=True)),
        "speed_fit_rms_percent": 100 * rms(misses),
    }


def _maps(lesson: Lesson, stretches: Sequence[Stretch]) -> Figure:
    radius, sideslip = np.meshgrid(
        np.linspace(*lesson.radius_range, 40), np.linspace(*lesson.sideslip_range, 40)
    )
    drift = lesson.drift(1 / radius, -sideslip)
    maps = {
        "Speed (m/s)": drift.speed,
        "Steering (rad)": drift.steering,
        "Total torque (N·m)": drift.torque.sum(axis=-1),
        "Mean rim speed over speed": drift.wheel_speed.mean(axis=-1) / drift.speed,
        "Outer rear ∂Fx/∂λ (N)": drift.stiffness[..., 0, 3],
        "Outer rear ∂Fy/∂α (N/rad)": drift.stiffness[..., 1, 3],
    }
    shown = np.array([(each.radius, np.degrees(each.sideslip)) for each in stretches]).T
    figure = Figure(figsize=(12, 6), layout="constrained")
    for axes, (title, values) in zip(figure.subplots(2, 3).flat, maps.items(), strict=True):
        figure.colorbar(axes.contourf(radius, np.degrees(sideslip), values, 12))
        axes.plot(*shown, "o", color="white", markeredgecolor="black", markersize=4)
        axes.set(title=title, xlabel="radius (m)", ylabel="sideslip (°)")
    return figure


def lessons_report(
    source: str, lessons: Mapping[str, Lesson], stretches: Mapping[str, Sequence[Stretch]]
) -> Page:
    page = Page("Taught networks")
    page.add_text(f"Taught by {source}.")
    for name, shown in stretches.items():
        page.add_heading(name)
        page.add_figures(lesson_figures(lessons[name], shown))
        caption = "The networks for a left-hand drift. Each dot is a steady stretch."
        page.add_figure(_maps(lessons[name], shown), caption)
    return page


def terrain_report(classifier: TerrainClassifier, event: BrakingEvent, verdict: Verdict) -> Page:
    page = Page("Terrain")
    page.add_figures(verdict._asdict())
    figure = Figure(figsize=(9, 5), layout="constrained")
    axes = figure.subplots()
    for name, curve in zip(classifier.names, classifier.curves, strict=True):
        axes.plot(FEATURE_SLIPS, curve, "--", label=name)
    axes.plot(event.slip, event.friction, "k.", label="measured")
    if (features := event.features()) is not None:
        axes.plot(FEATURE_SLIPS, features, "k", label="ANFIS")
    axes.set(xlabel="braking slip", ylabel="friction in use")
    axes.legend()
    page.add_figure(figure, "The hardest braking event, and each terrain's mean curve.")
    return page
