"""The supervisor and the F1TENTH interface with real nodes."""

# ruff: noqa: E402
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from bridge_stand import CURRENT, Stand
from ros_probe import Probe

for package in ("ackermann_msgs", "vesc_msgs"):
    pytest.importorskip(package, reason="`make test` builds the F1TENTH message packages")

from ackermann_msgs.msg import AckermannDriveStamped
from sensor_msgs.msg import Joy
from std_srvs.srv import Trigger

from drift_app.f1tenth.calibration import fitted_to_car
from drift_app.f1tenth.nodes import (
    BRIDGE,
    NO_SCENARIO,
    SIMULATED_CAR,
    WATCHDOG,
    car_nodes,
    checking_nodes,
)
from drift_app.graph.nodes import NodeSpec
from drift_app.graph.processes import Graph
from drift_app.loading import load_config
from drift_io.topics import stages
from drift_io.topics.topic import ERROR, OK
from drift_ros.bench.faults import CASES


def test_each_fault_in_mid_drift():
    command = [sys.executable, "-m", "drift_tools", "bench", "faults", "--moments", "1"]
    root = Path(__file__).resolve().parents[2]
    done = subprocess.run(command, cwd=root, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("| 1 of 1 |") == len(CASES)


def test_a_rehearsal_whose_estimator_dies_ends_with_the_reason():
    busy_machine = {"supervisor.clock_timeout": 60, "controller.priority": 0}
    config = fitted_to_car(load_config("f1tenth_donut", busy_machine))
    with Graph(config) as graph, Probe(graph.domain) as probe:
        statuses = probe.watch(stages.STATUS)
        graph.start([*car_nodes(), NodeSpec(SIMULATED_CAR)])
        probe.wait_until(lambda: statuses and statuses[-1].mode == "driving")
        graph.processes["state_estimator"].kill()
        probe.wait_until(lambda: SIMULATED_CAR in graph.ended(), what="the rehearsal's end")
        # If its last state reached the bridge but not the controller, the plan goes stale first.
        reasons = "(the estimator is silent|the plan is stale)"
        probe.wait_until(lambda: statuses[-1].mode != "driving")
        assert re.match(reasons, statuses[-1].reason), statuses
        log = graph.log(SIMULATED_CAR)
        assert re.search(f"f1tenth_donut: stopped short at .* s: {reasons}", log), log


def test_the_motor_current_path_in_a_namespace():
    config = load_config("f1tenth_donut", {**CURRENT, "supervisor.clock_timeout": 60})
    with Graph(config) as graph, Probe(graph.domain, "/blue") as probe:
        graph.start([n for n in car_nodes() if n.name in (BRIDGE, WATCHDOG)], ["-r", "__ns:=/blue"])
        stand = Stand(probe)
        assert "sensor check has not reported" in probe.call(Trigger, "arm").message
        stand.check(ERROR, "the gyro is backwards")
        assert probe.call(Trigger, "arm").message == "sensor check: the gyro is backwards"
        stand.check(OK, "agree")
        assert set(stand.sent) == {("drive", 0.0)}, "an idle bridge leaves the motor alone"

        stand.set_off()
        probe.wait_until(lambda: ("position", pytest.approx(0.5304 - 0.12135)) in stand.sent)
        stand.buttons = []
        stand.run(2, 1.0)
        stand.stopped_for("deadman was released")

        stand.set_off()
        stand.buttons = [4, 5]
        stand.run(2, 1.0)
        probe.wait_until(lambda: "by hand" in stand.statuses[-1].reason)
        probe.wait_until(lambda: stand.run(1, 1.0) and stand.motor() == ("drive", 0.0))

        stand.set_off()
        stand.buttons = None
        stand.run(12, 1.0)
        stand.stopped_for("joystick is silent")

        stand.set_off()
        assert probe.set(BRIDGE, {"supervisor.clock_timeout": 0.2}).successful
        stand.stopped_for("clock stands still")

        graph.processes[BRIDGE].send_signal(signal.SIGTERM)
        assert probe.wait_until(graph.ended) == [BRIDGE]
        assert graph.processes[BRIDGE].returncode == 0
        assert stand.motor()[0] == "brake"


def test_on_the_wall_clock_the_bridge_starts_disarmed_and_the_simulated_car_shuns_a_real_one():
    with Graph(load_config("f1tenth_donut")) as graph, Probe(graph.domain) as probe:
        statuses, drives = probe.watch(stages.STATUS), []
        probe.node.create_subscription(AckermannDriveStamped, "drive", drives.append, 10)
        probe.node.create_publisher(Joy, "joy", 10)
        graph.start([*car_nodes(), NodeSpec(SIMULATED_CAR)], sim_time=False)
        assert probe.wait_until(graph.ended) == [SIMULATED_CAR]
        assert "something else publishes /joy" in graph.log(SIMULATED_CAR)
        probe.wait_until(lambda: len(drives) > 10 and statuses)
        assert {status.mode for status in statuses} == {"idle"}
        assert {message.drive.speed for message in drives} == {0.0}


def test_without_a_scenario_nothing_plans_and_arming_says_what_to_do():
    nodes = checking_nodes()
    assert not {"equilibrium_planner", "drift_controller"} & {node.name for node in nodes}
    config = load_config(None, NO_SCENARIO, vehicle="f1tenth")
    with Graph(config) as graph, Probe(graph.domain) as probe:
        graph.start(nodes, sim_time=False)
        answer = probe.call(Trigger, "arm")
        assert not answer.success and "launch again with scenario:=" in answer.message
        assert not graph.ended()
