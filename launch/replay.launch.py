"""A bag through the stack: `ros2 launch drift_stack replay.launch.py log:=BAG vehicle:=f1tenth`."""

import shlex
import signal
import sys
from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    ExecuteProcess,
    OpaqueFunction,
    RegisterEventHandler,
    TimerAction,
)
from launch.event_handlers import OnProcessIO
from launch.events import matches_action
from launch.events.process import SignalProcess

from drift_app.drives import open_drive
from drift_app.graph.nodes import NodeSpec
from drift_app.graph.processes import node_environment
from drift_app.loading import write_for_nodes
from drift_ros.common.launching import Launcher, flag, node_action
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
    launcher = Launcher(context)
    path = Path(launcher.text("log")).expanduser().resolve()
    namespace = launcher.text("namespace").strip("/") or "replay"
    vehicle, scenario = (launcher.text(name) or None for name in ("vehicle", "scenario"))
    files, assignments = (shlex.split(launcher.text(name)) for name in ("with", "set"))
    config, notes, _ = load_for_log(path, vehicle, scenario, files, assignments)
    for note in notes:
        print(f"warning: {note}", file=sys.stderr)
    play = player_command(open_drive(path, config), namespace, launcher.text("rate"))

    folder = launcher.results_folder(f"replay-{path.stem}", REPLAY_FILES)
    # What was not given stays out, so that the node takes it from the log.
    settings = write_for_nodes(launcher.scratch, config, only_given=True)
    options = ("--log", str(path), "--out", str(folder), *(["--shadow"] if scenario else []))
    shared = {"namespace": namespace, "parameters": [{"use_sim_time": True}], "remappings": _OWN_TF}
    node = node_action(NodeSpec("replay", options), settings, node_environment(), True, **shared)
    # Only the node is stopped, so that it has as long as it needs to write its report.
    stop = SignalProcess(signal_number=signal.SIGINT, process_matcher=matches_action(node))
    finish = TimerAction(period=_DRAIN_TIME, actions=[EmitEvent(event=stop)])
    player = ExecuteProcess(cmd=play, name="player", output="screen", on_exit=[finish])
    start = OnProcessIO(
        target_action=node, on_stdout=lambda line: player if READY.encode() in line.text else None
    )
    return [RegisterEventHandler(start), node, *launcher.viewer(**shared)]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            *(DeclareLaunchArgument(n, default_value=v, description=d) for n, v, d in _TEXTS),
            flag("rviz", False, "Open RViz."),
            OpaqueFunction(function=_actions),
        ]
    )
