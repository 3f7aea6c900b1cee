"""The reports of `drift teach`."""

from collections.abc import Mapping, Sequence

import numpy as np

from drift_app.report.blocks import Side, value_map
from drift_app.report.chart import Series
from drift_app.report.page import Page
from drift_estimation.teaching.steady import Stretch
from drift_estimation.teaching.terrain import (
    FEATURE_SLIPS,
    BrakingEvent,
    TerrainClassifier,
    Verdict,
)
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


def _add_maps(page: Page, lesson: Lesson, stretches: Sequence[Stretch]) -> None:
    radii = np.linspace(*lesson.radius_range, 22)
    sideslips = np.linspace(*lesson.sideslip_range, 15)
    radius, sideslip = np.meshgrid(radii, sideslips)
    drift = lesson.drift(1 / radius, -sideslip)
    maps = {
        "Speed (m/s)": drift.speed,
        "Steering (°)": np.degrees(drift.steering),
        "Total torque (N·m)": drift.torque.sum(axis=-1),
        "Mean rim speed over speed": drift.wheel_speed.mean(axis=-1) / drift.speed,
        "Outer rear ∂Fx/∂λ (N)": drift.stiffness[..., 0, 3],
        "Outer rear ∂Fy/∂α (N/rad)": drift.stiffness[..., 1, 3],
    }
    across = Side("radius (m)", radii.tolist())
    up = Side("sideslip (°)", np.degrees(sideslips).tolist())
    dots = [(each.radius, np.degrees(each.sideslip)) for each in stretches]
    for title, values in maps.items():
        page.add_markup(value_map(title, across, up, values, dots=dots))


def lessons_report(
    source: str, lessons: Mapping[str, Lesson], stretches: Mapping[str, Sequence[Stretch]]
) -> Page:
    page = Page("Taught networks")
    page.add_text(f"Taught by {source}.")
    for name, shown in stretches.items():
        page.add_heading(name)
        page.add_figures(lesson_figures(lessons[name], shown))
        page.add_text("The networks for a left-hand drift. Each dot is a steady stretch.")
        _add_maps(page, lessons[name], shown)
    return page


def terrain_report(classifier: TerrainClassifier, event: BrakingEvent, verdict: Verdict) -> Page:
    page = Page("Terrain")
    page.add_figures(verdict._asdict())
    series = [Series("measured", event.slip, event.friction, "dots")]
    if (features := event.features()) is not None:
        series.append(Series("ANFIS", FEATURE_SLIPS, features))
    for name, curve in zip(classifier.names, classifier.curves, strict=True):
        series.append(Series(name, FEATURE_SLIPS, curve, "dashed"))
    page.add_text("The hardest braking event, and each terrain's mean curve.")
    page.add_chart("Friction in use", "braking slip", series)
    return page
