import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
import yaml

from drift_model.storage.resources import resource
from drift_sim.plants.description import HINGES, STEP, WHEELS
from drift_sim.plants.gazebo_world import EXPRESSED_IN

MODEL = ElementTree.parse(resource("description", "racecar.sdf")).find("model")
WORLD = ElementTree.parse(resource("description", "skid_pad.sdf")).find("world")
BRIDGE = yaml.safe_load(resource("description", "gazebo_bridge.yaml").read_text())


def systems(parent, name):
    return parent.findall(f"plugin[@name='gz::sim::systems::{name}']")


@pytest.mark.parametrize("name", ["racecar.sdf", "skid_pad.sdf"])
def test_sdformat_accepts_the_file(name):
    tool = shutil.which("gz") or shutil.which("ign")
    if not tool:
        pytest.skip("no SDF checker: apt-get install libsdformat-dev ignition-tools")
    result = subprocess.run(
        [tool, "sdf", "-k", resource("description", name)], capture_output=True, text=True
    )
    assert result.stdout.strip() == "Valid.", result.stderr
    assert "Warning" not in result.stderr


def test_each_system_names_its_own_library():
    for plugin in [*MODEL.iter("plugin"), *WORLD.iter("plugin")]:
        words = re.findall("[A-Z][a-z]+", plugin.get("name"))
        assert plugin.get("filename") == f"gz-sim-{'-'.join(words).lower()}-system"


def test_the_world_loads_what_the_car_needs():
    for name in ("Physics", "UserCommands", "SceneBroadcaster", "Imu"):
        assert len(systems(WORLD, name)) == 1
    assert float(WORLD.findtext("physics/max_step_size")) == STEP


def test_every_moving_joint_is_driven_and_published():
    def joints(system):
        return sorted(
            name.text for one in systems(MODEL, system) for name in one.iter("joint_name")
        )

    moving = sorted(joint.get("name") for joint in MODEL.iterfind("joint[@type='revolute']"))
    assert joints("JointStatePublisher") == moving
    assert joints("ApplyJointForce") == sorted(f"{name}_joint" for name in WHEELS)
    assert joints("JointPositionController") == sorted(f"{name}_joint" for name in HINGES)


def test_the_bridge_carries_exactly_the_topics_of_the_model():
    command = ("ROS_TO_GZ", "std_msgs/msg/Float64", "gz.msgs.Double")
    wanted = {
        "/clock": ("GZ_TO_ROS", "rosgraph_msgs/msg/Clock", "gz.msgs.Clock"),
        MODEL.findtext("link/sensor/topic"): ("GZ_TO_ROS", "sensor_msgs/msg/Imu", "gz.msgs.IMU"),
    }
    odometry = systems(MODEL, "OdometryPublisher")[0].findtext("odom_topic")
    wanted[odometry] = ("GZ_TO_ROS", "nav_msgs/msg/Odometry", "gz.msgs.Odometry")
    joints = systems(MODEL, "JointStatePublisher")[0].findtext("topic")
    wanted[joints] = ("GZ_TO_ROS", "sensor_msgs/msg/JointState", "gz.msgs.Model")
    for servo in systems(MODEL, "JointPositionController"):
        wanted[servo.findtext("topic")] = command
    for motor in systems(MODEL, "ApplyJointForce"):
        joint = motor.findtext("joint_name")
        wanted[f"/model/{MODEL.get('name')}/joint/{joint}/cmd_force"] = command
    assert wanted == {
        row["gz_topic_name"]: (row["direction"], row["ros_type_name"], row["gz_type_name"])
        for row in BRIDGE
    }
    names = {row["ros_topic_name"] for row in BRIDGE}
    assert len(names) == len(BRIDGE)
    assert all(re.fullmatch(r"(/[a-z]\w*)+", name) for name in names)


def test_the_model_keeps_to_what_both_simulators_read_alike():
    for link in MODEL.iter("link"):
        assert link.find("pose").attrib == {}
        assert link.findtext("pose").split()[3:] == ["0", "0", "0"]
        assert link.find("inertial/pose") is None
    assert MODEL.find("joint/pose") is None
    for name in WHEELS:
        (tread,) = MODEL.findall(f"link[@name='{name}']/collision")
        direction = tread.find(".//fdir1")
        assert direction.text == "1 1 0"  # Both compliances must then be equal.
        assert direction.get(EXPRESSED_IN) == MODEL.findtext(f"joint[child='{name}']/parent")
        assert tread.findtext(".//mu") == tread.findtext(".//mu2")
        slip = MODEL.find(f"plugin/wheel[@link_name='{name}']")
        assert slip.findtext("wheel_radius") == tread.findtext(".//radius")
        lateral = slip.findtext("slip_compliance_lateral")
        assert slip.findtext("slip_compliance_longitudinal") == lateral
