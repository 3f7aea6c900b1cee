"""The clothoid, other paths, the donuts and start-up times.

The other paths are 265 m clothoids of either hand, read from files, between two random radii of 20
to 45 m. Their sideslip is 0.4 to 0.7 rad, and the car's mass is off by up to 10%.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import click
import numpy as np

from drift_model.geometry.path import Path as Curve
from drift_model.storage.tables import write_table
from drift_tools.bench import tables
from drift_tools.bench.ros_realtime import run_nodes
from drift_tools.bench.runner import Case, Runner, benchmark, drive
from drift_tools.bench.tables import Figure, Finding, largest, median
from drift_tools.common.options import set_option, with_option
from drift_tools.common.sweep import Record

_LATE_POSE = {
    "sensors.pose_rate": 40,
    "sensors.pose_latency": 0.04,
    "sensors.position_noise": 0.03,
    "sensors.yaw_noise": 0.02,
}


def _other_path(folder: Path, seed: int) -> Record:
    random = np.random.default_rng(seed)
    start, end = (-1) ** seed / random.uniform(20, 45, 2)
    points = Curve.clothoid(start, end, 265, 5).sample(np.arange(266.0))
    file = folder / f"path{seed}.csv"
    write_table(file, ("x_m", "y_m"), zip(points.x.tolist(), points.y.tolist(), strict=True))
    return {
        "path.file": str(file),
        "reference.sideslip": random.uniform(0.4, 0.7),
        "plant.mass_scale": random.uniform(0.9, 1.1),
    }


def _time(words: Sequence[str]) -> Iterator[Record]:
    for _ in range(3):
        with tempfile.TemporaryDirectory() as scratch:
            before = sum(os.times()[2:4])
            command = [sys.executable, "-m", "drift_tools", *words]
            command += ["--out", scratch] * ("run" in words)
            subprocess.run(command, capture_output=True, check=True)
            yield {"seconds": sum(os.times()[2:4]) - before}


@benchmark(runs=1)
@click.option("--ros", is_flag=True, help="Only the clothoids, with each node as its own process.")
@click.option("--runs", type=click.IntRange(1, 30), default=30, help="The most for each row.")
@set_option
@with_option
def main(runner: Runner, ros: bool, runs: int) -> Iterator[Finding]:
    others = [_other_path(runner.folder, seed) for seed in range(min(runs, 10 if ros else 30))]
    rows: list[tuple[str, str, list[Record]]] = [
        ("clothoid", "nominal", [{}] * 10),
        ("clothoid", "friction × 0.9", [{"plant.friction_scale": 0.9}] * 10),
        ("clothoid", "other paths", others),
        ("donut", "from standstill", [{}] * 3),
        ("f1tenth_donut", "motion capture", [{}] * 3),
        ("f1tenth_donut", "friction ±10%", [{"plant.friction_scale": f} for f in (0.9, 1.1)]),
        ("f1tenth_donut", "poor pose", [_LATE_POSE] * 3),
    ]
    cases = []
    for scenario, name, changes in rows:
        if scenario == "clothoid" or not ros:
            cases += runner.cases({"scenario": scenario, "case": name}, scenario, *changes[:runs])
    errors = (tables.LATERAL, tables.MOST_LATERAL, tables.SIDESLIP)
    yield Finding(
        "The worst run, over frictions and paths. At 1:10 that includes a poor pose: late, "
        "with 3 cm of noise.",
        runner.run(cases, run_nodes if ros else drive),
        by=["scenario", "case"],
        columns=[tables.COMPLETED, *(each.but(statistic=largest) for each in errors)],
        page=["scenario"],
    )
    if not ros:
        commands = ("run clothoid", "--help")
        cases = [Case({"command": f"drift {each}"}, {"words": each.split()}) for each in commands]
        seconds = Figure("Processor time, s", "seconds", median, ".2f")
        yield Finding("Whole commands.", runner.run(cases, _time), ["command"], [seconds])
