"""The files of `drift equilibria`."""

import math
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from drift_app.config import Config
from drift_app.report.page import Page
from drift_app.report.steady_drifts import add_envelope, add_phase_portrait
from drift_app.results import write_config, write_summary
from drift_model.car.vehicle import Vehicle
from drift_model.schema import describe, flatten, updated
from drift_model.storage.tables import write_table
from drift_planning.steady.envelope import Grid, drift_envelope
from drift_planning.steady.equilibria import Equilibrium, EquilibriumSolver
from drift_tools.advice.verdict import Advice, Way

_FIELDS = ("speed", "sideslip", "yaw_rate", "wheel_speed", "steering", "drive")
# The keys on which the verdict mostly turns.
_DECISIVE = (
    *("friction", "drive.layout", "drive.differential", "cg_height", "steering.min"),
    *("steering.max", "steering.lag", "drive.max_wheel_speed", "cg_to_front", "cg_to_rear", "mass"),
)


def assumptions(vehicle: Vehicle, assumed: Collection[str], like: str) -> list[str]:
    """What a short vehicle file left out, in words."""
    values = flatten(vehicle.model_dump())
    units = {entry.key: entry.unit for entry in describe(Vehicle)}
    stated = [
        f"  {key}: {values[key] or 'not stated'} {units[key]}".rstrip()
        for key in _DECISIVE
        if key in assumed
    ]
    first = f"What the file leaves out is assumed to be as on {like}; config.yaml has it all."
    return [f"{first} Check these first:", *stated] if stated else [first]


def _write_envelope(file: Path, hands: dict[str, Grid]) -> None:
    rows = (
        [hand, point.radius, *(getattr(drift, name) for name in _FIELDS), point.shortfall or ""]
        for hand, grid in hands.items()
        for row in grid
        for point in row
        if (drift := point.equilibrium)
    )
    write_table(file, ("hand", "radius", *_FIELDS, "shortfall"), rows)


def _portrayed(config: Config, hands: dict[str, Grid], easiest: Equilibrium) -> Equilibrium:
    """The easiest drift, or the one that the car can hold nearest to what the settings ask."""
    path, reference = config.path, config.reference
    asks_circle = "curvature" in path.model_fields_set and path.curvature
    asks_angle = "sideslip" in reference.model_fields_set
    curvature = path.curvature if asks_circle else easiest.curvature
    sideslip = reference.sideslip if asks_angle else abs(easiest.sideslip)
    points = (point for grid in hands.values() for row in grid for point in row)
    held = [point.equilibrium for point in points if point.equilibrium and not point.shortfall]
    return min(
        [easiest, *held],
        key=lambda drift: (
            drift.curvature * curvature < 0,
            abs(math.log(abs(drift.curvature / curvature)))
            + 3 * abs(abs(drift.sideslip) - sideslip),
        ),
    )


def _drift_figures(drift: Equilibrium) -> dict[str, float]:
    return {"radius_m": 1 / abs(drift.curvature), **{f: getattr(drift, f) for f in _FIELDS}}


def _way_summary(way: Way, folder: Path) -> dict[str, Any]:
    errors = ("lateral_mean_m", "sideslip_rms_error_rad")
    return {
        "kind": way.kind,
        "advice": way.change.advice,
        "vehicle": way.change.values,
        "command": way.command(folder),
        "floor_m": way.donut.floor,
        **_drift_figures(way.donut.drift),
        **{key: way.donut.figures[key] for key in errors},
    }


def write_equilibria(folder: Path, config: Config, advice: Advice, remarks: Sequence[str]) -> None:
    """The table is of the car as it is. The charts are of a car that drifts, if one was found."""
    vehicle = config.vehicle
    hands = drift_envelope(vehicle)
    write_config(folder, config)
    _write_envelope(folder / "equilibria.csv", hands)
    can_drift = not advice.hindrance
    summary = {
        "vehicle": vehicle.name,
        "can_drift": can_drift,
        "verdict": f"{advice.headline} {advice.hindrance}".strip(),
        "drifts": [_way_summary(way, folder) for way in advice.ways],
    }
    page = Page(f"Can {vehicle.name} drift?")
    page.add_verdict(advice.headline, advice.lines(folder), can_drift)
    for remark in remarks:
        page.add_text(remark)
    if advice.ways:
        way = advice.ways[0]
        if not can_drift:
            vehicle = updated(vehicle, way.change.values)
            hands = drift_envelope(vehicle)
        drift = _portrayed(config, hands, way.donut.drift)
        growth = float(EquilibriumSolver(vehicle).eigenvalues(drift)[0])
        figures = {**_drift_figures(drift), "unstable_eigenvalue_per_s": growth}
        summary |= figures if can_drift else {}
        after = "" if can_drift else " after the first change"
        page.add_heading(f"Envelope{after}")
        add_envelope(page, vehicle, hands)
        page.add_heading(f"Phase portrait{after}")
        page.add_figures(figures)
        add_phase_portrait(page, vehicle, drift)
    write_summary(folder, summary)
    page.write(folder / "report.html")
