"""The sensor topics."""

from drift_io.topics.cdr import Reader, Writer
from drift_io.topics.topic import (
    BODY_FRAME,
    JOINT_STATE,
    MAP_FRAME,
    Joints,
    Topic,
    planar_pose,
    read_planar_pose,
)
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.types import ImuSample, PoseSample, SteeringSample, VelocitySample, WheelSample

_UNKNOWN = (0.0,) * 9  # A covariance.
_NO_ORIENTATION = (0.0, 0.0, 0.0, 1.0, -1.0, *_UNKNOWN[1:])


def _encode_pose(pose: PoseSample) -> bytes:
    return bytes(Writer().header(pose.t, MAP_FRAME).pack("d", *planar_pose(*pose[1:])))


def _decode_pose(data: bytes) -> PoseSample:
    reader = Reader(data)
    return PoseSample(reader.header(), *read_planar_pose(reader))


def _encode_velocity(sample: VelocitySample) -> bytes:
    return bytes(Writer().header(sample.t, BODY_FRAME).pack("d", *sample[1:], 0, 0, 0, 0))


def _decode_velocity(data: bytes) -> VelocitySample:
    reader = Reader(data)
    return VelocitySample(reader.header(), *reader.unpack("d", 2))


def _encode_imu(imu: ImuSample) -> bytes:
    rate = (0, 0, imu.yaw_rate, *_UNKNOWN)
    force = (imu.ax, imu.ay, GRAVITY, *_UNKNOWN)
    return bytes(Writer().header(imu.t, BODY_FRAME).pack("d", *_NO_ORIENTATION, *rate, *force))


def _decode_imu(data: bytes) -> ImuSample:
    reader = Reader(data)
    t = reader.header()
    values = reader.unpack("d", 27)
    return ImuSample(t, values[25], values[26], values[15])


def _joint_topic(name: str, kind: type, joint: str, column: str, scale: float = 1.0) -> Topic:
    joints = Joints(column)

    def encode(sample: tuple[float, float]) -> bytes:
        return joints.write(sample[0], (joint,), (sample[1] / scale,))

    def decode(data: bytes) -> object:
        t, values = joints.decode(data)
        return kind(t, values[joint] * scale)

    return Topic(name, JOINT_STATE, encode, decode)


POSE = Topic("pose", "geometry_msgs/msg/PoseStamped", _encode_pose, _decode_pose)
VELOCITY = Topic("velocity", "geometry_msgs/msg/TwistStamped", _encode_velocity, _decode_velocity)
IMU = Topic("imu", "sensor_msgs/msg/Imu", _encode_imu, _decode_imu)


def sensor_topics(vehicle: Vehicle) -> dict[type, Topic]:
    """The topic for each type of sample. The wheel's is in rad/s, so it depends on the car."""
    radius = vehicle.wheel_radius
    return {
        PoseSample: POSE,
        VelocitySample: VELOCITY,
        ImuSample: IMU,
        WheelSample: _joint_topic("wheel_speed", WheelSample, "wheel", "velocity", radius),
        SteeringSample: _joint_topic("steering", SteeringSample, "steering", "position"),
    }
