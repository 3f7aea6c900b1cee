"""Our CDR bytes against rosbags' and rclpy's own, and back to the values they came from."""

import contextlib
import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rosbags.typesys import Stores, get_typestore

from drift_io.topics import display, frames, gazebo, gnss, lidar, sensors, stages
from drift_io.topics.cdr import MALFORMED
from drift_io.topics.topic import Odometry, Report, Values
from drift_model.car.vehicle import load_vehicle
from drift_model.geometry.occupancy import OccupancyMap
from drift_model.geometry.path import Path
from drift_model.scans import Sighting, Whereabouts
from drift_model.types import (
    Column,
    Command,
    Fault,
    GnssFix,
    GnssHeading,
    GnssVelocity,
    ImuSample,
    Plan,
    PlanColumn,
    PoseFix,
    PoseSample,
    Progress,
    Reference,
    ScanSample,
    State,
    SteeringSample,
    VelocitySample,
    WheelSample,
)

TYPES = get_typestore(Stores.ROS2_HUMBLE)
CAR = load_vehicle("f1tenth")
SENSORS = sensors.sensor_topics(CAR)
RANDOM = np.random.default_rng(0)
REFERENCE = Reference(1.5, 3.25, np.sort(RANDOM.random((7, len(Column))), axis=0))
PLAN = Plan(2.0, np.sort(RANDOM.random((5, len(PlanColumn))), axis=0))
ROAD = display.first_lap(Path.circle(1.0, 0.5), REFERENCE)
STATUS = stages.Status(4.0, "stopped", "the plan is stale: 90 ms ≥ limit")


def busy_state():
    """Every field differs from its default, including any that are added later."""
    blank, fields = State(t=0.0), {"valid": False, "faults": Fault.POSE_LOST | Fault.OUTLIER}
    for field in dataclasses.fields(State):
        value = getattr(blank, field.name)
        if type(value) is float:
            fields[field.name] = round(RANDOM.uniform(0.1, 0.9), 6)
        elif isinstance(value, tuple):
            fields[field.name] = tuple(RANDOM.random(len(value)).tolist())
        elif isinstance(value, np.ndarray):
            fields[field.name] = RANDOM.random(value.shape)
        elif isinstance(value, bool):
            fields[field.name] = not value
    return State(**fields)


STATE = busy_state()
FIX = PoseFix(1.5, 1.0, 2.0, 0.3, RANDOM.random((3, 3)))
EXACT = [
    (gnss.FIX, GnssFix(0.5, 48.1, -11.2, 2, 4e-4, 9e-4, 1e-4)),
    (gnss.FIX, GnssFix(0.5, 48.1, -11.2, -1)),
    (gnss.UBLOX_VELOCITY, GnssVelocity(0.5, 3.0, -4.0, 0.01)),
    (gnss.NMEA_VELOCITY, GnssVelocity(0.5, 3.0, -4.0)),
    (lidar.SCAN, ScanSample(0.5, -2.0, 0.25, 2**-10, np.array([1.5, math.nan, 3.0]))),
    (lidar.SIGHTING, Sighting(1.5, Whereabouts.FOUND, 0.9, FIX, np.array([1 + 2j, 3 - 4j]))),
    (lidar.SIGHTING, Sighting(1.5, Whereabouts.LOST, 0.1, None, np.empty(0, complex))),
    (sensors.VELOCITY, VelocitySample(0.02, 3.0, -1.5)),
    (sensors.IMU, ImuSample(0.01, 1.0, 2.0, 3.0)),
    (SENSORS[SteeringSample], SteeringSample(0.03, -0.2)),
    (stages.COMMAND, Command(1.0, 0.1, 2.0, 0.5)),
    (stages.COMMAND, Command(1.0, 0.1, 10.0, 0.0, (1.0, 2.0, 3.0, 4.0))),
    (stages.ESTIMATE, STATE),
    (stages.PROGRESS, Progress(0.1, *RANDOM.random(len(Progress._fields) - 1).tolist())),
    (stages.REFERENCE, REFERENCE),
    (stages.PLAN, PLAN),
    (stages.PLAN, dataclasses.replace(PLAN, wheel_torques=RANDOM.random((5, 4)))),
    (stages.PLAN, stages.NoPlan(3.0)),
    (stages.TIMING, Values(0.5, {"step_ms": 0.7})),
    (stages.STATUS, STATUS),
    (stages.DIAGNOSTICS, Report(1.0, 1, "a", "bc", "/ns/a", {"k": "v", "other": ""})),
    (stages.CHANGES, {"vehicle.friction": 0.9}),
    (stages.TICK, stages.Tick(0.02, ("imu", "pose", "imu"))),
    (stages.CLOCK, 12.34),
    (gazebo.STEERING, 0.25),
]
ONE_WAY = [
    (gnss.UBLOX_HEADING, GnssHeading(0.5, 2.0, 1e-4)),
    (gnss.NMEA_HEADING, GnssHeading(0.5, 2.0)),
    (lidar.INITIAL_POSE, PoseSample(0.02, 1.0, 2.0, -3.0)),
    (lidar.MAP, OccupancyMap(np.array([[0, 100, -1]], np.int8), 0.05, 1 + 2j, 0.3)),
    (frames.TRAVEL, Odometry(1.0, 1.0, 2.0, 0.3, 4.0, 5.0, 6.0)),
    (frames.TRANSFORMS, [frames.Transform(1.0, "odom", "base_link", 1 + 2j, 0.3)] * 2),
    (sensors.POSE, PoseSample(0.02, 1.0, 2.0, -3.0)),
    (SENSORS[WheelSample], WheelSample(0.01, 2.0)),
    (stages.STATE, STATE),
    (stages.TRUTH, Odometry(1.0, 1.0, 2.0, 0.3, 4.0, 5.0, 6.0)),
    (display.PATH, ROAD),
    (display.EDGES, display.edge_markers(ROAD, CAR)),
    (display.PREDICTION, PLAN),
    (display.CAR, display.car_markers(STATE, STATUS, CAR)),
    (display.TF, STATE),
]


