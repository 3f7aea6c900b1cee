"""What the launch files share. Only they import this module, which needs ROS's `launch`."""

import atexit
import contextlib
import os
import shlex
import sys
import tempfile
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_packages_with_prefixes
from launch.actions import (
    DeclareLaunchArgument,
    LogInfo,
    OpaqueFunction,
    SetEnvironmentVariable,
    Shutdown,
    UnsetEnvironmentVariable,
)
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node

from drift_app.config import Config
from drift_app.graph.nodes import NodeSpec
from drift_app.graph.processes import Graph, launch_environment, node_environment
from drift_app.graph.run import warm_up
from drift_app.loading import load_config, write_for_nodes
from drift_app.results import RESULT_FILES, results_folder
from drift_model.errors import InputError, SetupError
from drift_model.storage.resources import resource
from drift_ros.common.launch_shutdown import orderly_shutdown

_LAST_DOMAIN = 232


def flag(name: str, default: bool, description: str) -> DeclareLaunchArgument:
    choices = ["true", "false", "True", "False"]
    return DeclareLaunchArgument(
        name, default_value=str(default).lower(), description=description, choices=choices
    )


def describe_launch(
    scenario: str, build: Callable[["Launcher"], list[Any]], *arguments: DeclareLaunchArgument
) -> LaunchDescription:
    """The common arguments, a file's own, and the actions that `build` makes of them."""
    texts = (
        ("scenario", scenario, "A shipped scenario or a YAML file."),
        ("with", "", "YAML files of settings or ROS parameters, separated by spaces."),
        ("set", "", "KEY=VALUE changes, separated by spaces."),
        ("domain", "", "ROS domain; by default the shell's, or for a simulation one of its own."),
        ("namespace", "", "Of every node and relative topic."),
        ("out", "", "Folder for the results; by default a new one under runs/."),
    )
    return LaunchDescription(
        [
            *(DeclareLaunchArgument(n, default_value=v, description=d) for n, v, d in texts),
            flag("record", False, "Write every topic to bag/ in the results folder."),
            flag("rviz", False, "Open RViz."),
            *arguments,
            OpaqueFunction(function=lambda context: build(Launcher(context))),
        ]
    )


def node_action(
    node: NodeSpec, settings: Path, environment: dict[str, str], essential: bool, **options: Any
) -> Node:
    return Node(
        executable=sys.executable,
        exec_name=node.name,
        name=node.name,
        arguments=node.arguments(settings),
        additional_env=environment,
        output="screen",
        on_exit=[Shutdown(reason=f"{node.name} ended")] if essential else None,
        **options,
    )


def _require_rviz() -> None:
    if "rviz2" not in get_packages_with_prefixes():
        release = os.environ.get("ROS_DISTRO", "this release")
        raise SetupError(
            f"rviz:=true: RViz is not installed here. Leave that out, and open the RViz of "
            f"{release} on another computer: another release's can crash a car's drivers. "
            "See docs/install.md"
        )


class Launcher:
    """Reads the common arguments, and turns entries of the node list into launch actions."""

    def __init__(self, context: LaunchContext) -> None:
        self._arguments = dict(context.launch_configurations)
        self._environment = launch_environment()
        self._cleanup = contextlib.ExitStack()
        atexit.register(self._cleanup.close)
        self.scratch = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory()))
        if self.flag("rviz"):
            _require_rviz()

    def load(self, scenario: str | None, **given: Any) -> Config:
        """A scenario with the changes of `with` and `set`. The rest goes to `load_config`."""
        files, assignments = (shlex.split(self.text(name)) for name in ("with", "set"))
        return load_config(scenario, files=files, assignments=assignments, **given)

    def text(self, name: str) -> str:
        return self._arguments[name]

    def flag(self, name: str) -> bool:
        return self.text(name).lower() == "true"

    def results_folder(self, name: str, writes: Sequence[str] = RESULT_FILES) -> Path:
        """Claim the folder for as long as the launch runs."""
        out = Path(self.text("out")).expanduser() if self.text("out") else None
        return self._cleanup.enter_context(results_folder(out, name, writes)).resolve()

    def network(self, config: Config, *, simulated: bool) -> list[Any]:
        """The actions to put first. A simulation arms itself and presses the joystick's buttons,
        so it stays on this machine and on a free domain, unless it is given one."""
        if domain := self.text("domain"):
            if not (domain.isdecimal() and int(domain) <= _LAST_DOMAIN):
                raise InputError(f"domain:={domain}: expected a number from 0 to {_LAST_DOMAIN}")
            return [SetEnvironmentVariable("ROS_DOMAIN_ID", domain)]
        if not simulated:
            return []
        graph = self._cleanup.enter_context(Graph(config))
        self._environment = node_environment()
        exports = " ".join(f"{name}={value}" for name, value in graph.dds_settings.items())
        return [
            *(UnsetEnvironmentVariable(name) for name in os.environ.keys() - graph.environment),
            *(SetEnvironmentVariable(*each) for each in graph.dds_settings.items()),
            SetEnvironmentVariable("SKIP_DEFAULT_XML_FILE", "1"),
            LogInfo(msg=f"To reach this simulation from another shell: export {exports}"),
        ]

    def actions(
        self,
        config: Config,
        nodes: Sequence[NodeSpec],
        *,
        sim_time: bool,
        essential: Collection[str],
    ) -> list[Any]:
        """The launch ends with any `essential` node."""
        if any(node.name == "drift_controller" for node in nodes):
            warm_up(config, simulated=False)
        settings = write_for_nodes(self.scratch, config)
        shared = {
            "namespace": self.text("namespace") or None,
            "parameters": [{"use_sim_time": sim_time}],
        }
        actions = [
            node_action(node, settings, self._environment, node.name in essential, **shared)
            for node in nodes
        ]
        return [orderly_shutdown(actions), *actions, *self.viewer(**shared)]

    def viewer(self, **options: Any) -> list[Node]:
        """RViz, if it was asked for."""
        if not self.flag("rviz"):
            return []
        layout = ["-d", str(resource("config", "drift.rviz"))]
        return [Node(package="rviz2", executable="rviz2", arguments=layout, **options)]
