"""Identification: known cars from a scripted driver's bag, then the public logs, run by run.

The delay comes out too long, most of all with a slow servo. The world's steering play, tyre lag and
sensor latency are the likely cause, since each acts like dead time.
"""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from drift_app.loading import load_config
from drift_estimation.identification.unknowns import with_values
from drift_io.logs.reader import open_log
from drift_model.car.vehicle import load_vehicle
from drift_model.schema import updated
from drift_model.storage.files import write_yaml
from drift_tools.bench import tables
from drift_tools.bench.runner import Case, Runner, benchmark, drive, public_data
from drift_tools.bench.tables import Figure, Finding, aims, largest, rms
from drift_tools.common.log_configuration import load_for_log
from drift_tools.common.sweep import Record
from drift_tools.identify.rehearsal import record_scripted_drive
from drift_tools.identify.run import final_errors, identify
from drift_tools.replay.run import prepare, replay

_PUBLIC_CAR = {"mass": 5.1, "wheelbase": 0.33}

_KEYS = (
    *("mass", "friction", "tyres.front.stiffness", "tyres.rear.stiffness", "tyres.rear.shape"),
    *("steering.lag", "steering.offset", "steering.gain", "delay", "drive.gain", "drive.lag"),
)
_CARS = {
    "heavy, quick servo": (4.6, 0.32, 6.5, 7.5, 1.3, 0.08, 0.03, 1.08, 0.055, 0.93, 0.08),
    "light, on polish": (2.9, 0.24, 4.0, 4.6, 1.1, 0.20, -0.04, 1.15, 0.02, 1.1, 0.04),
    "grippy and late": (4.0, 0.38, 8.0, 9.0, 1.35, 0.11, 0.05, 1.25, 0.09, 1.15, 0.1),
}
_NOISY_POSE = {
    "sensors.pose_rate": 40,
    "sensors.position_noise": 0.03,
    "sensors.pose_latency": 0.04,
    "estimator.position_noise": 0.03,
}
_RUNS = {"xray_duck_all_test.csv": ("0", "7", "24", "25"), "hoons_all_test.csv": ("4", "21", "22")}


def true_car(name: str) -> dict[str, Any]:
    values = dict(zip(_KEYS, _CARS[name], strict=True))
    like = load_vehicle("f1tenth_drift")
    values["yaw_inertia"] = 1.15 * like.yaw_inertia * values["mass"] / like.mass
    return updated(like, values).model_dump(mode="json")


def rehearse(name: str, seed: int, sensors: Record) -> Record:
    """Drive, identify from the bag knowing only mass, wheelbase and lock, and drift the result."""
    with tempfile.TemporaryDirectory() as scratch:
        true, short, found, bag = (
            Path(scratch, name) for name in ("true", "short", "found", "bag")
        )
        write_yaml(true, car := true_car(name))
        measured = {"mass": car["mass"], "wheelbase": car["cg_to_front"] + car["cg_to_rear"]}
        lock = {end: car["steering"][end] for end in ("min", "max")}
        write_yaml(short, measured | {"steering": lock})
        world = {"plant.vehicle": str(true), "run.seed": seed, **sensors}
        record_scripted_drive(load_config("f1tenth_donut", world), bag)
        config, _, assumed = load_for_log(bag, str(short))
        vehicle = identify(config, [open_log(bag, config.log, config.vehicle)], assumed).vehicle
        write_yaml(found, vehicle.model_dump(mode="json"))
        run = drive(load_config("f1tenth_donut", world, vehicle=found))
        shipped = drive(load_config("f1tenth_donut", world))
    return run | {
        "friction_error": abs(vehicle.friction / car["friction"] - 1),
        "delay_error_ms": 1000 * abs(vehicle.delay - car["delay"]),
        "shipped_m": shipped["lateral_mean_m"] if shipped["completed"] else math.nan,
    }


def leave_out(log: str, run: str) -> Record:
    """Fit a public log without one run; predict that run, and estimate its sideslip."""
    path = public_data("poznan", log)
    stock = load_vehicle("f1tenth")
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "car.yaml")
        write_yaml(file, _PUBLIC_CAR)
        settings = [f"identify.leave_out={run}"]
        config, _, assumed = load_for_log(path, str(file), assignments=settings)
        result = identify(config, [open_log(path, config.log, config.vehicle)], assumed)
        write_yaml(file, result.vehicle.model_dump(mode="json"))
        loaded = load_for_log(path, str(file), assignments=[f"log.run={run}"])
        sideslip = replay(prepare(path, loaded, False), Path(scratch, "out.csv")).tally.figures()
    assert result.validation
    held = result.validation.predictor
    # The logged steering is already smoothed, so the stock file is also tried without its servo.
    direct = with_values(stock, {"delay": 0.0, "steering.lag": 0.0, "steering.rate": 100.0})
    tries = [final_errors(held, vehicle) for vehicle in (stock, direct)]
    fitted = final_errors(held, result.vehicle)
    shares = {f"{k}_share": fitted[k] / min(errors[k] for errors in tries) for k in fitted}
    return {**fitted, **shares, "friction": result.vehicle.friction, **sideslip}


@benchmark()
def main(runner: Runner) -> Iterator[Finding]:
    poses: dict[str, tuple[Record, Record]] = {
        "motion capture": ({}, aims(0.05, 0.08)),
        "40 Hz, 3 cm": (_NOISY_POSE, aims(0.12, 0.08)),
    }
    cases = [
        Case({"car": car, "pose": pose, **wanted}, {"name": car, "seed": seed, "sensors": sensors})
        for seed, car in enumerate(_CARS)
        for pose, (sensors, wanted) in poses.items()
    ][runner.size(slice(None), slice(0, None, 2))]
    yield Finding(
        f"{len(_CARS)} simulated cars are fitted from a scripted drive, and then drift a donut.",
        runner.run(cases, rehearse),
        by=["car", "pose"],
        columns=[
            Figure("Friction error", "friction_error", largest, ".1%", most=0.03),
            Figure("Delay error, ms", "delay_error_ms", form=".0f", most=10),
            tables.COMPLETED,
            *(each.but(on_page=False) for each in (tables.LATERAL, tables.SIDESLIP)),
            Figure("Lateral with the shipped file, m", "shipped_m", on_page=False),
        ],
        page=[],
    )
    cases = [
        Case({"log": log.partition("_")[0], "run": run}, {"log": log, "run": run})
        for log, runs in _RUNS.items()
        for run in runs[: runner.size(None, 1)]
    ]
    yield Finding(
        f"A real car's logs are fitted, leaving out {len(cases)} runs in turn. Errors of "
        "predicting those 0.5 s ahead are shares of the stock file's.",
        runner.run(cases, leave_out),
        by=["log", "run"],
        columns=[
            Figure("Friction", "friction", form=".2f", on_page=False),
            Figure("Lateral velocity", "vy_share", form=".2f", most=0.5),
            Figure("Yaw rate", "yaw_rate_share", form=".2f", most=0.5),
            Figure("Sideslip error without pose, °", "sideslip_rms_error_deg", rms, ".1f", most=4),
            Figure("Zero sideslip, °", "zero_sideslip_baseline_deg", rms, ".1f", on_page=False),
            Figure("Kinematic, °", "kinematic_baseline_deg", rms, ".1f", on_page=False),
        ],
        page=[],
    )
