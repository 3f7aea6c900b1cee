"""The taught controller, measured beside its targets.

The parts are tests, sideslips, robustness, switch, classifier and grid. The demonstrations come
from the simulated driver. State errors are yaw rate, vx and sideslip, in per cent.
"""

import collections
import math
import tempfile
from pathlib import Path
from typing import Any

import click

from drift_app.assembly import build_planner
from drift_app.closed_loop import simulate
from drift_app.config import Config
from drift_app.loading import load_config
from drift_app.methods.simulated_teaching import EVENTS_EACH, braking_events, simulated_classifier
from drift_app.trial import Trial
from drift_estimation.teaching.terrain import UNKNOWN
from drift_model.car.vehicle import load_vehicle
from drift_model.storage.files import write_yaml
from drift_model.types import Column
from drift_sim.terrains import TERRAINS, on_terrain
from drift_tools.bench.common import print_header, print_row, run_parts
from drift_tools.common.sweep import Record, Workers, scenario_job

_STATES = ("yaw_rate", "vx", "sideslip")
_TABLE_9 = {
    "gravel_ramp": (1.76, 0.79, 1.80),
    "gravel_ramp_shallow": (1.71, 0.57, 3.01),
    "gravel_clothoid": (4.41, 3.45, 6.37),
    "gravel_circle": (7.66, 2.35, 8.45),
}
_TABLE_10 = {
    "D + 0.05": (4.20, 3.29, 5.58),
    "D - 0.05": (7.02, 4.02, 18.36),
    "150 kg front": (3.33, 2.02, 4.40),
    "150 kg rear": (4.08, 2.73, 4.31),
    "150 kg front and rear": (3.76, 2.55, 5.23),
}
_SPEED_ERRORS = range(-20, 21, 5)  # km/h
_OFFSETS = range(8, -9, -2)  # m to the inside.
_NEAR = 1.0  # m from the path, to count as converged.
_NEAR_SIDESLIP = math.radians(3)
_HELD = 3.0  # Seconds for which both must hold.
_GRID = {"taught.sideslip_swing": 0, "path.half_width": 10, "run.duration": 30}
_REAR_DRIVE = {
    "controller.type": "nmpc",
    "reference.type": "equilibrium",
    "vehicle.drive.layout": "rear",
    "vehicle.drive.front_brake_share": 0.6,
}


def _drive(job: Record) -> Record:
    result = simulate(Config.model_validate(job))
    return {"outcome": result.outcome, **result.figures, **result.status}


def _runs(workers: Workers, cases: list[tuple[str, dict[str, Any]]]) -> list[Record]:
    return workers.map(_drive, [scenario_job(load_config(*case)) for case in cases])


def _lateral(run: Record) -> str:
    if "lateral_max_m" not in run:
        return "no path"
    return f"{run['lateral_settled_max_m']:.2f} ({run['lateral_max_m']:.2f})"


def _beside(paper: dict[str, tuple[float, float, float]], runs: list[Record]) -> None:
    print_header("Case", "Outcome", "Lateral after 5 s (ever), m", "State errors", "Paper", "Met")
    for (name, target), run in zip(paper.items(), runs, strict=True):
        errors = [run[f"{state}_nrmse_percent"] for state in _STATES]
        met = run["outcome"] == "completed" and run.get("lateral_settled_max_m", 0) <= 1
        met = met and all(error <= most for error, most in zip(errors, target, strict=True))
        ours, theirs = (" / ".join(f"{value:.2f}" for value in row) for row in (errors, target))
        print_row(name, run["outcome"], _lateral(run), ours, theirs, "yes" if met else "no")


def tests(workers: Workers) -> None:
    _beside(_TABLE_9, _runs(workers, [(name, {}) for name in _TABLE_9]))


def sideslips(workers: Workers) -> None:
    angles = (20, 25, 30)
    cases = [("gravel_clothoid", {"reference.sideslip": math.radians(each)}) for each in angles]
    print_header(
        "Sideslip", "Outcome", "Lateral after 5 s (ever), m; target 1", "RMS error; target 2°"
    )
    for angle, run in zip(angles, _runs(workers, cases), strict=True):
        error = math.degrees(run["sideslip_rms_error_rad"])
        print_row(f"{angle}°", run["outcome"], _lateral(run), f"{error:.2f}°")


