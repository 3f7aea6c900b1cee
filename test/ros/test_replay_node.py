"""The replay node and its launch file, fed by a stand-in for `ros2 bag play`."""

import importlib.util
import json
import shlex
import signal
import sys
import time
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from drift_app.closed_loop import simulate
from drift_app.f1tenth.nodes import SIMULATED_CAR, car_nodes
from drift_app.graph.nodes import NodeSpec
from drift_app.graph.processes import Graph
from drift_app.loading import load_config
from drift_app.recording import StackRecorder
from drift_io.logs.bag import Bag
from drift_io.logs.reader import open_log
from drift_tools.replay.playing import READY, player_command

HERE = Path(__file__).resolve().parent
PLAYER = [sys.executable, str(HERE / "stand_in_player.py")]
LAUNCH = """\
import sys
from launch import LaunchDescription, LaunchService
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
arguments = [text.split(":=", 1) for text in sys.argv[2:]]
source, service = PythonLaunchDescriptionSource(sys.argv[1]), LaunchService()
included = IncludeLaunchDescription(source, launch_arguments=arguments)
service.include_launch_description(LaunchDescription([included]))
sys.exit(service.run())
"""


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    config, bag = load_config("f1tenth_donut", {"run.duration": 3}), tmp_path_factory.mktemp("bag")
    with StackRecorder(bag, config) as recorder:
        simulate(config, recorder)
    return config, bag


def check(folder):
    summary = json.loads((folder / "summary.json").read_text())
    assert summary["rows"] >= 140 and summary["valid_share"] > 0.9
    assert summary["sideslip_rms_error_deg"] < 1 < 10 < summary["zero_sideslip_baseline_deg"]
    assert (folder / "report.html").exists()
    return summary


def test_the_node_replays_what_is_played(recorded, tmp_path):
    config, bag = recorded
    with Graph(config) as graph:
        spec = NodeSpec("replay", ("--log", str(bag), "--out", str(tmp_path)))
        graph.start([spec], ["-r", "__ns:=/replay"])
        deadline = time.monotonic() + 200
        while READY not in graph.log("replay"):
            assert not graph.ended() and time.monotonic() < deadline, graph.log("replay")
            time.sleep(0.1)
        play = player_command(open_log(bag, config.log, config.vehicle), "replay", "1")
        assert graph.spawn("player", PLAYER + play[1:]).wait(200) == 0, graph.log("player")
        graph.processes["replay"].send_signal(signal.SIGINT)
        assert graph.processes["replay"].wait(200) == 0, graph.log("replay")
    check(tmp_path)


def test_a_simulated_cars_bag_begins_with_its_clock(tmp_path):
    config = load_config("f1tenth_donut", {"supervisor.clock_timeout": 60})
    recorder = NodeSpec("recorder", ("--out", str(tmp_path)))
    with Graph(config) as graph:
        graph.start([recorder, *car_nodes(), NodeSpec(SIMULATED_CAR)])
        deadline = time.monotonic() + 200
        about = tmp_path / "bag" / "metadata.yaml"
        while not (about.exists() and "name: /imu" in about.read_text()):
            assert not graph.ended() and time.monotonic() < deadline, graph.log("recorder")
            time.sleep(0.1)
        graph.processes["recorder"].send_signal(signal.SIGINT)
        assert graph.processes["recorder"].wait(200) == 0, graph.log("recorder")
    bag = Bag(tmp_path / "bag")
    assert "/configuration" in {channel.topic for channel in bag.counts}
    assert bag.last - bag.first < 200e9 < bag.first


@pytest.mark.skipif(not importlib.util.find_spec("launch_ros"), reason="ROS's launch is absent")
def test_the_launch_file_plays_the_bag_and_ends_with_it(recorded, tmp_path):
    config, bag = recorded
    (tmp_path / "ros2").write_text(f'#!/bin/sh\nexec {shlex.join(PLAYER)} "$@"\n')
    (tmp_path / "ros2").chmod(0o755)
    file = HERE.parents[1] / "launch" / "replay.launch.py"
    arguments = [f"log:={bag}", "scenario:=f1tenth_donut", f"out:={tmp_path / 'out'}"]
    with Graph(config) as graph:
        graph.environment["PATH"] = f"{tmp_path}:{graph.environment['PATH']}"
        launch = graph.spawn("launch", [sys.executable, "-c", LAUNCH, str(file), *arguments])
        assert launch.wait(300) == 0, graph.log("launch")
        assert "Report: " in graph.log("launch"), graph.log("launch")
    assert check(tmp_path / "out")["planned_steering_rms_difference"] < 0.05
