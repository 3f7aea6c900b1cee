"""Commission random cars from a novice's minute of driving, and score each one's first drift.

The tool is told only mass and wheelbase. After a go, its scenario drives three laps on the true
car. Any first part of the cars is a fair sample of them all; unknown_cars.py has their ranges. A
car can drift if it did, or if the offline planner, given its true numbers and no reserve, drifts
30% of a lap. That is an optimiser on our model, so it may count cars that no controller could hold.
Precise is within 0.03 m (0.15 m at full size) and 0.05 rad. The tool rehearses on the two-track
plant, so only the other two differ from it in their equations.

Most refusals are of cars for which no plan passed its rehearsals. An even torque split has only a
shallow drift, which needs the front's grip to be known closely.
"""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np

from drift_app.closed_loop import simulate
from drift_app.config import Config
from drift_app.loading import load_config
from drift_app.methods import manoeuvre
from drift_app.scene import build_path
from drift_estimation.identification.unknowns import values_of
from drift_io.logs.reader import open_log
from drift_model.car.vehicle import Vehicle, load_vehicle
from drift_model.errors import InfeasibleError, InputError
from drift_model.schema import updated
from drift_model.storage.files import write_yaml
from drift_model.types import Column, Reference
from drift_tools.bench.runner import Case, Runner, benchmark, seed_option
from drift_tools.bench.tables import Figure, Finding, count, mean, median, tally
from drift_tools.bench.unknown_cars import UnknownCar, unknown_car, write_small_circuit
from drift_tools.commission.attempts import planned_share
from drift_tools.commission.choice import drift_settings, survey
from drift_tools.commission.rehearsal import SIDESLIP_LIMIT, figures_of, lateral_limit
from drift_tools.commission.report import summary_of, write_scenario
from drift_tools.commission.run import commission
from drift_tools.common.log_configuration import load_for_log
from drift_tools.common.sweep import Record, Workers
from drift_tools.identify.rehearsal import record_novice_drive

_LEAST_SHARE = 0.3
# The numbers that every plant has a true value for.
_COMPARED = (
    *("friction", "tyres.front.stiffness", "tyres.rear.stiffness", "yaw_inertia", "cg_to_front"),
    *("cg_height", "steering.gain", "steering.offset", "steering.lag", "delay", "drive.gain"),
)


def _as_modelled(car: UnknownCar) -> Vehicle:
    """The true car's numbers, in the structure of the model that is nearest to its plant."""
    if car.build.plant == "two_track":
        return car.vehicle
    road_tyres = load_vehicle("bmw_320i")
    stiffness = car.vehicle.tyres.front.stiffness
    stiffer = stiffness / road_tyres.tyres.front.stiffness
    sooner = stiffer * road_tyres.friction / car.vehicle.friction if car.file is car.vehicle else 1
    changes = {k: v for k, v in values_of(road_tyres).items() if k.startswith("tyres.")}
    changes |= {k: v * stiffer for k, v in changes.items() if k.endswith(".stiffness")}
    changes |= {k: v * sooner for k, v in changes.items() if k.endswith((".slope", ".fade"))}
    changes["drive.differential"] = car.build.differential
    changes["track_effect"] = float(car.build.plant == "multibody")
    changes["load_transfer"] = "drive_torque" if car.build.plant == "commonroad" else "acceleration"
    return updated(car.vehicle, changes)


def can_drift(car: UnknownCar, track: Path) -> bool:
    """Whether the offline optimiser, told the truth and left no reserve, drifts enough of a lap."""
    whole = {f"manoeuvre.shares.{name}": 1.0 for name in ("steering", "drive", "wheel_speed")}
    config = updated(Config(vehicle=_as_modelled(car)), {"path.file": str(track), "path.laps": 1.5})
    found = survey([config.vehicle], build_path(config), 0.8, reserve=0.0)
    for ceiling in (0.4, 0.8) if found.holdable_share else ():
        asked = updated(config, drift_settings(found, config.vehicle, ceiling) | whole)
        try:
            route = manoeuvre.build(asked).route
        except InfeasibleError:
            continue
        last_lap = route.table[route[Column.S] > route[Column.S][-1] / 3]
        if planned_share(Reference(0.0, 0.0, last_lap)) >= _LEAST_SHARE:
            return True
    return False


def _prepare(job: Record, car: UnknownCar, folder: Path) -> None:
    write_yaml(folder / "true.yaml", car.file.model_dump(mode="json"))
    size = car.vehicle.wheelbase
    write_yaml(folder / "short.yaml", {"mass": car.vehicle.mass, "wheelbase": size})
    write_small_circuit(folder / "track.csv", [job["seed"], job["index"], 1], size)
    settings = car.settings | {"run.seed": job["index"]}
    record_novice_drive(load_config(None, settings, vehicle=folder / "true.yaml"), folder / "bag")


