"""The files that `drift identify` writes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from drift_app.config import Config
from drift_app.report.page import Page
from drift_app.results import RESULT_FILES, write_config, write_summary
from drift_estimation.identification.forces import measure_forces, tyre_curve
from drift_estimation.identification.smoothing import STEP
from drift_estimation.identification.unknowns import values_of
from drift_io.logs.log import Log
from drift_model.files import write_yaml
from drift_model.schema import describe
from drift_model.vehicle import Vehicle
from drift_tools.common.envelope import both_hands, envelope_figure
from drift_tools.identify.run import ERRORS, Identified, Validation
from drift_tools.replay.report import add_conclusions

IDENTIFY_FILES = (*RESULT_FILES, "vehicle.yaml")

_UNITS = {entry.key: entry.unit for entry in describe(Vehicle)}
_MOST_DOTS, _MOST_WINDOWS = 6000, 40
_TITLES = ("vx (m/s)", "vy (m/s)", "yaw rate (rad/s)")


def fitted_rows(result: Identified) -> list[tuple[str, float, float, float, str]]:
    """Each fitted number's key, starting value, value, deviation and unit."""
    before, after = values_of(result.start), values_of(result.vehicle)
    return [
        (entry.key, before[entry.key], after[entry.key], entry.deviation, _UNITS[entry.key])
        for entry in result.vehicle.uncertainty
    ]


def _tyre_figure(result: Identified) -> Figure:
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    forces = measure_forces(result.fitted, result.vehicle)
    for axes, (name, axle) in zip(figure.subplots(1, 2), forces.items(), strict=True):
        some = slice(None, None, len(axle.slip) // _MOST_DOTS + 1)
        slips = np.linspace(0, min(1.1 * np.quantile(axle.slip, 0.98), 3.0), 200)
        axes.plot(axle.slip[some], axle.measured[some], ".", ms=2, alpha=0.35, label="measured")
        if result.vehicle.tyres.model == "weighted_magic_formula":  # Not one curve of the slip.
            axes.plot(axle.slip[some], axle.modelled[some], "C2.", ms=1, label="fitted, combined")
        axes.plot(slips, tyre_curve(result.vehicle, name, slips), "C1", lw=2, label="fitted")
        axes.plot(slips, tyre_curve(result.start, name, slips), "k:", label="starting file")
        top = 1.5 * max(np.quantile(axle.measured, 0.9), result.vehicle.friction)
        axes.set(title=name.capitalize(), xlabel="combined slip", ylabel="force per unit load")
        axes.set(xlim=(0, slips[-1]), ylim=(0, top))
        axes.legend(loc="lower right", markerscale=4)
    return figure


def _prediction_figure(start: Vehicle, validation: Validation) -> Figure:
    held, figure = validation.predictor, Figure(figsize=(11, 6.5), layout="constrained")
    measured = held.measured(start)
    count = min(len(measured), _MOST_WINDOWS)
    liveliness = np.convolve(np.abs(measured[:, :, 1]).mean(axis=1), np.ones(count), "valid")
    shown = slice(int(liveliness.argmax()), int(liveliness.argmax()) + count)
    t = STEP * np.arange(count * held.steps).reshape(count, -1)
    panels = figure.subplots(len(ERRORS), sharex=True)
    for values, style, label in (
        (held.predicted(start), {"color": "0.7", "lw": 1}, "starting file"),
        (measured, {"color": "C0", "lw": 2}, "measured"),
        (held.predicted(validation.vehicle), {"color": "C1", "lw": 1.2}, "fitted"),
    ):
        for channel, axes in enumerate(panels):
            axes.plot(t.T, values[shown, :, channel].T, **style)[0].set_label(label)
            axes.set_ylabel(_TITLES[channel])
    panels[0].legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 1), frameon=False)
    panels[-1].set_xlabel("held-out windows, end to end (s)")
    return figure


def _page(result: Identified, logs: Sequence[Log], warnings: Sequence[str]) -> Page:
    vehicle, values = result.vehicle, values_of(result.vehicle)
    page = Page(f"Identification of {vehicle.name}")
    page.add_text(f"From {', '.join(log.path.name for log in logs)}.")
    for warning in warnings:
        page.add_text(f"Warning: {warning}", good=False)
    page.add_figures(result.figures)
    page.add_heading("Fitted")
    page.add_table(("key", "start", "fitted", "deviation", "unit"), fitted_rows(result))
    page.add_text("Deviations cover noise and scatter, but not what a single-track model lacks.")
    if vehicle.unidentified:
        page.add_heading("What the log could not show")
        rows = [(e.key, values[e.key], e.reason, e.manoeuvre) for e in vehicle.unidentified]
        page.add_table(("key", "left at", "why", "to show it"), rows)
    page.add_heading("Tyres")
    caption = "Forces from the measured accelerations, by Eq. 21 of Goh et al."
    if vehicle.drive.layout != "rear":
        caption += " The driven front axle's longitudinal force is the model's."
    page.add_figure(_tyre_figure(result), caption)
    if result.validation:
        page.add_heading("Predictions on held-out driving")
        caption = (
            f"Open loop for {result.fitted.steps * STEP:g} s from each start, by a fit that left "
            f"out {result.validation.description}. The errors above are at the windows' ends."
        )
        page.add_figure(_prediction_figure(result.start, result.validation), caption)
    page.add_heading("Drift envelope")
    hands = both_hands(vehicle)
    if all(point.shortfall for grid in hands.values() for row in grid for point in row):
        reason = hands["left"][len(hands["left"]) // 3][len(hands["left"][0]) // 3].shortfall
        page.add_text(f"This car can hold no steady drift. For a typical one, {reason}.", False)
    caption = f"Steady drifts at friction {vehicle.friction:g}. The car cannot hold the grey ones."
    page.add_figure(envelope_figure(vehicle, hands), caption)
    for log in logs:
        page.add_heading(f"What was concluded of {log.path.name}")
        add_conclusions(page, log.conclusions)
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
        "fitted": {row[0]: {"value": row[2], "deviation": row[3]} for row in fitted_rows(result)},
        "unidentified": vehicle["unidentified"],
        "warnings": list(warnings),
    }
    write_summary(folder, summary)
    _page(result, logs, warnings).write(folder / "report.html")
