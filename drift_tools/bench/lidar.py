"""Drifting on the lidar alone, real laps with their pose hidden, and boxes put on the path.

PARTS are drives, real, boxes and speed; by default all.
"""

import math
import time

import click
import numpy as np

from drift_app.closed_loop import simulate
from drift_app.config import Config
from drift_app.loading import load_config
from drift_app.maps import build_localiser
from drift_app.stack import Stack
from drift_app.trial import Trial
from drift_model.statistics import rms
from drift_model.types import Command, PoseFix, Reading, ScanSample, State
from drift_tools.bench.common import print_header, print_row, span
from drift_tools.bench.lidar_boxes import print_boxes
from drift_tools.bench.lidar_laps import print_real_laps
from drift_tools.common.options import set_option
from drift_tools.common.sweep import Record

_PARTS = ("drives", "real", "boxes", "speed")
_SCENARIOS = {"Donut": "f1tenth_lidar_donut", "Laps": "f1tenth_lidar"}
_CARS: dict[str, dict[str, float]] = {
    "f1tenth_drift": {},
    "f1tenth_rwd": {"reference.sideslip": 0.45},
}
_MINUTE = {"f1tenth_lidar_donut": {}, "f1tenth_lidar": {"path.laps": 10}}


def drive(config: Config) -> Record:
    """A run's figures, with the errors of the localiser's own poses."""
    fixes: list[PoseFix] = []

    def observe(_: Trial, stack: Stack, *__: object) -> None:
        fixes.extend(each.fix for each in stack.sightings if each.fix)

    result = simulate(config, observe)
    truth = result.truth
    poses = np.array([fix.pose for fix in fixes]).reshape(-1, 4)
    true = [np.interp(poses[:, 0], truth["t"], truth[name]) for name in ("x", "y", "yaw")]
    errors = poses[:, 1:] - np.transpose(true)
    errors[:, 2] = np.angle(np.exp(1j * errors[:, 2]))
    surprises = [e @ np.linalg.solve(f.covariance, e) for e, f in zip(errors, fixes, strict=True)]
    return {
        **result.figures,
        "outcome": result.outcome,
        "completed": result.completed,
        "pose_m": rms(np.hypot(errors[:, 0], errors[:, 1])),
        "surprise": math.sqrt(np.mean(surprises) / 3),
    }


def print_drives(seeds: int, assignments: tuple[str, ...]) -> None:
    print_header(
        *("Path", "Car", "Finished", "Mean lateral, m", "RMS sideslip error, rad"),
        *("Steering rate, rad/s", "RMS pose error, m", "Error over stated deviation"),
    )
    everything: list[Record] = []
    for label, scenario in _SCENARIOS.items():
        for vehicle, style in _CARS.items():
            settings = ({**_MINUTE[scenario], **style, "run.seed": seed} for seed in range(seeds))
            runs = [
                drive(load_config(scenario, each, vehicle=vehicle, assignments=assignments))
                for each in settings
            ]
            everything += runs
            print_row(
                *(label, f"`{vehicle}`", f"{sum(run['completed'] for run in runs)} of {seeds}"),
                *(span(runs, name) for name in ("lateral_mean_m", "sideslip_rms_error_rad")),
                *(span(runs, "steering_activity", 2), span(runs, "pose_m")),
                span(runs, "surprise", 1),
            )
    minutes = sum(run["duration_s"] for run in everything) / 60
    false_stops = sum("obstacle" in run["outcome"] for run in everything)
    print(f"\n{false_stops} false stops for obstacles in {minutes:.1f} minutes.")
    for run in everything:
        if not run["completed"]:
            print(run["outcome"])


def print_speed(assignments: tuple[str, ...]) -> None:
    """In processor time. The stack is run again on the recorded sensors, without the simulator."""
    config = load_config("f1tenth_lidar", assignments=assignments)
    periods: list[tuple[float, list[Reading], State, Command]] = []

    def record(trial: Trial, stack: Stack, samples: list[Reading], command: Command) -> None:
        periods.append((trial.t, samples, stack.state, command))

    duration = simulate(config, record).figures["duration_s"]
    localiser = build_localiser(config)
    assert localiser
    scans = []
    for _, samples, state, _ in periods:
        for scan in (each for each in samples if isinstance(each, ScanSample)):
            began = time.process_time()
            localiser.locate(scan)
            scans.append(1000 * (time.process_time() - began))
        localiser.follow(state)
    stack = Stack(config)
    stack.bridge.arm(0.0)
    began = time.process_time()
    for t, samples, _, command in periods:
        stack.step(t, samples, command)
    share = (time.process_time() - began) / duration
    print_header("Scan, median, ms", "99th percentile", "Search of the map", "Stack, of one core")
    print_row(*(f"{ms:.1f}" for ms in np.percentile(scans, (50, 99, 100))), f"{share:.0%}")


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(_PARTS))
@click.option("--seeds", type=click.IntRange(1), default=8, help="Of each drive, a minute long.")
@click.option("--boxes", type=click.IntRange(1), default=25, help="For each path and car.")
@set_option
def main(parts: tuple[str, ...], seeds: int, boxes: int, assignments: tuple[str, ...]) -> None:
    for part in parts or _PARTS:
        if part == "drives":
            print_drives(seeds, assignments)
        elif part == "real":
            print_real_laps()
        elif part == "boxes":
            print_boxes(_SCENARIOS, _CARS, boxes, assignments)
        else:
            print_speed(assignments)
