"""The RACECAR's topics, as description/gazebo_bridge.yaml brings them out of Gazebo."""

import dataclasses
from typing import NamedTuple

from drift_io.topics import sensors, topic
from drift_io.topics.cdr import Names, Reader, Writer
from drift_io.topics.topic import JOINT_STATE, ODOMETRY, Topic, decode_odometry, encode_odometry

_WHEELS = ("left_front", "right_front", "left_rear", "right_rear")  # In a command's order.
_names = Names()
_plant_state = topic.Joints()


class Joints(NamedTuple):
    t: float
    steering: float  # The mean of both hinges.
    spins: tuple[float, ...]  # Of each wheel, in rad/s.


def _decode_joints(data: bytes) -> Joints:
    reader = Reader(data)
    t, names = _names.read(reader)
    angles, spins = (dict(zip(names, reader.doubles(), strict=True)) for _ in range(2))
    steering = (angles["left_steering_hinge_joint"] + angles["right_steering_hinge_joint"]) / 2
    return Joints(t, steering, tuple(spins[f"{wheel}_wheel_joint"] for wheel in _WHEELS))


def _number_topic(name: str) -> Topic:
    return Topic(
        f"/racecar/{name}",
        "std_msgs/msg/Float64",
        lambda value: bytes(Writer().pack("d", value)),
        lambda data: Reader(data).unpack("d")[0],
    )


# The adapter's own: every field of a plant's truth by name, once a control period.
PLANT_STATE = Topic("plant_state", JOINT_STATE, _plant_state.encode, _plant_state.decode)
MOTION = Topic("/racecar/odometry", ODOMETRY, encode_odometry, decode_odometry)
IMU = dataclasses.replace(sensors.IMU, name="/racecar/imu")
JOINTS = Topic("/racecar/joint_states", JOINT_STATE, bytes, _decode_joints)
STEERING = _number_topic("steering")
TORQUES = tuple(_number_topic(f"{wheel}_wheel/torque") for wheel in _WHEELS)