def robustness(workers: Workers) -> None:
    car = load_vehicle("electric_1580")
    gravel = TERRAINS["gravel"]
    front = {"plant.added_mass_front": 150}
    rear = {"plant.added_mass_rear": 150}
    with tempfile.TemporaryDirectory() as folder:
        changes: list[dict[str, Any]] = []
        for step in (0.05, -0.05):
            file = Path(folder, f"{step}.yaml")
            true_car = on_terrain(car, gravel._replace(d=gravel.d + step))
            write_yaml(file, true_car.model_dump(mode="json"))
            changes.append({"plant.vehicle": str(file)})
        changes += [front, rear, front | rear]
        _beside(_TABLE_10, _runs(workers, [("gravel_clothoid", each) for each in changes]))


def switch(workers: Workers) -> None:
    cases = [("terrain_switch", {"taught.recognise_terrain": each}) for each in (True, False)]
    print_header(
        "Classifier", "Networks", "Outcome", "Lateral after 22 s (ever), m", "Sideslip RMS"
    )
    for name, run in zip(("on", "off"), _runs(workers, cases), strict=True):
        error = math.degrees(run["sideslip_rms_error_rad"])
        print_row(name, run["terrain"], run["outcome"], _lateral(run), f"{error:.2f}°")


def _classify(job: Record) -> Record:
    car = load_vehicle("electric_1580")
    trained = simulated_classifier(car)  # From seed 0.
    events = braking_events(car, job["terrain"], EVENTS_EACH, seed=1)
    names = (trained.classify(event).terrain if event else UNKNOWN for event in events)
    return dict(collections.Counter(names))


def classifier(workers: Workers) -> None:
    counts = workers.map(_classify, [{"terrain": name} for name in TERRAINS])
    print_header("Fresh events on", *TERRAINS, UNKNOWN)
    for name, count in zip(TERRAINS, counts, strict=True):
        print_row(name, *(count.get(each, 0) for each in (*TERRAINS, UNKNOWN)))
    right = sum(count.get(name, 0) for name, count in zip(TERRAINS, counts, strict=True))
    total = EVENTS_EACH * len(TERRAINS)
    print(f"\n{right} of {total} right ({right / total:.1%}); target 98%, paper 92% in training.")


class _Converged(Exception):
    pass


def _converge(job: Record) -> Record:
    config = Config.model_validate(job)
    astray_at = 0.0
    radius = 1 / config.path.curvature

    def watch(trial: Trial, *_: object) -> None:
        nonlocal astray_at
        truth = trial.simulator.truth
        lateral = radius - math.hypot(truth.x, truth.y - radius)
        error = math.atan2(truth.vy, truth.vx) + config.reference.sideslip
        if abs(lateral) > _NEAR or abs(error) > _NEAR_SIDESLIP:
            astray_at = trial.t
        if trial.t - astray_at >= _HELD:
            raise _Converged

    try:
        simulate(config, watch)
    except _Converged:
        return {"seconds": astray_at}
    return {"seconds": None}


def grid(workers: Workers) -> None:
    for name, changes in (
        ("taught, four motors", _GRID),
        ("nmpc, rear drive", _GRID | _REAR_DRIVE),
    ):
        route = build_planner(load_config("gravel_circle", changes)).route
        starts = [
            {"start.y": offset, "start.speed": float(route[Column.SPEED][-1]) + error / 3.6}
            for offset in _OFFSETS
            for error in _SPEED_ERRORS
        ]
        jobs = [scenario_job(load_config("gravel_circle", changes | start)) for start in starts]
        times = [run["seconds"] for run in workers.map(_converge, jobs)]
        cells = ["·" if seconds is None else f"{seconds:.0f}" for seconds in times]
        print_header(name, *(f"{error:+} km/h" for error in _SPEED_ERRORS))
        for row, offset in enumerate(_OFFSETS):
            print_row(f"{offset:+} m", *cells[row * len(_SPEED_ERRORS) :][: len(_SPEED_ERRORS)])
        count = len(times) - times.count(None)
        print(f"\n{count} of {len(times)} converge ({count / len(times):.0%}), in these seconds.")


@click.command(help=__doc__)
@click.argument("names", nargs=-1, metavar="[PART]...")
def main(names: tuple[str, ...]) -> None:
    run_parts(tests, sideslips, robustness, switch, classifier, grid, names=names)


if __name__ == "__main__":
    main()
