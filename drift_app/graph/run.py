"""A closed-loop run with each node in its own process."""

import contextlib
import importlib.util
import os
import re
import select
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path

from drift_app.config import Config
from drift_app.graph.nodes import RECORDER, simulation_nodes
from drift_app.graph.processes import Graph
from drift_app.stack import Stack
from drift_app.trial import Trial
from drift_model.errors import InputError, SetupError, install_extra
from drift_model.progress import Show


class NodeError(RuntimeError):
    """A node ended before the run did. The message says which, and why."""


def warm_up(config: Config, *, simulated: bool = True) -> None:
    """Build every stage once: faults show here, and the nodes find their solvers in the cache."""
    stack = Stack(config)
    if simulated:
        Trial(config, stack.planner)


@contextlib.contextmanager
def _on_cores(cores: set[int]) -> Iterator[None]:
    """Processes that are started meanwhile stay on them."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores or allowed)
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def simulate_with_nodes(
    config: Config,
    folder: Path,
    show: Show,
    announce: Callable[[str], None],
    *,
    realtime: bool = False,
    record: bool = False,
    free_running: bool = False,
    slowdown: float | None = None,
) -> None:
    """Run a scenario. The simulator node writes the results into `folder`.

    Two more conditions go with `realtime`. With `free_running`, the nodes follow the wall clock and
    each sample comes at its own time. With `slowdown`, they share one core and the car's time
    passes that many times faster, which to the car is a computer that much slower.
    """
    if not importlib.util.find_spec("rclpy"):
        raise SetupError(
            f"--ros needs ROS 2: source your ROS installation, or {install_extra('ros')}"
        )
    warm_up(config)
    *others, last = simulation_nodes(
        folder.resolve(), lockstep=not realtime, record=record, lidar=bool(config.lidar.map)
    )
    if free_running:
        last = last._replace(name="bench.free_running")
    options = (*last.options, "--progress", f"--speed={slowdown or 1}")
    cores = os.sched_getaffinity(0)
    stack_cores = {max(cores)} if slowdown else set()
    with Graph(config) as graph:
        announce(f"The nodes run on ROS_DOMAIN_ID={graph.domain}, over shared memory")
        show(0.0, "starting the nodes")
        with _on_cores(stack_cores):
            graph.start(others, sim_time=not free_running)
        command = last._replace(options=options).command(graph.configuration)
        with _on_cores(cores - stack_cores):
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


def _show_newest(output: bytes, show: Show) -> None:
    for line in output.decode(errors="replace").splitlines():
        word, _, rest = line.partition(" ")
        if word == "progress":  # Solvers print too.
            share, _, text = rest.partition(" ")
            show(float(share), text)
