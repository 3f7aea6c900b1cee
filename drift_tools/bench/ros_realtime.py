"""The nodes in real time, measured beside their targets.

Run it on the car's own computer, with nothing else running: missed deadlines depend on the host,
and on real-time priority. A deadline is missed if the command takes more than one period from its
sensor data. With free-running sensors each sample is sent at its own time, and latency counts from
the newest IMU sample in a step. In the slow run the nodes of `f1tenth_lidar` share one core while
the car's time passes faster. `--minutes 30` lengthens the 100 Hz runs into the memory test.

The step takes about twice as long as in a tight loop, because each node wakes to caches that the
others have used. Most of the latency is the four messages and the waking of their threads.
"""

import json
import math
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from drift_app.config import Config
from drift_app.graph.run import simulate_with_nodes
from drift_model.types import Array
from drift_tools.bench import tables
from drift_tools.bench.runner import Case, Runner, benchmark, parts_argument, require_ros
from drift_tools.bench.tables import Figure, Finding, aims
from drift_tools.common.options import set_option, with_option
from drift_tools.common.sweep import Record

_IDLE = 3
_STOLEN = 7  # Withheld by a virtual machine's host.
_AIMS_AT_100_HZ = {"median_aim": 2.5, "slowest_aim": 4, "missed_aim": 0.001, "load_aim": 0.4}


def run_nodes(config: Config, **conditions: Any) -> Record:
    require_ros()
    with tempfile.TemporaryDirectory() as folder:
        simulate_with_nodes(config, Path(folder), lambda *_: None, lambda _: None, **conditions)
        summary = json.loads(Path(folder, "summary.json").read_text("utf-8"))
    summary["problem"] = "" if summary["completed"] else summary["outcome"]
    return {key: value for key, value in summary.items() if value is not None}


def _ticks() -> Array:
    """The time that all cores have spent in each state."""
    return np.array(Path("/proc/stat").read_text("utf-8").split()[1:9], dtype=float)


def _share(state: int, before: Array) -> float:
    spent = _ticks() - before
    return float(spent[state] / spent.sum())


def _measure(config: Config, **conditions: Any) -> Record:
    before = _ticks()
    time.sleep(0.5)
    idle = _share(_IDLE, before)
    run = run_nodes(config, realtime=True, **conditions)
    for name in ("step_ms_p50", "step_ms_max"):  # Like the latencies, in the car's time.
        run[name] = run.get(name, math.nan) * conditions.get("slowdown", 1)
    for rank in ("p50", "p99"):
        run[f"latency_steps_{rank}"] = run.get(f"latency_ms_{rank}", math.nan) / run["step_ms_p50"]
    return {**run, "idle_share": idle, "stolen_share": _share(_STOLEN, before)}


@benchmark(minutes=0.25)
@parts_argument("clothoid", "donut", "free_running", "slow")
@click.option("--minutes", type=click.FloatRange(0.1, 1440), default=1.0, help="Of 100 Hz runs.")
@click.option("--slowdown", type=click.FloatRange(1, 10), default=3.0, help="Of the slow run.")
@set_option
@with_option
def main(
    runner: Runner, parts: Sequence[str], minutes: float, slowdown: float
) -> Iterator[Finding]:
    endless = {"controller.rate": 100, "run.duration": 60 * minutes, "path.laps": 1 + 15 * minutes}
    # A computer that is too slow is to be measured here, not refused.
    free = {**endless, "sensors.unsynchronised": True, "supervisor.late_share": 1}
    five = {"memory_aim": 600, "latency_aim": 5, "late_aim": 10}
    offered: dict[str, tuple[str, Record, Record, Record]] = {
        "clothoid": ("clothoid", {}, {}, five),
        "donut": ("donut", endless, {}, five | _AIMS_AT_100_HZ),
        "free_running": ("donut", free, {"free_running": True}, five | _AIMS_AT_100_HZ),
        "slow": ("f1tenth_lidar", {}, {"slowdown": slowdown}, aims(0.03, 0.04)),
    }
    cases = [
        Case({"run": name, **wanted}, {"config": runner.config(scenario, changes), **conditions})
        for name, (scenario, changes, conditions, wanted) in offered.items()
        if name in parts
    ]
    runs = runner.run(cases, _measure, alone=True)
    yield Finding(
        f"The nodes drift a donut at 100 Hz by the wall clock, for {60 * minutes:g} s; slow gives "
        f"the lidar stack one core, {slowdown:g} times slower. Latency is sensor to command.",
        runs,
        by=["run"],
        columns=[
            Figure("Idle before", "idle_share", form=".0%"),
            tables.COMPLETED,
            Figure("Latency, ms", "latency_ms_p50", form=".1f", most="latency_aim"),
            Figure("In steps", "latency_steps_p50", form=".1f", most="median_aim"),
            Figure("Missed deadlines", "deadlines_missed_share", form=".1%", most="missed_aim"),
            Figure("Core", "nodes_cpu_share", form=".0%", most="load_aim"),
            Figure("Memory, MB", "nodes_memory_mb", form=".0f", most="memory_aim"),
        ],
        page=["run"],
    )
    yield Finding(
        "The same runs' tails and tracking.",
        runs,
        by=["run"],
        columns=[
            Figure("Median step, ms", "step_ms_p50", form=".2f"),
            Figure("Longest", "step_ms_max", form=".2f"),
            Figure("99% latency, ms", "latency_ms_p99", form=".1f", most="late_aim"),
            Figure("In steps", "latency_steps_p99", form=".1f", most="slowest_aim"),
            Figure("Memory growth, MB", "nodes_memory_growth_mb", form=".2f"),
            Figure("Pace kept", "realtime_factor"),
            Figure("Withheld by the host", "stolen_share", form=".1%"),
            *(tables.LATERAL, tables.SIDESLIP),
        ],
    )
