"""Drifting on the lidar alone, real laps with their pose hidden, and boxes put on the path.

The simulated car has no other pose and no first guess, in a room that differs from its map. The
real laps keep only the IMU and 40 beams of each scan, and some barriers had moved. Their scans have
no stamps, so each is taken to end at its row's time; the team's localiser is no truth either.

After a contact with a box or a wall, the moment is played again with an order to recover, and with
one to stop. If either avoids all contact it was avoidable. Harder stops are not tried.
"""

import math
import time
from collections.abc import Iterator, Sequence

import click
import numpy as np

from drift_app.closed_loop import simulate
from drift_app.config import Config
from drift_app.maps import build_localiser
from drift_app.stack import Stack
from drift_app.trial import Trial
from drift_model.statistics import rms
from drift_model.types import Command, PoseFix, Reading, ScanSample, State
from drift_tools.bench import tables
from drift_tools.bench.lidar_boxes import put_boxes
from drift_tools.bench.lidar_laps import real_laps
from drift_tools.bench.runner import Case, Runner, benchmark, parts_argument, record_of
from drift_tools.bench.tables import Figure, Finding, aims, count, largest, tally
from drift_tools.common.options import set_option, with_option
from drift_tools.common.sweep import Record

_SCENARIOS = {"donut": "f1tenth_lidar_donut", "laps": "f1tenth_lidar"}
_CARS: dict[str, dict[str, float]] = {
    "f1tenth_drift": {},
    "f1tenth_rwd": {"reference.sideslip": 0.45},
}
_LOGS = ("laps_a", "laps_b")
_MINUTE = {"path.laps": 10}
_SHORT = {"run.duration": 20}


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
        **record_of(result),
        "false_stop": "obstacle" in result.outcome,
        "pose_m": rms(np.hypot(errors[:, 0], errors[:, 1])),
        "surprise": math.sqrt(np.mean(surprises) / 3),
    }


def _time(config: Config) -> Record:
    """In processor time. The stack is run again on the recorded sensors, without the simulator."""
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
    median, high, most = np.percentile(scans, (50, 99, 100))
    return {"p50": median, "p99": high, "max": most, "share": share}


@benchmark(seeds=1, boxes=5)
@parts_argument("drives", "real", "boxes", "speed")
@click.option("--seeds", type=click.IntRange(1), default=8, help="Of each drive, a minute long.")
@click.option("--boxes", type=click.IntRange(1), default=25, help="For each path and car.")
@set_option
@with_option
def main(runner: Runner, parts: Sequence[str], seeds: int, boxes: int) -> Iterator[Finding]:
    drives = []
    boxed = []
    for path, scenario in _SCENARIOS.items():
        for seed, (car, style) in enumerate(_CARS.items()):
            labels = {"path": path, "car": car, **aims(0.03, 0.04)}
            changes = {"vehicle": car, **style}
            length = runner.size(_MINUTE if path == "laps" else {}, _SHORT)
            drives += runner.cases(labels, scenario, *[changes | length] * seeds)
            config = runner.config(scenario, {**changes, "run.seed": seed})
            boxed.append(Case(labels, {"config": config, "count": boxes}))
    if "drives" in parts:
        yield Finding(
            "Two 1:10 cars drift a donut and laps of a room on lidar and IMU, for up to "
            f"{runner.size(65, 20)} s.",
            runner.run(drives, drive),
            by=["path", "car"],
            columns=[
                *(tables.COMPLETED, tables.LATERAL, tables.SIDESLIP, tables.STEERING),
                Figure("Pose error, m", "pose_m", on_page=False),
                Figure("Over its stated deviation", "surprise", form=".1f", on_page=False),
                tally("False stops", "false_stop", most=0, on_page=False),
            ],
            page=[],
        )
    if "real" in parts:
        yield Finding(
            "Two real logs are localised, and compared with their team's own poses.",
            runner.run([Case({"log": log}, {"log": log}) for log in _LOGS], real_laps),
            by=["log"],
            columns=[
                Figure("Valid after, s", "found_after", form=".2f", on_page=False),
                Figure("Lost for, s", "lost_for", form=".2f"),
                Figure("Median distance, m", "p50"),
                Figure("95th percentile", "p95", on_page=False),
            ],
            page=[],
        )
    if "boxes" in parts:
        yield Finding(
            "Boxes appear 1 to 6 m ahead of the drifting car.",
            runner.run(boxed, put_boxes),
            by=["path", "car"],
            columns=[
                Figure("Contacts", "contact", count),
                tally("With a wall", "wall", on_page=False),
                tally("Avoidable at once", "avoidable", on_page=False),
                tally("Avoidable once seen", "avoidable_when_seen", most=0),
                Figure("Furthest box with a contact, m", "hit_at", largest, ".1f", on_page=False),
            ],
            page=[],
        )
    if "speed" in parts:
        yield Finding(
            "Processor time for a scan, and for the whole stack in one process.",
            runner.run(runner.cases({}, "f1tenth_lidar", {}), _time),
            by=[],
            columns=[
                Figure("Median scan, ms", "p50", form=".1f"),
                Figure("99th percentile", "p99", form=".1f"),
                Figure("Search of the map", "max", form=".1f"),
                Figure("Stack, of one core", "share", form=".0%"),
            ],
        )
