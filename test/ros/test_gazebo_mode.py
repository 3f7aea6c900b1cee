"""The nodes of gazebo.launch.py, against Gazebo's physics behind its topics."""

import json
import math
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import yaml
from ros_probe import Probe

from drift_app.graph.nodes import GAZEBO_ADAPTER, GAZEBO_JUDGE, NodeSpec, gazebo_nodes
from drift_app.graph.processes import Graph
from drift_app.graph.run import warm_up
from drift_app.loading import load_config
from drift_io.topics import gazebo, sensors, stages
from drift_model.storage.resources import resource
from drift_model.types import Command

STAND_IN = Path(__file__).with_name("gazebo_stand_in.py")


def test_the_adapter_speaks_the_bridges_topics():
    entries = yaml.safe_load(resource("description", "gazebo_bridge.yaml").read_text())
    bridged = {(e["ros_topic_name"], e["ros_type_name"], e["direction"]) for e in entries}
    incoming = (stages.CLOCK, gazebo.MOTION, gazebo.IMU, gazebo.JOINTS)
    assert bridged == {
        *((topic.name, topic.kind, "GZ_TO_ROS") for topic in incoming),
        *((topic.name, topic.kind, "ROS_TO_GZ") for topic in (gazebo.STEERING, *gazebo.TORQUES)),
    }


@pytest.mark.gazebo
def test_a_session_with_a_pause_a_reset_and_a_dead_bridge(tmp_path):
    changes = {"run.duration": 3.5, "run.settling_time": 2.5, "controller.priority": 0}
    config = load_config("racecar_circle", changes)
    warm_up(config, simulated=False)
    with Graph(config) as graph, Probe(graph.domain) as probe:
        graph.start(gazebo_nodes(tmp_path))
        server = graph.spawn("gazebo", [sys.executable, str(STAND_IN), str(graph.configuration)])
        truth, poses, status = map(probe.watch, (stages.TRUTH, sensors.POSE, stages.STATUS))
        killed = []

        def wait_until(condition):
            probe.wait_until(lambda: graph.ended() != killed or condition(), 300)
            assert graph.ended() == killed, list(map(graph.describe_end, graph.ended()))

        def drive(seconds):
            start = len(truth)
            wait_until(lambda: len(truth) >= start + 200 * seconds)
            return truth[start:]

        wait_until(lambda: status and status[-1].mode == "driving")
        drive(1.5)
        server.send_signal(signal.SIGUSR1)
        resume_at = time.monotonic() + 2 * config.supervisor.clock_timeout
        wait_until(lambda: time.monotonic() > resume_at)
        server.send_signal(signal.SIGUSR1)
        wait_until((tmp_path / "report.html").exists)
        summary = json.loads((tmp_path / "summary.json").read_text())
        assert summary["completed"], summary["outcome"]
        assert summary["lateral_mean_m"] < 0.03 and summary["sideslip_mean_rad"] > 0.4
        assert load_config(tmp_path / "config.yaml").plant.type == "gazebo"
        assert max(abs(each.yaw_rate) for each in truth) < 10
        true_y = np.interp([pose.t for pose in poses], *np.array([(e.t, e.y) for e in truth]).T)
        noise = (true_y - [pose.y for pose in poses])[5:-5].std()
        assert noise == pytest.approx(config.sensors.position_noise, rel=0.4)

        before = len(status)
        server.send_signal(signal.SIGUSR2)
        wait_until(lambda: status[before:] and status[-1].mode == "driving")
        assert [each.mode for each in status[before:]] == ["armed", "driving"]
        last = drive(1.8)[-1]
        assert math.atan2(last.vy, last.vx) < -0.3
        assert min(each.vx for each in truth) > -0.15  # Noise may make it brake at first.

        graph.processes["actuator_bridge"].kill()
        graph.processes["actuator_bridge"].wait()
        killed.append("actuator_bridge")
        drive(1.8)
        assert max(math.hypot(each.vx, each.vy) for each in drive(0.2)) < 0.02
        graph.processes[GAZEBO_JUDGE].terminate()
        probe.wait_until((tmp_path / "run-2" / "report.html").exists)


def test_the_nodes_say_what_does_not_arrive():
    with Graph(load_config("racecar_drift")) as graph, Probe(graph.domain) as probe:
        graph.start([NodeSpec(GAZEBO_ADAPTER), NodeSpec("state_estimator")])
        reports = probe.watch(stages.DIAGNOSTICS)
        for node, topic in ((GAZEBO_ADAPTER, "/racecar/odometry"), ("state_estimator", "/clock")):
            words = f"nothing arrives on {topic}"
            probe.wait_until(lambda w=words: any(w in each.message for each in reports))
            assert words in graph.log(node)


def test_the_adapter_limits_commands_and_leaves_no_torque_behind():
    config = load_config("racecar_drift")
    with Graph(config) as graph, Probe(graph.domain) as probe:
        graph.start([NodeSpec(GAZEBO_ADAPTER)])
        steering, torque = probe.watch(gazebo.STEERING), probe.watch(gazebo.TORQUES[3])
        send = probe.publisher(stages.COMMAND)

        def answered():
            send(Command(0.0, math.nan, 1.0))
            send(Command(0.0, 9.0, 99.0, 0.0, (0.0, 0.0, 0.0, 99.0)))
            return steering and torque

        probe.wait_until(answered)
        graph.processes[GAZEBO_ADAPTER].send_signal(signal.SIGTERM)
        probe.wait_until(lambda: torque[-1] == 0)
        assert set(torque[:-1]) == {config.vehicle.drive.max_torque / 4}
        assert set(steering) <= {config.vehicle.steering.max, 0.0}
