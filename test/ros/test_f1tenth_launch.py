"""f1tenth.launch.py under launch_testing. Without it, test_supervisor_nodes.py runs its nodes."""

# ruff: noqa: E402
import json
import tempfile
import unittest
from pathlib import Path

import pytest

ABSENT = "ROS's launch tools are not installed, so the graph is tested only without them"
for module in ("launch.actions", "launch_ros.actions", "launch_testing.actions"):
    pytest.importorskip(module, reason=ABSENT)

import launch_testing
import launch_testing.actions
import launch_testing.asserts
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription, SetEnvironmentVariable
from launch.launch_description_sources import PythonLaunchDescriptionSource

from drift_app.f1tenth.nodes import car_nodes
from drift_app.graph.processes import Graph
from drift_app.loading import load_config

FILE = Path(__file__).resolve().parents[2] / "launch" / "f1tenth.launch.py"


@pytest.mark.launch_test
def generate_test_description():
    graph, scratch = Graph(load_config("f1tenth_donut")), tempfile.TemporaryDirectory()
    arguments = {"simulated": "true", "namespace": "blue", "record": "true"}
    arguments.update(out=f"{scratch.name}/results", set="run.duration=6 supervisor.clock_timeout=3")
    actions = [SetEnvironmentVariable(*item) for item in graph.dds_settings.items()]
    source = PythonLaunchDescriptionSource(str(FILE))
    actions.append(IncludeLaunchDescription(source, launch_arguments=arguments.items()))
    description = LaunchDescription([*actions, launch_testing.actions.ReadyToTest()])
    return description, {"graph": graph, "scratch": scratch}


class TestRunning(unittest.TestCase):
    def test_the_check_passes_and_the_run_completes(self, proc_output):
        for text in ("signs and units agree", "f1tenth_donut: completed", "Report: "):
            proc_output.assertWaitFor(text, timeout=200)


@launch_testing.post_shutdown_test()
class TestAfterwards(unittest.TestCase):
    def test_the_car_drifted_and_its_topics_were_recorded(self, graph, scratch, proc_info):
        with graph, scratch:
            for node in car_nodes():
                launch_testing.asserts.assertExitCodes(proc_info, process=node.name)
            results = Path(scratch.name, "results")
            assert "/blue/sensors/core" in (results / "bag" / "metadata.yaml").read_text()
            assert json.loads((results / "summary.json").read_text())["sideslip_mean_rad"] > 0.4
