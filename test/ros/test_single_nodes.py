"""Nodes on their own and on the wall clock, as on a car, with the test at the other end."""

import dataclasses
import signal
import time

import numpy as np
import pytest
from open_files import network_sockets, opened
from ros_probe import Probe
from std_srvs.srv import Trigger

from drift_app.graph.keeper import port_files
from drift_app.graph.nodes import NodeSpec
from drift_app.graph.processes import Graph
from drift_app.loading import load_config
from drift_app.stack import Stack
from drift_io.topics import sensors, stages
from drift_io.topics.topic import Values
from drift_model.types import ImuSample, Plan, PlanColumn, PoseSample, Progress, State, WheelSample

CONFIG = load_config("clothoid", {"estimator.sensor_timeout": 2, "estimator.pose_timeout": 2})


@pytest.fixture
def graph():
    with Graph(CONFIG) as graph:
        yield graph


def test_the_estimator_runs_on_the_wall_clock_and_survives_a_wrong_message(graph):
    began = time.time()
    graph.start([NodeSpec("state_estimator")], sim_time=False)
    topics = sensors.sensor_topics(CONFIG.vehicle)
    with Probe(graph.domain) as probe:
        states = probe.watch(stages.STATE)
        pose, imu, wheel = (
            probe.publisher(topics[k]) for k in (PoseSample, ImuSample, WheelSample)
        )
        wrong = probe.publisher(stages.TIMING, "wheel_speed")

        def located():
            t = time.time()
            wrong(Values(t, {"elbow": 1.0}))
            imu(ImuSample(t, 0.0, 0.0, 0.0))
            wheel(WheelSample(t, 0.0))
            pose(PoseSample(t, 3.0, -2.0, 1.0))
            return states and states[-1].x and "dropped" in graph.log("state_estimator")

        probe.wait_until(located)
    assert states[-1][1:4] == pytest.approx((3.0, -2.0, 1.0), abs=0.01)
    assert began < states[-1].t < time.time()


def test_the_controller_stops_planning_when_the_planner_has_gone(graph):
    reference = Stack(CONFIG).planner.update(Progress(100.0, 0.0, 0.0, 0.0, 14.0, 1.0))
    state = State(t=100.0, vx=14.0, wheel_speed=14.0)
    graph.start([NodeSpec("drift_controller")], sim_time=False)
    with Probe(graph.domain) as probe:
        answers = probe.watch(stages.PLAN)
        send_state, send_reference = map(probe.publisher, (stages.ESTIMATE, stages.REFERENCE))

        def planning():
            send_reference(reference)
            send_state(state)
            return answers and isinstance(answers[-1], Plan)

        def answer_at(t):
            later = dataclasses.replace(state, t=t)
            probe.wait_until(lambda: send_state(later) or answers[-1].t == t)
            return answers[-1]

        probe.wait_until(planning)
        assert isinstance(answer_at(101.0), Plan)
        assert answer_at(103.0) == stages.NoPlan(103.0)


def test_the_bridge_knows_from_the_raw_wheel_speed_alone_that_the_car_moves(graph):
    graph.start([NodeSpec("actuator_bridge")], sim_time=False)
    with Probe(graph.domain) as probe:
        wheel = probe.publisher(sensors.sensor_topics(CONFIG.vehicle)[WheelSample])

        def answer_to_reset(speed):
            wheel(WheelSample(time.time(), speed))
            probe.call(Trigger, "stop")
            return probe.call(Trigger, "reset").message

        probe.wait_until(lambda: answer_to_reset(10.0) == "the car is still moving")
        probe.wait_until(lambda: answer_to_reset(0.0) == "idle")


def test_the_bridge_drives_on_after_a_hiccup_in_which_simulated_time_went_on(graph):
    table = np.zeros((2, len(PlanColumn)))
    table[1, PlanColumn.TIME] = 1.0
    patience = "--set=supervisor.clock_timeout=60", "--set=supervisor.plan_timeout=0.5"
    graph.start([NodeSpec("actuator_bridge", ("--arm", *patience))])
    with Probe(graph.domain) as probe:
        statuses, commands = probe.watch(stages.STATUS), probe.watch(stages.COMMAND)
        clock, estimate, plan = map(probe.publisher, (stages.CLOCK, stages.ESTIMATE, stages.PLAN))

        def send(t):
            clock(t)
            estimate(State(t=t, vx=14.0, wheel_speed=14.0))
            plan(Plan(t, table))

        probe.wait_until(
            lambda: send(1.0) or (commands and statuses and statuses[-1][1] == "driving")
        )
        bridge = graph.processes["actuator_bridge"]
        for t in np.arange(1.06, 3.0, 0.06):
            bridge.send_signal(signal.SIGSTOP)
            plan(Plan(t - 0.06, table))
            send(t)
            bridge.send_signal(signal.SIGCONT)
            probe.wait_until(lambda t=t: commands[-1].t > t - 1e-6 or send(t))  # They are lossy.
    assert statuses[-1].mode == "driving", statuses[-1].reason


def test_a_node_that_is_started_again_shuns_the_dead_ones_ports_and_the_network(graph):
    with Probe(graph.domain) as probe:
        reports, owned = probe.watch(stages.DIAGNOSTICS), []
        for _ in range(2):
            graph.start([NodeSpec("state_estimator")], sim_time=False)
            process, born = graph.processes["state_estimator"], time.time()
            probe.wait_until(lambda born=born: reports and reports[-1].t > born)
            files = opened([process.pid])
            assert not files & network_sockets()
            locks = {str(file) for file in port_files(graph.domain) if file.name.endswith("_el")}
            owned.append(files & locks)
            process.kill()
            process.wait()
    assert all(owned) and not owned[0] & owned[1]


def test_a_bad_parameter_ends_a_node_with_its_reason(graph):
    graph.start([NodeSpec("drift_controller")], ["-p", "nmpc.horizon:=99"])
    assert graph.processes["drift_controller"].wait(120) == 2
    ending = graph.describe_end("drift_controller")
    assert "nmpc.horizon: should be less than" in ending and "Traceback" not in ending
