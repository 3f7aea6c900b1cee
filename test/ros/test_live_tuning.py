"""One graph in mid-drift, in a namespace and with a topic remapped, tuned from outside."""

import contextlib
import math
import signal
from types import SimpleNamespace

import pytest
import yaml
from ros_probe import Probe

from drift_app.graph.nodes import STACK, simulation_nodes
from drift_app.graph.processes import Graph
from drift_app.graph.run import warm_up
from drift_app.loading import load_config
from drift_io.topics import display, stages
from drift_io.topics.cdr import Reader
from drift_model.schema import nest, updated
from drift_model.types import Column, PlanColumn

services = pytest.importorskip("rcl_interfaces.srv")
CONTROLLER, PLANNER = "drift_controller", "equilibrium_planner"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tuning")
    config = load_config("donut", {"path.laps": 500})
    warm_up(config)
    (folder / "parameters.yaml").write_text(
        "/**/state_estimator:\n  ros__parameters:\n    estimator: {gate: 7}\n"
    )
    arguments = ["-r", "__ns:=/red", "-r", "pose:=mocap/pose"]
    arguments += ["--params-file", str(folder / "parameters.yaml")]
    with Graph(config) as graph, Probe(graph.domain, "/red") as probe:
        graph.start(simulation_nodes(folder, lockstep=True), arguments)
        truth = probe.watch(stages.TRUTH)
        probe.wait_until(lambda: graph.ended() or (truth and truth[-1].t > 7))
        assert not graph.ended(), graph.describe_end(graph.ended()[0])
        simulator = graph.processes["simulator"]
        yield SimpleNamespace(config=config, probe=probe, truth=truth, simulator=simulator)


def drive(run, seconds):
    end = run.truth[-1].t + seconds
    run.probe.wait_until(lambda: run.truth[-1].t > end)
    return abs(math.atan2(run.truth[-1].vy, run.truth[-1].vx))


@contextlib.contextmanager
def paused(run):
    run.simulator.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        run.simulator.send_signal(signal.SIGCONT)


def next_value(run, topic):
    values = run.probe.watch(topic)
    return run.probe.wait_until(lambda: values and values[0])


def test_the_five_nodes_fit_in_600_mb(run):
    reports = run.probe.watch(stages.DIAGNOSTICS)
    run.probe.wait_until(lambda: {each.name for each in reports} >= STACK.keys())
    memory = {each.name: float(each.values["memory_mb"]) for each in reports}
    assert sum(memory[node] for node in STACK) < 600


def test_names_follow_the_namespace_and_remapping(run):
    topics = dict(run.probe.node.get_topic_names_and_types())
    outside = {name for name in topics if not name.startswith("/red/")}
    assert outside <= {"/clock", "/diagnostics", "/tf", "/rosout", "/parameter_events"}
    assert "/red/mocap/pose" in topics and "/red/pose" not in topics
    assert run.probe.get("state_estimator", "use_sim_time", "estimator.gate") == [True, 7.0]


def test_parameters_carry_descriptions_and_ranges(run):
    names = ["reference.sideslip", "reference.type"]
    service = f"{PLANNER}/describe_parameters"
    sideslip, kind = run.probe.call(services.DescribeParameters, service, names=names).descriptors
    assert "sideslip" in sideslip.description and "[rad]" in sideslip.description
    assert (sideslip.floating_point_range[0].from_value, sideslip.read_only) == (0, False)
    assert kind.read_only


def test_the_car_follows_a_new_sideslip(run):
    assert drive(run, 0.1) == pytest.approx(0.61, abs=0.06)
    assert run.probe.set(PLANNER, {"reference.sideslip": 0.45}).successful
    assert next_value(run, stages.REFERENCE)[Column.SIDESLIP] == pytest.approx(-0.45)
    assert drive(run, 4) == pytest.approx(0.45, abs=0.06)
    assert run.probe.set(PLANNER, {"reference.sideslip": 0.61}).successful
    assert drive(run, 4) == pytest.approx(0.61, abs=0.06)


