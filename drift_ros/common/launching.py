"""What the launch files share. Only they import this module, which needs ROS's `launch`."""

import atexit
import contextlib
import shlex
import sys
import tempfile
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node

from drift_app.graph.nodes import NodeSpec
from drift_app.graph.processes import launch_environment
from drift_app.graph.run import warm_up
from drift_app.loading import load_config
from drift_app.results import results_folder, write_config
from drift_model.resources import resource
from drift_ros.common.launch_shutdown import orderly_shutdown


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


class Launcher:
    """Reads the common arguments, and turns entries of the node list into launch actions."""

    def __init__(self, context: LaunchContext) -> None:
        self._arguments = dict(context.launch_configurations)
        self._cleanup = contextlib.ExitStack()
        atexit.register(self._cleanup.close)
        self.scratch = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory()))
        self.config = load_config(
            self.text("scenario") or None,
            files=shlex.split(self.text("with")),
            assignments=shlex.split(self.text("set")),
        )

    def text(self, name: str) -> str:
        return self._arguments[name]

    def flag(self, name: str) -> bool:
        return self.text(name).lower() == "true"

    def results_folder(self) -> Path:
        """Claim the folder for as long as the launch runs."""
        out = Path(self.text("out")).expanduser() if self.text("out") else None
        return self._cleanup.enter_context(results_folder(out, self.config.name)).resolve()

    def actions(
        self,
        nodes: Iterable[NodeSpec],
        *,
        sim_time: bool,
        essential: Collection[str],
        remappings: Mapping[str, Sequence[tuple[str, str]]] | None = None,
    ) -> list[Any]:
        """The launch ends with any `essential` node. `remappings` are listed by node."""
        warm_up(self.config, simulated=False)
        write_config(self.scratch, self.config)
        shared = {
            "namespace": self.text("namespace") or None,
            "parameters": [{"use_sim_time": sim_time}],
        }
        actions = [
            Node(
                executable=sys.executable,
                exec_name=node.name,
                name=node.name,
                arguments=node.arguments(self.scratch / "config.yaml"),
                remappings=list((remappings or {}).get(node.name, ())),
                additional_env=launch_environment(),
                output="screen",
                on_exit=[Shutdown(reason=f"{node.name} ended")] if node.name in essential else None,
                **shared,
            )
            for node in nodes
        ]
        actions.insert(0, orderly_shutdown(tuple(actions)))
        if self.flag("rviz"):
            layout = ["-d", str(resource("config", "drift.rviz"))]
            actions.append(Node(package="rviz2", executable="rviz2", arguments=layout, **shared))
        return actions