def cases(pairs):
    return pytest.mark.parametrize(("topic", "value"), pairs, ids=[t.name for t, _ in pairs])


def assert_same(first, second):
    assert type(first) is type(second)
    if dataclasses.is_dataclass(first):
        first, second = dataclasses.asdict(first), dataclasses.asdict(second)
    np.testing.assert_equal(first, second)


def message(topic, value):
    return TYPES.deserialize_cdr(topic.encode(value), topic.kind)


@cases(EXACT + ONE_WAY)
def test_the_bytes_are_those_that_rosbags_writes(topic, value):
    assert bytes(TYPES.serialize_cdr(message(topic, value), topic.kind)) == topic.encode(value)


@cases(EXACT + ONE_WAY)
def test_rclpy_reads_and_rewrites_them(topic, value):
    serialization = pytest.importorskip("rclpy.serialization")
    package, _, name = topic.kind.split("/")
    kind = getattr(pytest.importorskip(f"{package}.msg"), name)
    again = serialization.serialize_message(
        serialization.deserialize_message(topic.encode(value), kind)
    )
    again = again[: len(topic.encode(value))]  # rclpy returns its whole buffer.
    rewritten = TYPES.serialize_cdr(TYPES.deserialize_cdr(again, topic.kind), topic.kind)
    assert bytes(rewritten) == topic.encode(value)
    if topic.decode is not bytes:
        assert_same(topic.decode(again), topic.decode(topic.encode(value)))


@cases(EXACT)
@pytest.mark.parametrize("little_endian", [True, False])
def test_values_come_back_exactly(topic, value, little_endian):
    data = TYPES.serialize_cdr(message(topic, value), topic.kind, little_endian=little_endian)
    assert_same(topic.decode(bytes(data)), value)


def test_fields_are_where_other_tools_expect_them():
    imu = message(sensors.IMU, ImuSample(1.25, 1.0, 2.0, 3.0))
    assert (imu.header.stamp.sec, imu.header.stamp.nanosec) == (1, 250_000_000)
    force = imu.linear_acceleration
    assert (force.x, force.y, imu.angular_velocity.z) == (1, 2, 3)
    assert imu.orientation_covariance[0] == -1
    wheel = message(SENSORS[WheelSample], WheelSample(0.0, 2.0))
    assert (wheel.name, wheel.velocity[0]) == (["wheel"], 2.0 / CAR.wheel_radius)
    odometry = message(stages.STATE, STATE)
    assert odometry.twist.twist.linear.y == STATE.vy
    assert odometry.pose.covariance[5] == STATE.covariance[0, 2]
    assert odometry.twist.covariance[35] == STATE.covariance[5, 5]
    plan = message(stages.PLAN, PLAN)
    assert plan.points[3].positions[plan.joint_names.index("drive")] == PLAN[PlanColumn.DRIVE][3]
    assert plan.points[3].time_from_start.nanosec == round(PLAN[PlanColumn.TIME][3] * 1e9)
    status = message(display.CAR, display.car_markers(STATE, STATUS, CAR)).markers[-1]
    assert status.type == status.TEXT_VIEW_FACING and STATUS.reason in status.text


