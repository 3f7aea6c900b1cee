"""Planned manoeuvres, measured beside their targets.

The public circuits are driven if `DRIFT_DATA_DIR` (by default ../shared/data) holds them.
"""

import tempfile
import time
from pathlib import Path
from typing import Any

import click
import numpy as np

from drift_app.closed_loop import simulate
from drift_app.config import Config
from drift_app.loading import load_config
from drift_app.methods.manoeuvre import build, make_request
from drift_app.trial import Result
from drift_model.types import Array, Column
from drift_planning.manoeuvre.optimise import optimise
from drift_planning.manoeuvre.problem import sliding_slip
from drift_planning.manoeuvre.schedule import make_schedule
from drift_tools.bench.circuits import write_random_circuit
from drift_tools.bench.common import DATA, print_header, print_row, span
from drift_tools.common.sweep import Record, Workers, scenario_job

_DRIFTING = 0.25  # rad.
_BACK_IN_DRIFT = 0.8  # Share of the planned sideslip.


def _rear_slip(result: Result) -> Array:
    """The true rear slip, as a multiple of that at which the tyres slide."""
    truth = result.truth
    vehicle = result.config.vehicle
    sideways = truth["vy"] - vehicle.cg_to_rear * truth["yaw_rate"]
    scrub = np.hypot(truth["wheel_speed"] - truth["vx"], sideways)
    return np.asarray(scrub / np.maximum(truth["vx"], 0.1) / sliding_slip(vehicle))


def _drive(job: Record) -> Record:
    config = Config.model_validate(job)
    result = simulate(config)
    corners = build(config).corners
    truth = result.truth
    route = result.route
    t = truth["t"]
    s = truth["s"]
    size = np.abs(truth["sideslip"])
    record = {"completed": result.completed, "outcome": result.outcome, **result.figures}
    planned = [corner for corner in corners if corner.reached > _DRIFTING]
    peaks = [size[(s > c.start - 2) & (s < c.end + 2)].max(initial=0.0) for c in planned]
    record["corners"] = [sum(int(peak > _DRIFTING) for peak in peaks), len(planned), len(corners)]
    deep = np.flatnonzero(size > 0.5)
    if len(deep) > 1:
        record["least_rear_slip"] = float(_rear_slip(result)[deep[0] : deep[-1]].min())
    if pulses := config.plant.handbrake_pulses:
        release = pulses[-1].start + pulses[-1].duration
        lowest = int(np.where((t > pulses[-1].start) & (t < release + 1), size, np.inf).argmin())
        wanted = np.abs(np.interp(s, route[Column.S], route[Column.SIDESLIP]))
        back = t[lowest:][(size > np.maximum(_BACK_IN_DRIFT * wanted, _DRIFTING))[lowest:]]
        record["lowest"] = float(size[lowest])
        record["recovery_s"] = float(back[0] - release) if len(back) else float("inf")
    return record


def _row(case: str, runs: list[Record], more: str, target: str) -> None:
    failures = "".join(f"; {run['outcome']}" for run in runs if not run["completed"])
    done = f"{sum(run['completed'] for run in runs)} of {len(runs)}{failures}"
    errors = (span(runs, name) for name in ("lateral_rms_m", "sideslip_rms_error_rad"))
    print_row(case, done, *errors, more, target)


def _circuits(folder: Path) -> dict[str, dict[str, Any]]:
    random = write_random_circuit(folder / "random.csv", seed=1, length=4000)
    circuits: dict[str, dict[str, Any]] = {"shipped": {}, "random": {"path.file": str(random)}}
    data = DATA / "tracks"
    if data.is_dir():
        small = data / "f1tenth/Oschersleben_centerline.csv"
        large = folder / "large.csv"
        np.savetxt(
            large, 10 * np.loadtxt(small, delimiter=","), delimiter=",", header="x,y,right,left"
        )
        circuits["Norisring"] = {"path.file": str(data / "tum/Norisring.csv")}
        circuits["Oschersleben, times ten"] = {"path.file": str(large)}
        car = {"vehicle": "f1tenth_drift", "reference.sideslip": 0.7}
        circuits["Oschersleben 1:10, f1tenth_drift"] = car | {"path.file": str(small)}
    return circuits


def _planning_time(config: Config) -> float:
    """CPU seconds, without the cache."""
    started = time.process_time()
    request = make_request(config)
    optimise(request, make_schedule(request), lambda share, text: None)
    return time.process_time() - started


def _measure(workers: Workers, folder: Path) -> None:
    def drive(scenario: str, changes: list[dict[str, Any]]) -> list[Record]:
        configs = [load_config(scenario, {"run.seed": i, **c}) for i, c in enumerate(changes)]
        return workers.map(_drive, [scenario_job(config) for config in configs])

    runs = drive("figure8", [{}] * 3)
    sliding = f"least rear slip {span(runs, 'least_rear_slip', 1)} times that of sliding"
    _row("figure8", runs, sliding, "0.15 m, 0.05 rad, sliding throughout")

    corners = [(speed, grip) for speed in (0.95, 1, 1.05) for grip in (0.95, 1, 1.05)]
    inside = np.random.default_rng(0).uniform(0.95, 1.05, (4, 2)).tolist()
    entry = load_config("slalom").start.speed
    runs = drive(
        "slalom",
        [{"start.speed": a * entry, "plant.friction_scale": b} for a, b in corners + inside],
    )
    for run in runs:
        run["degrees"] = np.degrees(run["sideslip_peak_rad"])
    peaks = f"peaks {span(runs, 'degrees', 0)}°, {span(runs, 'yaw_rate_peak_rad_s', 2)} rad/s"
    _row("slalom, speed and friction ±5%", runs, peaks, "13 of 13; 55°, 1.5 rad/s")

    runs = drive("figure8_handbrake", [{}] * 3)
    recovery = (
        f"sideslip falls to {span(runs, 'lowest', 2)} rad; "
        f"drifting {span(runs, 'recovery_s', 1)} s after release"
    )
    _row("figure8_handbrake", runs, recovery, "on the road, and drifts again")

    runs = drive("f1tenth_figure8", [{"plant.friction_scale": grip} for grip in (1, 0.9, 1.1)])
    mean = f"mean sideslip {span(runs, 'sideslip_mean_rad', 2)} rad"
    _row("f1tenth_figure8, friction ±10%", runs, mean, "five laps")

    circuits = _circuits(folder)
    configs = [load_config("track", changes) for changes in circuits.values()]
    runs = workers.map(_drive, [scenario_job(config) for config in configs])
    for name, config, run in zip(circuits, configs, runs, strict=True):
        drifted, planned, found = run["corners"]
        more = (
            f"{run['distance_m']:.0f} m planned in {_planning_time(config):.1f} s; of {found} "
            f"corners, {planned} planned and {drifted} driven past {_DRIFTING} rad"
        )
        _row(f"track: {name}", [run], more, "0.25 m; 60 s for 4 km")


@click.command(help=__doc__)
def main() -> None:
    print_header("Case", "Completed", "RMS lateral, m", "RMS sideslip error, rad", "Also", "Target")
    with tempfile.TemporaryDirectory() as folder, Workers() as workers:
        _measure(workers, Path(folder))


if __name__ == "__main__":
    main()
