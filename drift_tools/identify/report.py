"""The files that `drift identify` writes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from drift_app.config import Config
from drift_app.report.chart import Series, joined, line_chart
from drift_app.report.page import Page
from drift_app.report.steady_drifts import add_envelope
from drift_app.results import RESULT_FILES, write_config, write_summary
from drift_estimation.identification.forces import measure_forces, tyre_curve
from drift_estimation.identification.prediction import Predictor
from drift_estimation.identification.smoothing import STEP
from drift_estimation.identification.unknowns import values_of
from drift_io.logs.log import Log
from drift_model.car.vehicle import Vehicle
from drift_model.schema import describe
from drift_model.storage.files import write_yaml
from drift_planning.steady.envelope import drift_envelope
from drift_tools.identify.run import Identified, Validation
from drift_tools.replay.report import add_conclusions

IDENTIFY_FILES = (*RESULT_FILES, "vehicle.yaml")

_UNITS = {entry.key: entry.unit for entry in describe(Vehicle)}
_MOST_WINDOWS = 20
_TITLES = ("Forward speed (m/s)", "Sideways speed (m/s)", "Yaw rate (rad/s)")


def fitted_rows(vehicle: Vehicle) -> list[tuple[str, float, float, str]]:
    """Each fitted number's key, value, deviation and unit."""
    values = values_of(vehicle)
    return [(e.key, values[e.key], e.deviation, _UNITS[e.key]) for e in vehicle.uncertainty]


def fitted_summary(vehicle: Vehicle) -> dict[str, dict[str, float]]:
    return {row[0]: {"value": row[1], "deviation": row[2]} for row in fitted_rows(vehicle)}


def add_logs(page: Page, logs: Sequence[Log]) -> None:
    for log in logs:
        page.add_heading(f"What was concluded of {log.path.name}")
        add_conclusions(page, log.conclusions)


def add_tyres(page: Page, fitted: Predictor, vehicle: Vehicle, start: Vehicle) -> None:
    for name, axle in measure_forces(fitted, vehicle).items():
        slips = np.linspace(0, min(1.1 * np.quantile(axle.slip, 0.98), 3.0), 200)
        series = [
            Series("measured", axle.slip, axle.measured, "dots"),
            Series("fitted", slips, tyre_curve(vehicle, name, slips)),
            Series("starting file", slips, tyre_curve(start, name, slips), "dashed"),
        ]
        if vehicle.tyres.model == "weighted_magic_formula":  # Not one curve of the slip.
            series.append(Series("fitted, combined", axle.slip, axle.modelled, "dots"))
        top = 1.5 * max(float(np.quantile(axle.measured, 0.9)), vehicle.friction)
        title = f"{name.capitalize()} force per unit load"
        view = ((0.0, max(float(slips[-1]), 1e-3)), (0.0, top))
        page.add_markup(line_chart(title, "combined slip", series, (), tall=True, view=view))


def add_predictions(page: Page, start: Vehicle, validation: Validation) -> None:
    held = validation.predictor
    measured = held.measured(start)
    count = min(len(measured), _MOST_WINDOWS)
    liveliness = np.convolve(np.nanmean(np.abs(measured[:, :, 1]), axis=1), np.ones(count), "valid")
    shown = slice(int(liveliness.argmax()), int(liveliness.argmax()) + count)
    t = joined(STEP * np.arange(count * held.steps).reshape(count, -1))
    fitted = held.predicted(validation.vehicle)
    starting = held.predicted(start)
    for channel, title in enumerate(_TITLES):
        series = [
            Series("measured", t, joined(measured[shown, :, channel])),
            Series("fitted", t, joined(fitted[shown, :, channel])),
            Series("starting file", t, joined(starting[shown, :, channel]), "dashed"),
        ]
        page.add_chart(title, "held-out windows, end to end (s)", series)


def _page(result: Identified, logs: Sequence[Log], warnings: Sequence[str]) -> Page:
    vehicle, values = result.vehicle, values_of(result.vehicle)
    page = Page(f"Identification of {vehicle.name}")
    page.add_text(f"From {', '.join(log.path.name for log in logs)}.")
    for warning in warnings:
        page.add_text(f"Warning: {warning}", good=False)
    page.add_figures(result.figures)
    page.add_heading("Fitted")
    start = values_of(result.start)
    fitted = [(key, start[key], *rest) for key, *rest in fitted_rows(vehicle)]
    page.add_table(("key", "start", "fitted", "deviation", "unit"), fitted)
    page.add_text("Deviations cover noise and scatter, but not what a single-track model lacks.")
    if vehicle.unidentified:
        page.add_heading("What the log could not show")
        rows = [(e.key, values[e.key], e.reason, e.manoeuvre) for e in vehicle.unidentified]
        page.add_table(("key", "left at", "why", "to show it"), rows)
    page.add_heading("Tyres")
    caption = "Forces from the measured accelerations, by Eq. 21 of Goh et al."
    if vehicle.drive.layout != "rear":
        caption += " The driven front axle's longitudinal force is the model's."
    page.add_text(caption)
    add_tyres(page, result.fitted, vehicle, result.start)
    if result.validation:
        page.add_heading("Predictions on held-out driving")
        caption = (
            f"Open loop for {result.fitted.steps * STEP:g} s from each start, by a fit that left "
            f"out {result.validation.description}. The errors above are at the windows' ends."
        )
        page.add_text(caption)
        add_predictions(page, result.start, result.validation)
    page.add_heading("Drift envelope")
    hands = drift_envelope(vehicle)
    if all(point.shortfall for grid in hands.values() for row in grid for point in row):
        reason = hands["left"][len(hands["left"]) // 3][len(hands["left"][0]) // 3].shortfall
        page.add_text(f"This car can hold no steady drift. For a typical one, {reason}.", False)
    add_envelope(page, vehicle, hands)
    add_logs(page, logs)
    return page


def write_identified(
    folder: Path, config: Config, result: Identified, logs: Sequence[Log], warnings: Sequence[str]
) -> None:
    vehicle = result.vehicle.model_dump(mode="json")
    vehicle["description"] = f"Identified from {', '.join(log.path.name for log in logs)}"
    write_yaml(folder / "vehicle.yaml", vehicle)
    write_config(folder, config)
    summary = {
        "logs": [str(log.path) for log in logs],
        "vehicle": result.vehicle.name,
        "held_out": result.validation.description if result.validation else None,
        **result.figures,
        "fitted": fitted_summary(result.vehicle),
        "unidentified": vehicle["unidentified"],
        "warnings": list(warnings),
    }
    write_summary(folder, summary)
    _page(result, logs, warnings).write(folder / "report.html")