def first_drift(job: Record, car: UnknownCar, folder: Path) -> Record:
    """Commission the car from the files in `folder`, and drive what it writes on the true car."""
    track, bag, out = (folder / name for name in ("track.csv", "bag", "out"))
    asked = [f"path.file={track}", f"commission.rehearsals={job['rehearsals']}"]
    config, _, assumed = load_for_log(
        bag, str(folder / "short.yaml"), assignments=[*asked, "commission.cures=0"]
    )
    out.mkdir(exist_ok=True)
    began = time.process_time()
    with Workers(count=1) as workers:
        done = commission(
            config, [open_log(bag, config.log, config.vehicle)], assumed, out, workers
        )
    result = {"summary": summary_of(done), "seconds": time.process_time() - began}
    if done.go:
        write_scenario(out, done)
        truth = {"world": None, "plant.vehicle": str(folder / "true.yaml"), **car.settings}
        truth["run.seed"] = 1000 + job["index"]
        result["drift"] = figures_of(simulate(load_config(out / "scenario.yaml", truth)))
    return result


def _score(drift: Record, vehicle: Vehicle) -> Record:
    near = drift["lateral_mean_m"] <= lateral_limit(vehicle)
    steady = drift["sideslip_rms_error_rad"] <= SIDESLIP_LIMIT
    return {
        **drift,
        "spun": "spun" in drift["outcome"],
        "precise": bool(drift["completed"] and near and steady),
        "drifted": bool(drift["lap_drifted_share"] >= _LEAST_SHARE),
        "problem": "" if drift["completed"] else f"FALSE GO; {drift['outcome']}",
    }


def try_car(**job: int) -> Record:
    car = unknown_car(job["seed"], job["index"])
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        _prepare(job, car, folder)
        try:
            found = first_drift(job, car, folder)
        except InputError as error:
            found = {"summary": {"go": False, "cause": str(error), "fitted": {}}, "seconds": None}
        summary = found["summary"]
        if summary["go"]:
            run = _score(found["drift"], car.vehicle)
        else:
            run = dict.fromkeys(("completed", "precise", "drifted"))
            run["problem"] = f"no go; {summary['cause']}"
        driftable = (run["completed"] and run["drifted"]) or can_drift(car, folder / "track.csv")
    true = values_of(car.vehicle)
    fitted = {key: each for key, each in summary["fitted"].items() if key in _COMPARED}
    near = [abs(each["value"] - true[key]) <= 2 * each["deviation"] for key, each in fitted.items()]
    build = summary.get("build", {})
    same_centre = (build.get("centre") == "open") == (car.build.centre == "open")
    run["problem"] = run["problem"] and f"car {job['index']}, {run['problem']}"
    return run | {
        "size": "1:10" if car.vehicle.wheelbase < 1 else "full size",
        "plant": car.build.plant,
        "layout_found": build.get("layout") == car.build.layout and same_centre,
        "within": float(np.mean(near)) if near else None,
        "go_if_driftable": summary["go"] if driftable else None,
        "seconds": found["seconds"],
    }


@benchmark(cars=6)  # The sixth has an even torque split, which is known to be refused.
@click.option("--cars", type=click.IntRange(1), default=80)
@seed_option
@click.option("--rehearsals", type=click.IntRange(2, 500), default=12)
def main(runner: Runner, cars: int, seed: int, rehearsals: int) -> Iterator[Finding]:
    shared = {"seed": seed, "rehearsals": rehearsals}
    runs = runner.run([Case({"car": n}, {"index": n, **shared}) for n in range(cars)], try_car)
    columns = [
        Figure("Layout found", "layout_found", count, on_page=False),
        Figure("Values within 2σ", "within", mean, ".0%", least=0.9),
        Figure("Driftable told go", "go_if_driftable", count, least=0.85),
        Figure("Then finished", "completed", count, least=0.98),
        tally("Spun", "spun", most=0),
        Figure("Precise", "precise", count, least=0.9),
        Figure("Drifted 30%", "drifted", count, least=1, on_page=False),
        Figure("Median processor time, s", "seconds", median, ".0f", on_page=False),
    ]
    yield Finding("By kind of car.", runs, ["size", "plant"], columns)
    method = f"{cars} random cars go from a novice's minute to a first drift."
    yield Finding(method, runs, [], columns, page=[])
