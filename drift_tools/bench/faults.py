"""Each supervisor case at different moments of a drift, with the nodes running.

The stack drives the simulated F1TENTH car through the stock topics, in simulated time. A run passes
if the supervisor names the fault within 100 ms, no command is out of range, and the car comes to
rest and does not restart. A lost pose is timed from the end of the gap that the car drives through.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import click

from drift_app.config import Config
from drift_app.graph.processes import node_environment
from drift_app.results import write_config
from drift_tools.bench.fault_cases import CASES, REACTION_AIM
from drift_tools.bench.runner import Case, Runner, benchmark, require_ros
from drift_tools.bench.tables import Figure, Finding, count, largest
from drift_tools.common.options import set_option
from drift_tools.common.sweep import Record, end_with_parent


def _sabotage(config: Config, moments: int, names: Sequence[str]) -> list[Record]:
    """The saboteur is a node, which needs a process to itself."""
    require_ros()
    with tempfile.TemporaryDirectory() as folder:
        write_config(Path(folder), config)
        command = [sys.executable, "-m", "drift_ros.bench.faults", folder, str(moments), *names]
        environment = os.environ | node_environment()
        subprocess.run(command, env=environment, preexec_fn=end_with_parent, check=True)
        return list(json.loads(Path(folder, "runs.json").read_text("utf-8")))


@benchmark(strict=True, moments=1)
@click.option("--moments", type=click.IntRange(1), default=20, help="Runs of each case.")
@click.option("--case", "names", type=click.Choice([*CASES]), multiple=True, default=[*CASES])
@set_option
def main(runner: Runner, moments: int, names: Sequence[str]) -> Iterator[Finding]:
    # This machine's pauses are no fault of the simulated clock, which waits for the nodes.
    patient = {"supervisor.clock_timeout": 30.0, "controller.priority": 0}
    config = runner.config("f1tenth_donut", patient)
    case = Case({}, {"config": config, "moments": moments, "names": names})
    yield Finding(
        f"{len(names)} kinds of fault, such as a killed node, strike the running nodes in a 1:10 "
        "donut, in simulated time.",
        runner.run([case], _sabotage),
        by=["case"],
        columns=[
            Figure("Passed", "passed", count, least=1),
            Figure("Sideslip at the fault, rad", "sideslip", form=".2f", on_page=False),
            Figure("Slowest reaction, s", "reaction", largest, ".2f", most=REACTION_AIM),
            Figure("Peak sideslip, rad", "peak", largest, ".2f", on_page=False),
            Figure("Furthest from the path, m", "lateral", largest, ".2f", on_page=False),
            Figure("Longest stop, s", "stopping", largest, ".1f", on_page=False),
        ],
        page=[],
    )