def test_a_limit_applies_in_full_from_one_plan_to_the_next(run):
    plans = run.probe.watch(stages.PLAN)
    run.probe.wait_until(lambda: plans)
    limit = 0.9 * plans[-1][PlanColumn.DRIVE][10:].min()
    share = float(limit / run.config.vehicle.drive.max_torque)

    def peaks():
        return [plan[PlanColumn.DRIVE][10:].max() / limit for plan in plans]

    with paused(run):
        assert run.probe.set(CONTROLLER, {"nmpc.limits.drive": share}).successful
    run.probe.wait_until(lambda: min(peaks()) <= 1.02)
    with paused(run):
        assert run.probe.set(CONTROLLER, {"nmpc.limits.drive": 1}).successful
    assert next(peak for peak in peaks() if peak < 1.08) <= 1.02


def test_an_integer_is_taken_for_a_float(run):
    assert run.probe.set(CONTROLLER, {"nmpc.weights.yaw_rate": 2}).successful
    assert repr(run.probe.get(CONTROLLER, "nmpc.weights.yaw_rate")) == "[2.0]"


@pytest.mark.parametrize(
    ("node", "key", "value", "reason"),
    [
        (CONTROLLER, "nmpc.weights.lateral", -1.0, "greater than or equal to 0"),
        (CONTROLLER, "nmpc.weights.lateral", math.nan, "nmpc.weights.lateral"),
        (CONTROLLER, "nmpc.weights.lateral", "much", "valid number"),
        (CONTROLLER, "nmpc.weights.lateral", True, "cannot be true"),
        (CONTROLLER, "nmpc.weights.lateral", [1.0, 2.0], "valid number"),
        (CONTROLLER, "nmpc.weights.lateral", None, "valid number"),
        (CONTROLLER, "nmpc.weights.laterl", 1.0, "did you mean 'nmpc.weights.lateral'"),
        (CONTROLLER, "controller.rate", 100.0, "structural"),
        (CONTROLLER, "vehicle.mass", 900.0, "structural"),
        (CONTROLLER, "use_sim_time", False, "cannot change"),
        (CONTROLLER, "reference.sideslip", 0.4, f"belongs to {PLANNER}"),
        (PLANNER, "reference.sideslip", 1.3, ""),  # In range, but this car cannot hold it.
    ],
)
def test_a_refused_change_gives_its_reason_and_changes_nothing(run, node, key, value, reason):
    companion = "vehicle.friction"
    before = run.probe.get(node, companion)
    result = run.probe.set(node, {companion: 1.0, key: value})
    assert not result.successful and result.reason and reason in result.reason
    assert run.probe.get(node, companion) == before


def test_the_vehicles_settings_reach_every_node_that_holds_them(run):
    assert run.probe.set(CONTROLLER, {"vehicle.friction": 1.03}).successful
    for node in (node for node, sections in STACK.items() if "vehicle" in sections):
        run.probe.wait_until(lambda node=node: run.probe.get(node, "vehicle.friction") == [1.03])


def test_a_dump_loads_back(run, tmp_path):
    changes = {"nmpc.weights.course": 45.0, "vehicle.friction": 1.03, "estimator.gate": 7.0}
    assert run.probe.set(CONTROLLER, dict(list(changes.items())[:2])).successful
    changes["nmpc.weights.yaw_rate"] = run.probe.get(CONTROLLER, "nmpc.weights.yaw_rate")[0]
    dump = {}
    for node in (*STACK, "simulator"):
        names = run.probe.call(services.ListParameters, f"{node}/list_parameters").result.names
        values = dict(zip(names, run.probe.get(node, *names), strict=True))
        assert run.probe.set(node, values).successful
        dump[f"/red/{node}"] = {"ros__parameters": nest(values)}
    (tmp_path / "donut.yaml").write_text(yaml.safe_dump(dump))
    expected = updated(run.config, {**changes, "description": ""})
    assert load_config(tmp_path / "donut.yaml") == expected


@pytest.mark.parametrize("topic", [display.PATH, display.EDGES, display.PREDICTION, display.CAR])
def test_a_viewer_that_joins_late_gets_its_topics(run, topic):
    reader = Reader(next_value(run, topic))
    if topic.kind.endswith("Path"):
        reader.header()
    assert reader.count() >= 2


def test_the_car_is_on_tf(run):
    pytest.importorskip("tf2_msgs")
    reader = Reader(next_value(run, display.TF))
    _, t, *frames = reader.count(), reader.time(), reader.string(), reader.string()
    run.probe.wait_until(lambda: run.truth[-1].t >= t)
    truth = min(run.truth, key=lambda each: abs(each.t - t))
    assert frames == ["map", "centre_of_gravity"]
    assert reader.unpack("d", 2) == pytest.approx((truth.x, truth.y), abs=0.1)