def test_a_plan_is_read_by_name_whatever_else_its_points_hold():
    plan = message(stages.PLAN, PLAN)
    plan.joint_names.reverse()
    for point in plan.points:
        point.positions, point.effort = point.positions[::-1].copy(), np.ones(2)
    assert_same(stages.PLAN.decode(bytes(TYPES.serialize_cdr(plan, stages.PLAN.kind))), PLAN)


@given(st.integers(0, 2 * 10**12), st.floats(-3.14, 3.14), st.floats(-1e6, 1e6))
def test_a_pose_keeps_its_stamp_and_yaw(milliseconds, yaw, x):
    pose = PoseSample(milliseconds / 1000, x, -x, yaw)
    back = sensors.POSE.decode(sensors.POSE.encode(pose))
    assert back[:3] == pose[:3]
    assert back.yaw == pytest.approx(yaw, abs=1e-14)


def test_values_that_are_not_finite_reach_the_stage_that_judges_them():
    pose = sensors.POSE.decode(sensors.POSE.encode(PoseSample(0.0, math.nan, 0.0, math.inf)))
    assert math.isnan(pose.x) and math.isnan(pose.yaw)
    broken = Plan(0.0, np.full_like(PLAN.table, math.nan))
    assert np.isnan(stages.PLAN.decode(stages.PLAN.encode(broken)).table).all()


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["", "a", "base_link"]),
            st.permutations(["wheel", "elbow", "wheal"]),
            st.lists(st.floats(-1e3, 1e3), min_size=3, max_size=3),
            st.booleans(),
            st.booleans(),
        ),
        min_size=2,
    )
)
def test_a_joint_is_read_right_whatever_message_came_before(drivers):
    topic = sensors.sensor_topics(CAR)[WheelSample]
    joints = message(topic, WheelSample(1.5, 0.0))
    for frame, names, speeds, with_angles, little_endian in drivers:
        joints.header.frame_id, joints.name, joints.velocity = frame, names, np.array(speeds)
        joints.position = joints.effort = np.array(speeds[::-1] if with_angles else [])
        data = bytes(TYPES.serialize_cdr(joints, topic.kind, little_endian=little_endian))
        assert topic.decode(data) == (1.5, speeds[names.index("wheel")] * CAR.wheel_radius)


@cases(EXACT)
@given(data=st.data())
def test_a_damaged_message_is_read_or_called_malformed(topic, value, data):
    whole = topic.encode(value)
    at = data.draw(st.integers(0, min(len(whole), 200) - 1))
    damaged = whole[:at] + data.draw(st.binary(max_size=4)) + whole[at + 4 :]
    with contextlib.suppress(*MALFORMED):
        topic.decode(damaged[: data.draw(st.sampled_from([at, None]))])
    assert_same(topic.decode(whole), value)


def test_an_estimate_is_read_by_name_and_is_not_valid_unless_it_says_so():
    data = stages.TIMING.encode(Values(2.0, {"vy": -1.0, "unheard_of": 5.0, "x": 3.0}))
    assert_same(stages.ESTIMATE.decode(data), State(t=2.0, x=3.0, vy=-1.0, valid=False))


@pytest.mark.parametrize("name", ["valid", "faults"])
@pytest.mark.parametrize("value", [math.inf, math.nan])
def test_an_estimate_whose_flags_are_not_numbers_is_malformed(name, value):
    with pytest.raises(MALFORMED):
        stages.ESTIMATE.decode(stages.TIMING.encode(Values(0.0, {name: value})))


def test_a_message_without_the_right_joint_is_malformed():
    with pytest.raises(MALFORMED):
        SENSORS[SteeringSample].decode(stages.TIMING.encode(Values(0.0, {"elbow": 1.0})))
    with pytest.raises(MALFORMED):
        SENSORS[WheelSample].decode(stages.TIMING.encode(Values(0.0, {"wheel": 1.0})))
