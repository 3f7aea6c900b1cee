"""The nodes in real time, measured beside their targets.

Run it on an otherwise idle machine. `--minutes 30` lengthens the 100 Hz run into the memory test.
"""

import json
import os
import tempfile
from pathlib import Path
from typing import Any

import click

from drift_app.graph.run import simulate_with_nodes
from drift_app.loading import load_config
from drift_tools.bench.common import print_header, print_row
from drift_tools.common.options import set_option

_FIGURES = (
    ("Sensor to command, median", "latency_ms_p50", "{:.2f} ms", "at most 5 ms"),
    ("Sensor to command, 99th percentile", "latency_ms_p99", "{:.2f} ms", "at most 10 ms"),
    ("Deadlines missed", "deadlines_missed_share", "{:.3%}", "under 0.1% at 100 Hz"),
    ("Five nodes, share of one core", "nodes_cpu_share", "{:.0%}", "at most 70%"),
    ("Five nodes, resident memory", "nodes_memory_mb", "{:.0f} MB", "at most 600 MB"),
    ("Its growth after the first tenth", "nodes_memory_growth_mb", "{:.2f} MB", "flat over 30 min"),
    ("Simulated time over wall time", "realtime_factor", "{:.3f}", "1"),
    ("Processor time withheld by a virtual machine's host", "stolen_share", "{:.1%}", ""),
    ("Mean lateral error", "lateral_mean_m", "{:.3f} m", ""),
    ("Length", "duration_s", "{:.0f} s", ""),
    ("Outcome", "outcome", "{}", "completed"),
)


def _ticks() -> tuple[int, int]:
    """Of all cores: those stolen, and the total."""
    counts = [int(word) for word in Path("/proc/stat").read_text("utf-8").split()[1:9]]
    return counts[-1], sum(counts)


def _run(scenario: str, changes: dict[str, Any], assignments: tuple[str, ...]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        config = load_config(scenario, changes, assignments=assignments)
        before = _ticks()
        simulate_with_nodes(config, folder, lambda *_: None, lambda _: None, realtime=True)
        summary: dict[str, Any] = json.loads((folder / "summary.json").read_text("utf-8"))
    stolen, total = (now - then for now, then in zip(_ticks(), before, strict=True))
    return {**summary, "stolen_share": stolen / total}


@click.command(help=__doc__)
@click.option("--minutes", type=click.FloatRange(0.1, 1440), default=1.0, help="Of the 100 Hz run.")
@set_option
def main(minutes: float, assignments: tuple[str, ...]) -> None:
    seconds = 60 * minutes
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f} before the runs", flush=True)
    endless = {"controller.rate": 100, "run.duration": seconds, "path.laps": 1 + seconds / 4}
    runs = {
        "clothoid, 50 Hz": _run("clothoid", {}, assignments),
        "donut, 100 Hz": _run("donut", endless, assignments),
    }
    print_header("Figure", *runs, "Target")
    for title, key, form, target in _FIGURES:
        print_row(
            title, *(form.format(run[key]) if key in run else "" for run in runs.values()), target
        )


if __name__ == "__main__":
    main()
