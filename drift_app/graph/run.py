"""A closed-loop run with each node in its own process."""

import importlib.util
import os
import re
import select
import subprocess
from collections.abc import Callable
from pathlib import Path

from drift_app.config import Config
from drift_app.graph.nodes import RECORDER, simulation_nodes
from drift_app.graph.processes import Graph
from drift_app.stack import Stack
from drift_app.trial import Trial
from drift_model.errors import InputError, SetupError, install_extra


class NodeError(RuntimeError):
    """A node ended before the run did. The message says which, and why."""


def warm_up(config: Config, *, simulated: bool = True) -> None:
    """Build every stage once: faults show here, and the nodes find their solvers in the cache."""
    stack = Stack(config)
    if simulated:
        Trial(config, stack.planner)


def simulate_with_nodes(
    config: Config,
    folder: Path,
    show: Callable[[float, str], None],
    announce: Callable[[str], None],
    *,
    realtime: bool = False,
    record: bool = False,
) -> None:
    """Run a scenario. The simulator node writes the results into `folder`."""
    if not importlib.util.find_spec("rclpy"):
        raise SetupError(
            f"--ros needs ROS 2: source your ROS installation, or {install_extra('ros')}"
        )
    warm_up(config)
    *others, last = simulation_nodes(
        folder.resolve(), lockstep=not realtime, record=record, lidar=bool(config.lidar.map)
    )
    with Graph(config) as graph:
        announce(f"The nodes run on ROS_DOMAIN_ID={graph.domain}, over shared memory")
        show(0.0, "starting the nodes")
        graph.start(others)
        command = last._replace(options=(*last.options, "--progress")).command(graph.configuration)
        simulator = graph.spawn(last.name, command, stdout=subprocess.PIPE)
        assert simulator.stdout
        while not (ended := graph.ended()):
            if select.select([simulator.stdout], [], [], 0.2)[0]:
                _show_newest(os.read(simulator.stdout.fileno(), 65536), show)
        if ended != [last.name] or simulator.returncode or not (folder / "summary.json").exists():
            refused = all(graph.processes[name].returncode == 2 for name in ended)
            raise (InputError if refused else NodeError)("\n".join(map(graph.describe_end, ended)))
        graph.stop()
        if record:
            for error in re.findall(r"^\[ERROR\].*?\]: (.*)", graph.log(RECORDER), re.MULTILINE):
                announce(f"warning: {error}")


def _show_newest(output: bytes, show: Callable[[float, str], None]) -> None:
    for line in output.decode(errors="replace").splitlines():
        word, _, rest = line.partition(" ")
        if word == "progress":  # Solvers print too.
            share, _, text = rest.partition(" ")
            show(float(share), text)
