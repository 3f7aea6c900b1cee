"""The clothoid, other paths, the donuts and start-up times. `--ros` runs the nodes instead."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import click
import numpy as np

from drift_app.loading import load_config
from drift_model.geometry.path import Path as Curve
from drift_model.storage.files import write_yaml
from drift_model.storage.tables import write_table
from drift_tools.common.sweep import Record, Workers, run_scenario, scenario_job

_SEEDS = range(10)
_DRIFT = (sys.executable, "-m", "drift_tools")
_LATE_POSE = {
    "sensors.pose_rate": 40,
    "sensors.pose_latency": 0.04,
    "sensors.position_noise": 0.03,
    "sensors.yaw_noise": 0.02,
}


def _other_path(folder: Path, seed: int) -> dict[str, Any]:
    """265 m of either hand, its curvature changing linearly between two radii of 20 to 45 m."""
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


def _run_with_nodes(job: Record) -> Record:
    with tempfile.TemporaryDirectory() as scratch:
        scenario = Path(scratch, "scenario.yaml")
        out = Path(scratch, "out")
        write_yaml(scenario, job)
        command = [*_DRIFT, "run", str(scenario), "--ros", "--out", str(out)]
        subprocess.run(command, capture_output=True, check=False)
        summary: Record = json.loads((out / "summary.json").read_text("utf-8"))
    return summary


def _seconds(*arguments: str) -> float:
    started = time.perf_counter()
    subprocess.run([*_DRIFT, *arguments], capture_output=True, check=True)
    return time.perf_counter() - started


@click.command(help=__doc__)
@click.option("--ros", is_flag=True, help="Run each node as its own process.")
@click.option("--runs", type=click.IntRange(1, 30), default=30, help="The most for each row.")
def main(ros: bool, runs: int) -> None:
    with tempfile.TemporaryDirectory() as scratch, Workers() as workers:
        others = [_other_path(Path(scratch), seed) for seed in range(10 if ros else 30)]
        cases: list[tuple[str, str, list[dict[str, Any]]]] = [
            ("nominal", "clothoid", [{} for _ in _SEEDS]),
            ("friction 0.9", "clothoid", [{"plant.friction_scale": 0.9} for _ in _SEEDS]),
            ("other paths", "clothoid", others),
        ]
        if not ros:
            cases += [
                ("nominal", "donut", [{}] * 3),
                ("motion capture", "f1tenth_donut", [{}] * 3),
                (
                    "friction ±10%",
                    "f1tenth_donut",
                    [{"plant.friction_scale": f} for f in (0.9, 1.1)],
                ),
                ("40 Hz pose, 3 cm, 40 ms late", "f1tenth_donut", [_LATE_POSE] * 3),
            ]
        print("| Scenario | Case | Completed | Mean lateral | Max lateral | RMS sideslip error |")
        print("|---|---|---|---|---|---|")
        for case, scenario, changes in cases:
            jobs = [
                scenario_job(load_config(scenario, {**change, "run.seed": seed}))
                for seed, change in enumerate(changes[:runs])
            ]
            results = workers.map(_run_with_nodes if ros else run_scenario, jobs)
            mean, most, sideslip = (
                max(result[name] for result in results)
                for name in ("lateral_mean_m", "lateral_max_m", "sideslip_rms_error_rad")
            )
            done = f"{sum(result['completed'] for result in results)} of {len(results)}"
            figures = f"{mean:.3f} m | {most:.3f} m | {sideslip:.3f} rad"
            print(f"| `{scenario}` | {case} | {done} | {figures} |", flush=True)
        print("Each figure is that of the worst run.")
        if not ros:
            run = np.median(
                [_seconds("run", "clothoid", "--out", f"{scratch}/{n}") for n in range(3)]
            )
            start = np.median([_seconds("--help") for _ in range(5)])
            print(f"drift run clothoid: {run:.2f} s. drift --help: {start:.2f} s.")


if __name__ == "__main__":
    main()
