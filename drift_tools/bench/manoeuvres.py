"""Planned manoeuvres, measured beside their targets.

Errors are from the planned reference. On a real car's slalom, Goh et al. stayed in bounds in 8 of
13 runs, with peaks of 55° and 1.5 rad/s. The longest pull of the handbrake ends the drift. On a
1:10 circuit, the corners that are not drifted need more wheel speed than the car has.
"""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from drift_app.closed_loop import simulate
from drift_app.config import Config
from drift_app.methods.manoeuvre import build, make_request
from drift_app.trial import Result
from drift_model.car.sideslip import DRIFTING
from drift_model.schema import updated
from drift_model.types import Array, Column
from drift_planning.manoeuvre.optimise import optimise
from drift_planning.manoeuvre.problem import sliding_slip
from drift_planning.manoeuvre.schedule import make_schedule
from drift_tools.bench import tables
from drift_tools.bench.circuits import write_random_circuit
from drift_tools.bench.runner import Case, Runner, benchmark, public_data, record_of
from drift_tools.bench.tables import Figure, Finding, total
from drift_tools.common.options import set_option, with_option
from drift_tools.common.sweep import Record

_BACK_IN_DRIFT = 0.8  # Share of the planned sideslip.


def _rear_slip(result: Result) -> Array:
    """The true rear slip, as a multiple of that at which the tyres slide."""
    truth = result.truth
    vehicle = result.config.vehicle
    sideways = truth["vy"] - vehicle.cg_to_rear * truth["yaw_rate"]
    scrub = np.hypot(truth["wheel_speed"] - truth["vx"], sideways)
    return np.asarray(scrub / np.maximum(truth["vx"], 0.1) / sliding_slip(vehicle))


def _drive(config: Config) -> Record:
    result = simulate(config)
    corners = build(config).corners
    truth = result.truth
    route = result.route
    t = truth["t"]
    s = truth["s"]
    size = np.abs(truth["sideslip"])
    record = record_of(result) | {"recovery_s": None, "least_rear_slip": None}
    planned = [corner for corner in corners if corner.reached > DRIFTING]
    peaks = [size[(s > c.start - 2) & (s < c.end + 2)].max(initial=0.0) for c in planned]
    record |= {"corners": len(corners), "drifted": sum(int(peak > DRIFTING) for peak in peaks)}
    deep = np.flatnonzero(size > 0.5)
    if len(deep) > 1:
        record["least_rear_slip"] = float(_rear_slip(result)[deep[0] : deep[-1]].min())
    if pulses := config.plant.handbrake_pulses:
        release = pulses[-1].start + pulses[-1].duration
        lowest = int(np.where((t > pulses[-1].start) & (t < release + 1), size, np.inf).argmin())
        wanted = np.abs(np.interp(s, route[Column.S], route[Column.SIDESLIP]))
        back = t[lowest:][(size > np.maximum(_BACK_IN_DRIFT * wanted, DRIFTING))[lowest:]]
        record["recovery_s"] = float(back[0] - release) if len(back) else float("inf")
    return record


def _drive_circuit(config: Config, file: str | None, scale: float) -> Record:
    """The scenario's circuit or a public one, with the processor time of planning it afresh."""
    with tempfile.TemporaryDirectory() as scratch:
        if file:
            path = public_data("tracks", file)
            if scale != 1:
                rows = scale * np.loadtxt(path, delimiter=",")
                path = Path(scratch, "large.csv")
                np.savetxt(path, rows, delimiter=",", header="x,y,right,left")
            config = updated(config, {"path.file": str(path)})
        started = time.process_time()
        request = make_request(config)
        optimise(request, make_schedule(request), lambda share, text: None)
        return {"planning_s": time.process_time() - started, **_drive(config)}


def _manoeuvres(runner: Runner) -> Finding:
    scales = [(speed, grip) for speed in (0.95, 1, 1.05) for grip in (0.95, 1, 1.05)]
    scales += np.random.default_rng(0).uniform(0.95, 1.05, (4, 2)).tolist()
    entry = runner.config("slalom").start.speed
    rows: dict[str, list[Record]] = {
        "figure8": [{}] * runner.size(3, 1),
        "slalom": [{"start.speed": a * entry, "plant.friction_scale": b} for a, b in scales],
        "figure8_handbrake": [{}] * runner.size(3, 1),
        "f1tenth_figure8": [{"plant.friction_scale": grip} for grip in (1, 0.9, 1.1)],
    }
    cases = []
    for name, changes in rows.items():
        wanted = {"lateral_rms_aim": 0.15, "sideslip_aim": 0.05} if name == "figure8" else {}
        cases += runner.cases({"scenario": name, **wanted}, name, *changes)
    return Finding(
        "Offline plans. The slalom's speed and friction vary by 5%; Goh et al. finished 8 of 13 on "
        "a real car. The 1:10 car's friction varies by 10%.",
        runner.run(cases, _drive),
        by=["scenario"],
        columns=[
            *(tables.COMPLETED, tables.RMS_LATERAL, tables.SIDESLIP),
            Figure("Peak sideslip, rad", "sideslip_peak_rad", form=".2f", on_page=False),
            Figure("Peak yaw rate, rad/s", "yaw_rate_peak_rad_s", form=".2f", on_page=False),
            Figure("Least rear slip over sliding's", "least_rear_slip", form=".1f", on_page=False),
            Figure("Drifting after the handbrake, s", "recovery_s", form=".1f", on_page=False),
        ],
        page=["scenario"],
    )


def _circuits(runner: Runner) -> Finding:
    random = write_random_circuit(runner.folder / "random.csv", seed=1, length=4000)
    small = "f1tenth/Oschersleben_centerline.csv"
    rows: dict[str, tuple[Record, str | None, float]] = {
        "shipped": ({}, None, 1),
        "Oschersleben at 1:10": ({"vehicle": "f1tenth_drift", "reference.sideslip": 0.7}, small, 1),
        "Norisring": ({}, "tum/Norisring.csv", 1),
        "Oschersleben, times ten": ({}, small, 10),
        "random, 4 km": ({"path.file": str(random)}, None, 1),
    }
    cases = [
        Case(
            {"circuit": name, "lateral_rms_aim": 0.25},
            {"config": runner.config("track", changes), "file": file, "scale": scale},
        )
        for name, (changes, file, scale) in rows.items()
    ]
    return Finding(
        "A lap of whole circuits, at both sizes.",
        runner.run(cases[: runner.size(None, 2)], _drive_circuit),
        by=["circuit"],
        columns=[
            *(tables.COMPLETED, tables.RMS_LATERAL, tables.SIDESLIP.but(on_page=False)),
            Figure("Corners", "corners", total, ".0f"),
            Figure("Drifted", "drifted", total, ".0f"),
            Figure("Planning, s", "planning_s", form=".1f", most=60, on_page=False),
        ],
        page=[],
    )


@benchmark()
@set_option
@with_option
def main(runner: Runner) -> Iterator[Finding]:
    yield _manoeuvres(runner)
    yield _circuits(runner)
