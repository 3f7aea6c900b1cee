"""The car's nodes against a simulated car with the drivers and firmware that people really have."""

# ruff: noqa: E402
import pytest
from ros_probe import Probe

for package in ("ackermann_msgs", "vesc_msgs"):
    pytest.importorskip(package, reason="`make test` builds the F1TENTH message packages")

from std_srvs.srv import Trigger

from drift_app.f1tenth.calibration import fitted_to_car
from drift_app.f1tenth.nodes import SIMULATED_CAR, car_nodes
from drift_app.graph.nodes import NodeSpec
from drift_app.graph.processes import Graph
from drift_app.loading import load_config
from drift_tools.bench.f1tenth_topics import CASES, rehearse

BUSY_MACHINE = {"supervisor.clock_timeout": 60, "controller.priority": 0}


@pytest.mark.parametrize(
    ("lacking", "advice"), [("imu_topic", "git submodule update"), ("speed_ramp", "VESC Tool")]
)
def test_arming_is_refused_with_what_to_change(lacking, advice):
    settings = {**BUSY_MACHINE, f"f1tenth.simulated.{lacking}": False}
    config = fitted_to_car(load_config("f1tenth_donut", settings))
    with Graph(config) as graph, Probe(graph.domain) as probe:
        graph.start([*car_nodes(), NodeSpec(SIMULATED_CAR)])
        probe.wait_until(lambda: advice in graph.log("f1tenth_sensors"), timeout=200)
        probe.wait_until(lambda: advice in probe.call(Trigger, "arm").message)


@pytest.mark.parametrize("case", ["Vicon", "RPLIDAR"])
def test_the_check_passes_and_the_car_drifts(case):
    settings, most_lateral, _ = CASES[case]
    summary = rehearse(
        load_config("f1tenth_donut", {**settings, **BUSY_MACHINE, "run.duration": 8})
    )
    assert summary["completed"], summary["outcome"]
    assert summary["lateral_mean_m"] < most_lateral
