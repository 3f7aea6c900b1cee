"""The nodes in real time, measured beside their targets.

Run it on an otherwise idle machine. The runs are clothoid, donut, free_running and slow; name some,
or get all four. `--minutes 30` lengthens the 100 Hz runs into the memory test.
"""

import json
import os
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import click

from drift_app.graph.run import simulate_with_nodes
from drift_app.loading import load_config
from drift_tools.bench.common import print_header, print_row
from drift_tools.common.options import set_option

_FIGURES = (
    ("The controller's step, median", "step_ms_p50", "{:.2f} ms", ""),
    ("The controller's step, longest", "step_ms_max", "{:.2f} ms", ""),
    ("Sensor to command, median", "latency_ms_p50", "{:.2f} ms", "at most 5 ms"),
    ("Sensor to command, 99th percentile", "latency_ms_p99", "{:.2f} ms", "at most 10 ms"),
    ("That median, in steps", "latency_steps_p50", "{:.1f}", "at most 2.5 at 100 Hz"),
    ("That 99th percentile, in steps", "latency_steps_p99", "{:.1f}", "at most 4 at 100 Hz"),
    ("Deadlines missed", "deadlines_missed_share", "{:.3%}", "under 0.1% at 100 Hz"),
    ("The nodes' share of one core", "nodes_cpu_share", "{:.0%}", "at most 40% at 100 Hz"),
    ("Their resident memory", "nodes_memory_mb", "{:.0f} MB", "at most 600 MB for five"),
    ("Its growth after the first tenth", "nodes_memory_growth_mb", "{:.2f} MB", "flat over 30 min"),
    ("Share of the asked pace that the car kept", "realtime_factor", "{:.3f}", "1"),
    ("Processor time withheld by a virtual machine's host", "stolen_share", "{:.1%}", ""),
    ("Mean lateral error", "lateral_mean_m", "{:.3f} m", ""),
    ("Largest lateral error", "lateral_max_m", "{:.3f} m", ""),
    ("RMS sideslip error", "sideslip_rms_error_rad", "{:.3f} rad", ""),
    ("Length", "duration_s", "{:.0f} s", ""),
    ("Outcome", "outcome", "{}", "completed"),
)


def _ticks() -> tuple[int, int]:
    """Of all cores: those stolen, and the total."""
    counts = [int(word) for word in Path("/proc/stat").read_text("utf-8").split()[1:9]]
    return counts[-1], sum(counts)


class _Run(NamedTuple):
    title: str
    scenario: str
    changes: dict[str, Any]
    free_running: bool = False
    slowdown: float | None = None


def _runs(seconds: float, slowdown: float = 3.0) -> dict[str, _Run]:
    endless = {"controller.rate": 100, "run.duration": seconds, "path.laps": 1 + seconds / 4}
    # A computer that is too slow is to be measured here, not refused.
    free = {**endless, "sensors.unsynchronised": True, "supervisor.late_share": 1}
    slowed = f"f1tenth_lidar, one core slowed {slowdown:g} times"
    return {
        "clothoid": _Run("clothoid, 50 Hz", "clothoid", {}),
        "donut": _Run("donut, 100 Hz", "donut", endless),
        "free_running": _Run("the same, sensors free-running", "donut", free, free_running=True),
        "slow": _Run(slowed, "f1tenth_lidar", {}, slowdown=slowdown),
    }


def _measure(run: _Run, assignments: tuple[str, ...]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        config = load_config(run.scenario, run.changes, assignments=assignments)
        before = _ticks()
        simulate_with_nodes(
            config,
            folder,
            lambda *_: None,
            lambda _: None,
            realtime=True,
            free_running=run.free_running,
            slowdown=run.slowdown,
        )
        summary: dict[str, Any] = json.loads((folder / "summary.json").read_text("utf-8"))
    stolen, total = (now - then for now, then in zip(_ticks(), before, strict=True))
    for name in ("step_ms_p50", "step_ms_max"):  # Like the latencies, in the car's time.
        if name in summary:
            summary[name] *= run.slowdown or 1
    for rank in ("p50", "p99"):
        if f"latency_ms_{rank}" in summary and "step_ms_p50" in summary:
            summary[f"latency_steps_{rank}"] = (
                summary[f"latency_ms_{rank}"] / summary["step_ms_p50"]
            )
    return {**summary, "stolen_share": stolen / total}


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(_runs(0))), metavar="[RUN]...")
@click.option("--minutes", type=click.FloatRange(0.1, 1440), default=1.0, help="Of 100 Hz runs.")
@click.option("--slowdown", type=click.FloatRange(1, 10), default=3.0, help="Of the slow run.")
@set_option
def main(
    minutes: float, assignments: tuple[str, ...], names: tuple[str, ...] = (), slowdown: float = 3.0
) -> None:
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f} before the runs", flush=True)
    offered = _runs(60 * minutes, slowdown)
    chosen = (run for name, run in offered.items() if name in names or not names)
    runs = {run.title: _measure(run, assignments) for run in chosen}
    print_header("Figure", *runs, "Target")
    for title, key, form, target in _FIGURES:
        print_row(
            title, *(form.format(run[key]) if key in run else "" for run in runs.values()), target
        )


if __name__ == "__main__":
    main()
