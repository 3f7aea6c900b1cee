"""Drifting on GNSS, and stopping when the receiver or the IMU fails.

PARTS are drives and faults; by default both.
"""

import functools

import click
import numpy as np

from drift_app.closed_loop import simulate
from drift_app.config import Config
from drift_app.loading import load_config
from drift_model.statistics import rms
from drift_sim.sensing.faults import SensorFault
from drift_sim.sensing.gnss_settings import Outage
from drift_tools.bench.common import print_header, print_row, span
from drift_tools.bench.forked_drive import PLANT, Drive
from drift_tools.common.options import set_option
from drift_tools.common.sweep import Record

_PARTS = ("drives", "faults")
_SCENARIOS = ("clothoid_gnss", "figure8_gnss")
_TWO_ANTENNAS = {"gnss.baseline_yaw": 0.0}
_CASES: dict[str, dict[str, object]] = {
    "one antenna": {},
    "no velocity": {"sensors.gnss.velocity": False},
    "two antennas": {**_TWO_ANTENNAS},
    "two antennas, ublox_gps 2.3.0": {
        **_TWO_ANTENNAS,
        "sensors.gnss.heading_driver": "ublox_2_3_0",
    },
    "multi-body": {"plant.type": "multibody"},
    "multi-body, 50 Hz pose": {"plant.type": "multibody", "gnss.origin": ()},
}
_OUTAGES = ("no_fix", "float", "frozen", "jump")
_IMU_FAULTS = ("frozen", "gap", "reversed", "drifting")
_FIRST_MOMENT = 4.0  # s
_MOMENTS_APART = 2.1  # s
_LONGEST_STOP = 20.0  # s
_SPUN = 1.4  # rad of sideslip.


def drive(config: Config) -> Record:
    """A run's figures, with the error of its estimated heading."""
    result = simulate(config)
    control = result.control
    valid = control["valid"] > 0
    error = control["yaw"] - result.truth["yaw"][: len(valid)]
    return {
        **result.figures,
        "completed": result.completed,
        "heading_rad": rms(np.angle(np.exp(1j * error[valid]))),
    }


def print_drives(seeds: int, assignments: tuple[str, ...]) -> None:
    print_header(
        *("Scenario", "Case", "Finished", "Mean lateral, m", "RMS sideslip error, rad"),
        *("RMS heading error, rad", "Steering rate, rad/s"),
    )
    for scenario in _SCENARIOS:
        for label, case in _CASES.items():
            settings = ({**case, "run.seed": seed} for seed in range(seeds))
            runs = [drive(load_config(scenario, s, assignments=assignments)) for s in settings]
            names = ("lateral_mean_m", "sideslip_rms_error_rad", "heading_rad")
            print_row(
                *(f"`{scenario}`", label, f"{sum(run['completed'] for run in runs)} of {seeds}"),
                *(span(runs, name) for name in names),
                span(runs, "steering_activity", 2),
            )


def fail(car: Drive, failure: Outage | SensorFault) -> Record:
    """Break a sensor, and drive on until the car is at rest."""
    simulator = car.simulator
    if isinstance(failure, SensorFault):
        simulator.add_faults([failure])
    elif simulator.receiver:
        simulator.receiver.outages.append(failure)
    noticed = np.nan
    peak = 0.0
    while not car.at_rest and simulator.t < failure.start + _LONGEST_STOP:
        car.step()
        peak = max(peak, abs(car.sideslip))
        if car.stack.bridge.mode != "driving":
            noticed = np.fmin(noticed, simulator.t - failure.start)
    return {
        "noticed_s": noticed,
        "at_rest": car.at_rest,
        "spun": peak > _SPUN,
        "left": "left the road" in car.judged,
        "reason": car.stack.bridge.reason,
    }


def _failures(t: float) -> dict[str, Outage | SensorFault]:
    now = {"start": t}
    imu = {**now, "sensor": "imu"}
    return {
        **{f"fix `{kind}`": Outage.model_validate({**now, "kind": kind}) for kind in _OUTAGES},
        **{f"IMU `{k}`": SensorFault.model_validate({**imu, "kind": k}) for k in _IMU_FAULTS},
    }


def _drive_until(car: Drive, t: float) -> None:
    car.until(lambda: car.simulator.t >= t)


def print_faults(moments: int) -> None:
    print_header("Antennas", "Failure", "Noticed after, s", "At rest", "Spun", "Left the road")
    for antennas, settings in ((1, {}), (2, _TWO_ANTENNAS)):
        endings: dict[str, list[Record]] = {}
        for seed, scenario in enumerate(_SCENARIOS):
            car = Drive(scenario, {**PLANT, **settings, "run.seed": seed})
            for moment in range(moments):
                _drive_until(car, _FIRST_MOMENT + moment * _MOMENTS_APART)
                for label, failure in _failures(car.simulator.t).items():
                    if antennas == 1 or isinstance(failure, SensorFault):
                        ending = car.fork(functools.partial(fail, car, failure))
                        endings.setdefault(label, []).append(ending)
        for label, runs in endings.items():
            counts = (sum(run[name] for run in runs) for name in ("at_rest", "spun", "left"))
            shares = (f"{count} of {len(runs)}" for count in counts)
            print_row(antennas, label, span(runs, "noticed_s", 2), *shares)


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(_PARTS))
@click.option("--seeds", type=click.IntRange(1), default=3, help="Of each drive.")
@click.option("--moments", type=click.IntRange(1, 5), default=3, help="Of failure, on each path.")
@set_option
def main(parts: tuple[str, ...], seeds: int, moments: int, assignments: tuple[str, ...]) -> None:
    for part in parts or _PARTS:
        if part == "drives":
            print_drives(seeds, assignments)
        else:
            print_faults(moments)
