"""The launch files under launch_testing.

Without it, test_run_command.py and test_gazebo_mode.py still run the same nodes.
"""

# ruff: noqa: E402
import json
import os
import shlex
import sys
import tempfile
import unittest
from pathlib import Path

import pytest

ABSENT = "ROS's launch tools are not installed, so the graphs are tested only without them"
for module in ("launch.actions", "launch_ros.actions", "launch_testing.actions"):
    pytest.importorskip(module, reason=ABSENT)

import launch_testing
import launch_testing.actions
import launch_testing.asserts
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription, SetEnvironmentVariable
from launch.launch_description_sources import PythonLaunchDescriptionSource
from ros_probe import Probe

from drift_app.graph.nodes import STACK
from drift_app.graph.processes import Graph
from drift_app.loading import load_config
from drift_io.topics import stages

HERE = Path(__file__).resolve().parent
LOG_ARGUMENTS = """\
from launch import LaunchDescription
from launch.actions import ExecuteProcess
from launch.substitutions import LaunchConfiguration

def generate_launch_description():
    echo = ExecuteProcess(cmd=["echo", "gz sim", LaunchConfiguration("gz_args")], output="screen")
    return LaunchDescription([echo])
"""


def stand_in_for_ros_gz(prefix):
    """Packages of ros_gz's names, in which the bridge is the car and the server only echoes."""
    car = shlex.join([sys.executable, str(HERE / "gazebo_stand_in.py"), "racecar_drift"])
    files = {
        "share/ament_index/resource_index/packages/ros_gz_sim": "",
        "share/ament_index/resource_index/packages/ros_gz_bridge": "",
        "share/ros_gz_sim/launch/gz_sim.launch.py": LOG_ARGUMENTS,
        "lib/ros_gz_bridge/parameter_bridge": f"#!/bin/sh\nexec {car}\n",
    }
    for name, text in files.items():
        (prefix / name).parent.mkdir(parents=True, exist_ok=True)
        (prefix / name).write_text(text)
        (prefix / name).chmod(0o755)
    paths = filter(None, (str(prefix), os.environ.get("AMENT_PREFIX_PATH")))
    return SetEnvironmentVariable("AMENT_PREFIX_PATH", os.pathsep.join(paths))


@pytest.mark.launch_test
@launch_testing.parametrize("name", ["sim", "gazebo"])
def generate_test_description(name):
    graph, scratch = Graph(load_config("donut")), tempfile.TemporaryDirectory()
    arguments = {"namespace": "blue", "record": "true", "out": f"{scratch.name}/results"}
    arguments["domain"] = str(graph.domain)
    actions = [SetEnvironmentVariable(*item) for item in graph.dds_settings.items()]
    if name == "sim":
        arguments.update(realtime="false", set="run.duration=4 reference.sideslip=0.5")
    else:
        arguments.update(gui="false")
        actions.append(stand_in_for_ros_gz(Path(scratch.name)))
    source = PythonLaunchDescriptionSource(str(HERE.parents[1] / "launch" / f"{name}.launch.py"))
    actions.append(IncludeLaunchDescription(source, launch_arguments=arguments.items()))
    description = LaunchDescription([*actions, launch_testing.actions.ReadyToTest()])
    return description, {"graph": graph, "scratch": scratch}


class TestRunning(unittest.TestCase):
    def test_the_car_drifts(self, name, graph, proc_output):
        with Probe(graph.domain, "/blue") as probe:
            states = probe.watch(stages.STATE)
            probe.wait_until(lambda: states and states[-1].vy < -0.3 * states[-1].vx < -0.2, 200)
        if name == "sim":
            proc_output.assertWaitFor("clothoid: completed", timeout=200)
            proc_output.assertWaitFor("Report: ", timeout=200)
        else:
            proc_output.assertWaitFor("gz sim -r -s ", stream="stdout")
            proc_output.assertWaitFor("racecar_drift: completed", timeout=400)


@launch_testing.post_shutdown_test()
class TestAfterwards(unittest.TestCase):
    def test_every_node_ended_cleanly_and_left_its_results(self, name, graph, scratch, proc_info):
        with graph, scratch:
            for node in (*STACK, "recorder"):
                launch_testing.asserts.assertExitCodes(proc_info, process=node)
            results = Path(scratch.name, "results")
            assert "/blue/command" in (results / "bag" / "metadata.yaml").read_text()
            if name == "sim":
                summary = json.loads((results / "summary.json").read_text())
                assert summary["completed"] and summary["sideslip_mean_rad"] > 0.4
                assert load_config(results / "config.yaml").reference.sideslip == 0.5
