"""Commission random cars from a novice's minute of driving, and score each one's first drift.

The tool is told only mass and wheelbase. The same --out resumes a run that was stopped, and any
first part of the cars is a fair sample of them all.
"""

import tempfile
import time
from collections.abc import Callable, Sequence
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
from drift_tools.bench.common import print_header, print_row
from drift_tools.bench.unknown_cars import UnknownCar, unknown_car, write_small_circuit
from drift_tools.commission.attempts import planned_share
from drift_tools.commission.choice import drift_settings, survey
from drift_tools.commission.rehearsal import SIDESLIP_LIMIT, figures_of, lateral_limit
from drift_tools.commission.report import summary_of, write_scenario
from drift_tools.commission.run import commission
from drift_tools.common.log_configuration import load_for_log
from drift_tools.common.options import progress_bar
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


def _drifted(record: Record) -> bool:
    drift = record.get("drift")
    return bool(drift and drift["completed"] and drift["lap_drifted_share"] >= _LEAST_SHARE)


def try_car(job: Record) -> Record:
    car = unknown_car(job["seed"], job["index"])
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        _prepare(job, car, folder)
        try:
            record = first_drift(job, car, folder)
        except InputError as error:
            record = {"summary": {"go": False, "cause": str(error), "fitted": {}}}
        record["can_drift"] = _drifted(record) or can_drift(car, folder / "track.csv")
    true = values_of(car.vehicle)
    fitted = record["summary"]["fitted"]
    record["misses"] = {
        key: abs(fitted[key]["value"] - true[key]) / fitted[key]["deviation"]
        for key in _COMPARED
        if key in fitted
    }
    build = record["summary"].get("build", {})
    split = build.get("centre") == "open"
    record["layout_found"] = build.get("layout") == car.build.layout and split == (
        car.build.centre == "open"
    )
    group = f"{'1:10' if car.vehicle.wheelbase < 1 else 'full size'}, `{car.build.plant}`"
    return {**record, "group": group, "lateral_limit": lateral_limit(car.vehicle)}


def _count(records: Sequence[Record], test: Callable[[Record], object]) -> str:
    return f"{sum(bool(test(record)) for record in records)} of {len(records)}"


def _is_precise(record: Record) -> bool:
    drift = record["drift"]
    near = drift["lateral_mean_m"] <= record["lateral_limit"]
    return bool(drift["completed"] and near and drift["sideslip_rms_error_rad"] <= SIDESLIP_LIMIT)


def _print(records: list[Record]) -> None:
    print_header(
        *("Cars", "Layout found", "Values within two deviations", "Driftable told go"),
        *("Finished", "Spun", "Within both errors", "Drifted 30%"),
    )
    for group in (*sorted({record["group"] for record in records}), "all"):
        cars = [record for record in records if group in (record["group"], "all")]
        gone = [record for record in cars if record["summary"]["go"]]
        misses = [miss for record in cars for miss in record["misses"].values()]
        print_row(
            group,
            _count(cars, lambda record: record["layout_found"]),
            f"{np.mean(np.array(misses or [np.nan]) <= 2):.0%}",
            _count([r for r in cars if r["can_drift"]], lambda record: record["summary"]["go"]),
            _count(gone, lambda record: record["drift"]["completed"]),
            sum("spun" in record["drift"]["outcome"] for record in gone),
            _count(gone, _is_precise),
            _count(gone, lambda record: record["drift"]["lap_drifted_share"] >= _LEAST_SHARE),
        )
    seconds = [record["seconds"] for record in records if "seconds" in record] or [np.nan]
    print(
        f"\nProcessor time for a car: median {np.median(seconds):.0f} s, most {max(seconds):.0f} s"
    )
    for index, record in enumerate(records):
        if not record["summary"]["go"]:
            kind = "driftable" if record["can_drift"] else "not driftable"
            print(f"car {index}, {kind}: no go; {record['summary']['cause']}")
        elif not record["drift"]["completed"]:
            print(f"car {index}: FALSE GO; {record['drift']['outcome']}")


@click.command(help=__doc__)
@click.option("--cars", type=click.IntRange(1), default=80, show_default=True)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@click.option("--rehearsals", type=click.IntRange(2, 500), default=12, show_default=True)
@click.option(
    "--out", type=click.Path(path_type=Path), metavar="DIR", help="Keep each car's result."
)
def main(cars: int, seed: int, rehearsals: int, out: Path | None) -> None:
    jobs = [{"seed": seed, "index": index, "rehearsals": rehearsals} for index in range(cars)]
    with Workers() as workers, progress_bar("Commissioning") as show:
        _print(workers.map(try_car, jobs, out, show))
