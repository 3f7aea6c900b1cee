"""A bag through the stack: `ros2 launch drift_stack replay.launch.py log:=BAG vehicle:=f1tenth`."""

import atexit
import contextlib
import shlex
import signal
import sys
import tempfile
from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    ExecuteProcess,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
    TimerAction,
)
from launch.event_handlers import OnProcessIO
from launch.events import matches_action
from launch.events.process import SignalProcess
from launch_ros.actions import Node

from drift_app.drives import open_drive
from drift_app.graph.nodes import NodeSpec
from drift_app.graph.processes import node_environment
from drift_app.results import results_folder
from drift_model.storage.files import write_yaml
from drift_model.storage.resources import resource
from drift_ros.common.launching import flag
from drift_tools.common.log_configuration import load_for_log
from drift_tools.replay.playing import READY, player_command
from drift_tools.replay.report import REPLAY_FILES

_TEXTS = (
    ("log", None, "A ROS 2 bag."),
    ("vehicle", "", "A shipped name or a file; our own bags know theirs."),
    ("scenario", "", "Run its planner and controller in shadow."),
    ("with", "", "YAML files of settings, separated by spaces."),
    ("set", "", "KEY=VALUE changes, separated by spaces."),
    ("rate", "1.0", "Speed of playing, as a multiple of real time."),
    ("namespace", "replay", "Of every topic, the bag's included; it cannot be empty."),
    ("out", "", "Folder for the results; by default a new one under runs/."),
)
_OWN_TF = [("/tf", "tf"), ("/tf_static", "tf_static")]
_DRAIN_TIME = 1.0  # Seconds for the last messages to arrive.


def _actions(context: LaunchContext) -> list[Any]:
    given = context.launch_configurations
    path, namespace = Path(given["log"]).expanduser().resolve(), given["namespace"].strip("/")
    namespace = namespace or "replay"
    config, notes, _ = load_for_log(
        path,
        given["vehicle"] or None,
        given["scenario"] or None,
        shlex.split(given["with"]),
        shlex.split(given["set"]),
    )
    for note in notes:
        print(f"warning: {note}", file=sys.stderr)
    play = player_command(open_drive(path, config), namespace, given["rate"])

    cleanup = contextlib.ExitStack()
    atexit.register(cleanup.close)
    out = Path(given["out"]).expanduser() if given["out"] else None
    folder = cleanup.enter_context(results_folder(out, f"replay-{path.stem}", REPLAY_FILES))
    settings = Path(cleanup.enter_context(tempfile.TemporaryDirectory()), "config.yaml")
    # What was not given stays out, so that the node takes it from the log.
    write_yaml(settings, config.model_dump(mode="json", exclude_unset=True))
    options = ("--log", str(path), "--out", str(folder.resolve()))
    spec = NodeSpec("replay", options + ("--shadow",) * bool(given["scenario"]))
    shared = {"namespace": namespace, "parameters": [{"use_sim_time": True}], "remappings": _OWN_TF}
    node = Node(
        executable=sys.executable,
        exec_name=spec.name,
        name=spec.name,
        arguments=spec.arguments(settings),
        additional_env=node_environment(),
        output="screen",
        on_exit=[Shutdown(reason="the replay ended")],
        **shared,
    )
    # Only the node is stopped, so that it has as long as it needs to write its report.
    stop = SignalProcess(signal_number=signal.SIGINT, process_matcher=matches_action(node))
    finish = TimerAction(period=_DRAIN_TIME, actions=[EmitEvent(event=stop)])
    player = ExecuteProcess(cmd=play, name="player", output="screen", on_exit=[finish])
    start = OnProcessIO(
        target_action=node, on_stdout=lambda line: player if READY.encode() in line.text else None
    )
    actions = [RegisterEventHandler(start), node]
    if given["rviz"].lower() == "true":
        layout = ["-d", str(resource("config", "drift.rviz"))]
        actions.append(Node(package="rviz2", executable="rviz2", arguments=layout, **shared))
    return actions


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            *(DeclareLaunchArgument(n, default_value=v, description=d) for n, v, d in _TEXTS),
            flag("rviz", False, "Open RViz."),
            OpaqueFunction(function=_actions),
        ]
    )
