"""Drifting on GNSS, and stopping when the receiver or the IMU fails.

The receiver gives 10 Hz RTK fixes and velocities, 80 ms late, and there is no other pose. With one
antenna the heading comes from the IMU and the course, so the drift begins before the IMU's errors
are learned, and an IMU that drifts is noticed late.
"""

import functools
from collections.abc import Iterator, Sequence

import click
import numpy as np

from drift_app.closed_loop import simulate
from drift_app.config import Config
from drift_model.car.sideslip import SPUN
from drift_model.statistics import rms
from drift_sim.sensing.faults import SensorFault
from drift_sim.sensing.gnss_settings import Outage
from drift_tools.bench import tables
from drift_tools.bench.forked_drive import PLANT, Drive
from drift_tools.bench.runner import Case, Runner, benchmark, parts_argument, record_of
from drift_tools.bench.tables import Figure, Finding, aims, count, tally
from drift_tools.common.options import set_option
from drift_tools.common.sweep import Record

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


def drive(config: Config) -> Record:
    """A run's figures, with the error of its estimated heading."""
    result = simulate(config)
    control = result.control
    valid = control["valid"] > 0
    error = control["yaw"] - result.truth["yaw"][: len(valid)]
    return record_of(result) | {"heading_rad": rms(np.angle(np.exp(1j * error[valid])))}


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
        "spun": peak > SPUN,
        "left": "left the road" in car.judged,
        "reason": car.stack.bridge.reason,
    }


def _failures(t: float) -> dict[str, Outage | SensorFault]:
    now = {"start": t}
    imu = {**now, "sensor": "imu"}
    return {
        **{f"fix {kind}": Outage.model_validate({**now, "kind": kind}) for kind in _OUTAGES},
        **{f"IMU {k}": SensorFault.model_validate({**imu, "kind": k}) for k in _IMU_FAULTS},
    }


def _fail_each(seed: int, antennas: int, moments: int, settings: Sequence[str]) -> Iterator[Record]:
    fitted = _TWO_ANTENNAS if antennas == 2 else {}
    car = Drive(_SCENARIOS[seed], {**PLANT, **fitted, "run.seed": seed}, settings)
    for moment in range(moments):
        car.until_time(_FIRST_MOMENT + moment * _MOMENTS_APART)
        for label, failure in _failures(car.simulator.t).items():
            if antennas == 1 or isinstance(failure, SensorFault):
                yield {"failure": label, **car.fork(functools.partial(fail, car, failure))}


def _drives(runner: Runner, seeds: int) -> Finding:
    names = runner.size([*_CASES], ["one antenna", "multi-body", "two antennas"])
    cases = []
    for scenario in _SCENARIOS:
        for name in names:
            labels = {"scenario": scenario, "case": name, **aims(0.1, 0.03)}
            cases += runner.cases(labels, scenario, *[_CASES[name]] * seeds)
    return Finding(
        f"The BMW drifts two paths on 10 Hz RTK and an IMU, {seeds} seeds each.",
        runner.run(cases, drive),
        by=["scenario", "case"],
        columns=[
            *(tables.COMPLETED, tables.LATERAL, tables.SIDESLIP),
            Figure("Heading error, rad", "heading_rad", on_page=False),
            tables.STEERING.but(form=".2f"),
        ],
        page=["case"],
    )


def _faults(runner: Runner, moments: int) -> Finding:
    shared = {"moments": moments, "settings": runner.assignments}
    cases = [
        Case({"antennas": antennas}, {"seed": seed, "antennas": antennas, **shared})
        for antennas in (1, 2)
        for seed in range(len(_SCENARIOS))
    ]
    return Finding(
        "The fix or the IMU then fails, in four ways each, on the two-track plant.",
        runner.run(cases, _fail_each),
        by=["antennas", "failure"],
        columns=[
            Figure("Noticed after, s", "noticed_s", form=".2f", on_page=False),
            Figure("At rest", "at_rest", count, least=1),
            tally("Spun", "spun", most=0),
            tally("Off road", "left", most=0),
        ],
        page=["antennas"],
    )


@benchmark(moments=1)
@parts_argument("drives", "faults")
@click.option("--seeds", type=click.IntRange(1), default=3, help="Of each drive.")
@click.option("--moments", type=click.IntRange(1, 5), default=3, help="Of failure, on each path.")
@set_option
def main(runner: Runner, parts: Sequence[str], seeds: int, moments: int) -> Iterator[Finding]:
    if "drives" in parts:
        yield _drives(runner, seeds)
    if "faults" in parts:
        yield _faults(runner, moments)
