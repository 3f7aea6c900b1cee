"""Where a launch's nodes are heard. No node is started."""

# ruff: noqa: E402
import os
from unittest import mock

import pytest

for module in ("launch.actions", "launch_ros.actions"):
    pytest.importorskip(module, reason="ROS's launch tools are not installed")

from launch import LaunchContext

from drift_app.graph.processes import SHARED_MEMORY_ONLY
from drift_model.errors import InputError, SetupError
from drift_ros.common import launching

SHELL = {
    "ROS_DOMAIN_ID": "7",
    "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
    "ROS_STATIC_PEERS": "localhost",
}


def environment(simulated, **arguments):
    with mock.patch.dict(os.environ, SHELL):
        context = LaunchContext()
        usual = {"with": "", "set": "", "domain": "", "rviz": "false"}
        context.launch_configurations.update(usual | arguments)
        launcher = launching.Launcher(context)
        for action in launcher.network(launcher.load("donut"), simulated=simulated):
            action.execute(context)
        return dict(context.environment)


def test_a_simulation_leaves_the_shells_domain_and_the_network():
    first, second = environment(True), environment(True)
    assert len({first["ROS_DOMAIN_ID"], second["ROS_DOMAIN_ID"], "7"}) == 3
    assert first.items() >= SHARED_MEMORY_ONLY.items()
    assert "ROS_STATIC_PEERS" not in first


def test_a_real_car_keeps_the_shells_and_a_simulation_takes_the_one_given():
    assert environment(False).items() >= SHELL.items()
    assert environment(True, domain="9").items() >= (SHELL | {"ROS_DOMAIN_ID": "9"}).items()
    with pytest.raises(InputError, match="from 0 to 232"):
        environment(True, domain="car")


def test_a_missing_rviz_is_refused_before_anything_starts(monkeypatch):
    monkeypatch.setattr(launching, "get_packages_with_prefixes", dict)
    with pytest.raises(SetupError, match="RViz is not installed here"):
        environment(False, rviz="true")
