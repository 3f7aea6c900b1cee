"""The nodes of gazebo.launch.py, against the MuJoCo car behind Gazebo's topics."""

import math
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from ros_probe import Probe

from drift_app.graph.nodes import GAZEBO_ADAPTER, NodeSpec, gazebo_nodes
from drift_app.graph.processes import Graph
from drift_app.graph.run import warm_up
from drift_app.loading import load_config
from drift_io.topics import gazebo, stages
from drift_model.resources import resource
from drift_model.types import Command

STAND_IN = Path(__file__).with_name("mujoco_as_gazebo.py")


def test_the_adapter_speaks_the_bridges_topics():
    entries = yaml.safe_load(resource("description", "gazebo_bridge.yaml").read_text())
    bridged = {(e["ros_topic_name"], e["ros_type_name"], e["direction"]) for e in entries}
    incoming = (stages.CLOCK, gazebo.MOTION, gazebo.IMU, gazebo.JOINTS)
    assert bridged == {
        *((topic.name, topic.kind, "GZ_TO_ROS") for topic in incoming),
        *((topic.name, topic.kind, "ROS_TO_GZ") for topic in (gazebo.STEERING, *gazebo.TORQUES)),
    }


def test_the_car_drifts_and_is_braked_to_rest_when_the_bridge_dies():
    pytest.importorskip("mujoco")
    busy_machine = {"supervisor.clock_timeout": 10, "controller.priority": 0}
    config = load_config("racecar_drift", busy_machine)
    warm_up(config)
    with Graph(config) as graph, Probe(graph.domain) as probe:
        graph.start(gazebo_nodes())
        graph.spawn("gazebo", [sys.executable, str(STAND_IN), str(graph.configuration)])
        motion, status = probe.watch(gazebo.MOTION), probe.watch(stages.STATUS)

        def drive(seconds):
            start = len(motion)
            probe.wait_until(lambda: len(motion) >= start + 100 * seconds, 200, "Gazebo's time")
            return motion[start:]

        probe.wait_until(lambda: graph.ended() or (status and status[-1].mode == "driving"))
        assert not graph.ended(), graph.describe_end(graph.ended()[0])
        drive(3)
        drift = drive(1.5)
        assert status[-1].mode == "driving", status[-1].reason
        assert np.mean([each.yaw_rate for each in drift]) == pytest.approx(5.5, rel=0.05)
        assert max(math.atan2(each.vy, each.vx) for each in drift) < -0.3

        graph.processes["actuator_bridge"].kill()
        drive(2)
        assert max(math.hypot(each.vx, each.vy) for each in drive(0.5)) < 0.02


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
