"""Identification: known cars from a scripted driver's bag, then the public logs, run by run."""

import tempfile
from pathlib import Path
from typing import Any

import click

from drift_app.loading import load_config
from drift_estimation.identification.unknowns import with_values
from drift_io.logs.reader import open_log
from drift_model.car.vehicle import load_vehicle
from drift_model.schema import updated
from drift_model.statistics import rms
from drift_model.storage.files import write_yaml
from drift_tools.bench.common import DATA
from drift_tools.common.log_configuration import load_for_log
from drift_tools.common.sweep import Record, Workers, run_scenario, scenario_job
from drift_tools.identify.rehearsal import record_scripted_drive
from drift_tools.identify.run import final_errors, identify
from drift_tools.replay.run import prepare, replay

PUBLIC = DATA / "poznan"
PUBLIC_CAR = {"mass": 5.1, "wheelbase": 0.33}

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


def rehearse(job: Record) -> Record:
    """Drive, identify from the bag knowing only mass, wheelbase and lock, and drift the result."""
    with tempfile.TemporaryDirectory() as scratch:
        true, short, found, bag = (
            Path(scratch, name) for name in ("true", "short", "found", "bag")
        )
        write_yaml(true, car := true_car(job["car"]))
        measured = {"mass": car["mass"], "wheelbase": car["cg_to_front"] + car["cg_to_rear"]}
        lock = {end: car["steering"][end] for end in ("min", "max")}
        write_yaml(short, measured | {"steering": lock})
        world = {"plant.vehicle": str(true), "run.seed": job["seed"], **job["sensors"]}
        record_scripted_drive(load_config("f1tenth_donut", world), bag)
        config, _, assumed = load_for_log(bag, str(short))
        vehicle = identify(config, [open_log(bag, config.log, config.vehicle)], assumed).vehicle
        write_yaml(found, vehicle.model_dump(mode="json"))
        runs = {
            name: run_scenario(scenario_job(load_config("f1tenth_donut", world, vehicle=file)))
            for name, file in (("identified", str(found)), ("shipped", "f1tenth_drift"))
        }
    errors = {
        "friction": vehicle.friction / car["friction"] - 1,
        "delay": vehicle.delay - car["delay"],
    }
    return {**errors, **runs}


def leave_out(job: Record) -> Record:
    """Fit a public log without one run; predict that run, and estimate its sideslip."""
    path = PUBLIC / job["file"]
    stock = load_vehicle("f1tenth")
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "car.yaml")
        write_yaml(file, PUBLIC_CAR)
        settings = [f"identify.leave_out={job['run']}"]
        config, _, assumed = load_for_log(path, str(file), assignments=settings)
        result = identify(config, [open_log(path, config.log, config.vehicle)], assumed)
        write_yaml(file, result.vehicle.model_dump(mode="json"))
        loaded = load_for_log(path, str(file), assignments=[f"log.run={job['run']}"])
        sideslip = replay(prepare(path, loaded, False), Path(scratch, "out.csv")).tally.figures()
    assert result.validation
    held = result.validation.predictor
    # The logged steering is already smoothed, so the stock file is also tried without its servo.
    direct = with_values(stock, {"delay": 0.0, "steering.lag": 0.0, "steering.rate": 100.0})
    tries = [final_errors(held, vehicle) for vehicle in (stock, direct)]
    best = {name: min(errors[name] for errors in tries) for name in tries[0]}
    fitted = final_errors(held, result.vehicle)
    return {"fitted": fitted, "stock": best, "friction": result.vehicle.friction, **sideslip}


def _donut(run: Record) -> str:
    if not run["completed"]:
        return str(run["outcome"])
    return f"{run['lateral_mean_m']:.3f} m, {run['sideslip_rms_error_rad']:.3f} rad"


def _simulated(workers: Workers) -> None:
    jobs = [
        {"car": car, "seed": seed, "sensors": sensors}
        for seed, car in enumerate(_CARS)
        for sensors in ({}, _NOISY_POSE)
    ]
    print("| True car | Pose | Friction error | Delay error | Donut, identified | Donut, shipped |")
    print("|---|---|---|---|---|---|")
    print("| target | | 3% | 10 ms | 0.05 m (0.12 m if noisy), 0.08 rad | |")
    for job, result in zip(jobs, workers.map(rehearse, jobs), strict=True):
        print(
            f"| {job['car']} | {'40 Hz, 3 cm' if job['sensors'] else 'motion capture'} "
            f"| {result['friction']:+.1%} | {1000 * result['delay']:+.1f} ms "
            f"| {_donut(result['identified'])} | {_donut(result['shipped'])} |"
        )


def _public(workers: Workers) -> None:
    jobs = [{"file": file, "run": run} for file, runs in _RUNS.items() for run in runs]
    results = workers.map(leave_out, jobs)
    print(
        "\n| Run left out | Friction | vy at 0.5 s, m/s (of stock) | Yaw rate, rad/s (of stock) "
        "| Sideslip with no pose | Zero sideslip | Kinematic |"
    )
    print("|---|---|---|---|---|---|---|\n| target | | (0.5) | (0.5) | 4° | | |")
    angles = ("sideslip_rms_error_deg", "zero_sideslip_baseline_deg", "kinematic_baseline_deg")
    for job, result in zip(jobs, results, strict=True):
        fitted = result["fitted"]
        stock = result["stock"]
        cells = [f"{fitted[k]:.3f} ({fitted[k] / stock[k]:.2f})" for k in ("vy", "yaw_rate")]
        cells += [f"{result[name]:.1f}°" for name in angles]
        name = f"{job['file'].split('_')[0]} {job['run']}"
        print(f"| {name} | {result['friction']:.2f} | {' | '.join(cells)} |")
    means = (rms([result[name] for result in results]) for name in angles)
    print(f"| RMS of the runs | | | | {' | '.join(f'{mean:.1f}°' for mean in means)} |")


@click.command(help=__doc__)
def main() -> None:
    with Workers() as workers:
        _simulated(workers)
        if PUBLIC.is_dir():
            _public(workers)
        else:
            print(f"\nNo public logs in {PUBLIC}; set DRIFT_DATA_DIR.")


if __name__ == "__main__":
    main()
