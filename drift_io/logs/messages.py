"""From the ROS messages that cars log to rows of numbers, with no ROS installed."""

import functools
import math
import re
import struct
from collections.abc import Callable, Iterator
from typing import Any

from rosbags.serde import SerdeError
from rosbags.typesys import Stores, TypesysError, get_types_from_idl, get_types_from_msg
from rosbags.typesys import get_typestore as new_typestore
from rosbags.typesys.store import Typestore

from drift_io.logs.storage import Channel
from drift_io.topics.topic import yaw_of

Row = tuple[float, ...]

_NAN = math.nan
_UNDECODABLE = (SerdeError, AssertionError, struct.error, ValueError, IndexError, OverflowError)


def _fields(kind: str, names: str) -> str:
    return "".join(f"{kind} {name}\n" for name in names.split())


_CHARGE = "charge_drawn charge_regen energy_drawn energy_regen"
_VESC_CORE = (
    _fields("float64", "temp_fet temp_motor current_motor current_input avg_id avg_iq duty_cycle")
    + _fields("float64", f"speed voltage_input {_CHARGE}")
    + _fields("int32", "displacement distance_traveled fault_code")
)
_VESC_TAIL = "float64 pid_pos_now\nint32 controller_id\n" + _fields(
    "float64", "ntc_temp_mos1 ntc_temp_mos2 ntc_temp_mos3 avg_vd avg_vq"
)
_VESC_FIRST = _fields(
    "float64",
    "voltage_input temperature_pcb current_motor current_input speed duty_cycle "
    f"{_CHARGE} displacement distance_traveled",
) + _fields("int32", "fault_code")
_VESC_IMU = _fields("geometry_msgs/Vector3", "ypr linear_acceleration angular_velocity compass")
_ACKERMANN = "steering_angle steering_angle_velocity speed acceleration jerk"

# For bags without definitions: the field of each stamped type, and the layouts that it has had.
_LAYOUTS = {
    "vesc_msgs/msg/VescState": ("state", (_VESC_CORE + _VESC_TAIL, _VESC_CORE, _VESC_FIRST)),
    "vesc_msgs/msg/VescImu": ("imu", (_VESC_IMU + "geometry_msgs/Quaternion orientation\n",)),
    "ackermann_msgs/msg/AckermannDrive": ("drive", (_fields("float32", _ACKERMANN),)),
}


@functools.cache
def standard_types(encoding: str = "cdr") -> Typestore:
    return new_typestore(Stores.ROS1_NOETIC if encoding == "ros1" else Stores.ROS2_HUMBLE)


def known_layouts(kind: str) -> Iterator[dict[str, Any]]:
    """The definitions that a VESC or Ackermann type may have, newest first."""
    inner = kind.removesuffix("Stamped")
    field, layouts = _LAYOUTS.get(inner, ("", ()))
    stamped = f"std_msgs/Header header\n{inner.replace('/msg/', '/')} {field}\n"
    for layout in layouts:
        yield get_types_from_msg(layout, inner) | get_types_from_msg(stamped, f"{inner}Stamped")


def _embedded_layout(channel: Channel) -> Iterator[dict[str, Any]]:
    try:
        if "IDL: " in channel.definition:
            parts = re.split(r"={80}\nIDL: .*\n", channel.definition)[1:]
            yield {k: v for part in parts for k, v in get_types_from_idl(part).items()}
        elif channel.definition:
            yield get_types_from_msg(channel.definition, channel.type)
    except TypesysError:
        return


def _stores(channel: Channel) -> Iterator[Typestore]:
    standard = standard_types(channel.encoding)
    if channel.type in standard.fielddefs:
        yield standard
        return
    for layout in (*_embedded_layout(channel), *known_layouts(channel.type)):
        store = new_typestore(Stores.EMPTY)
        types = layout | {
            name: fields
            for name, fields in standard.fielddefs.items()
            if name.rpartition("/")[2] in ("Time", "Header", "Vector3", "Quaternion")
        }
        try:
            store.register(types)
        except TypesysError:
            continue
        yield store


class Decoder:
    """Decodes one channel, by the first of its possible layouts that fits."""

    def __init__(self, channel: Channel) -> None:
        self._type = channel.type
        self._attempts = [
            store.deserialize_ros1 if channel.encoding == "ros1" else store.deserialize_cdr
            for store in _stores(channel)
        ]

    def __call__(self, data: bytes) -> Any:
        """The message, or None if it is corrupt."""
        for attempt in self._attempts:
            try:
                return attempt(data, self._type)
            except (*_UNDECODABLE, KeyError):
                continue
        return None


decoder = functools.lru_cache(maxsize=256)(Decoder)


def stamp(message: Any) -> float:
    """The header's time in seconds, or NaN without a header."""
    header = getattr(message, "header", None)
    return _NAN if header is None else (header.stamp.sec * 10**9 + header.stamp.nanosec) / 10**9


def _pose(position: Any, q: Any) -> Row:
    return position.x, position.y, yaw_of(q.x, q.y, q.z, q.w)


def _fix(fix: Any) -> Row:
    return (fix.longitude, fix.latitude, _NAN) if fix.status.status >= 0 else (_NAN,) * 3


def _bare_pose(pose: Any) -> Row:
    return *_pose(pose.position, pose.orientation), _NAN, _NAN, _NAN


def _twist(twist: Any) -> Row:
    return twist.linear.x, twist.linear.y, twist.angular.z


def _imu(imu: Any) -> Row:
    force, rate = imu.linear_acceleration, imu.angular_velocity
    return force.x, force.y, force.z, rate.x, rate.y, rate.z


def _joints(message: Any) -> Row:
    def mean(values: list[float]) -> float:
        return sum(values) / len(values) if values else _NAN

    names = [name.lower() for name in message.name]
    speeds = dict(zip(names, message.velocity.tolist(), strict=False))
    wheels = {name: v for name, v in speeds.items() if "wheel" in name and "steer" not in name}
    rear = [speed for name, speed in wheels.items() if re.search("rear|back", name)]
    angles = dict(zip(names, message.position.tolist(), strict=False))
    steering = [v for name, v in angles.items() if "steer" in name and name != "steering_wheel"]
    return mean(rear or list(wheels.values())), mean(steering)


# Each type's kind, and its row: pose and odometry x, y, yaw, vx, vy, yaw rate; twist the last
# three; imu two vectors; vesc ERPM, current; ackermann angle, speed; joints wheel speed, angle;
# fix longitude, latitude, NaN.
KINDS: dict[str, tuple[str, Callable[[Any], Row]]] = {
    "geometry_msgs/msg/PoseStamped": ("pose", lambda m: _bare_pose(m.pose)),
    "geometry_msgs/msg/PoseWithCovarianceStamped": ("pose", lambda m: _bare_pose(m.pose.pose)),
    "geometry_msgs/msg/TransformStamped": (
        "pose",
        lambda m: (*_pose(m.transform.translation, m.transform.rotation), _NAN, _NAN, _NAN),
    ),
    "nav_msgs/msg/Odometry": (
        "odometry",
        lambda m: _bare_pose(m.pose.pose)[:3] + _twist(m.twist.twist),
    ),
    "sensor_msgs/msg/NavSatFix": ("fix", _fix),
    "geometry_msgs/msg/TwistStamped": ("twist", lambda m: _twist(m.twist)),
    "geometry_msgs/msg/TwistWithCovarianceStamped": ("twist", lambda m: _twist(m.twist.twist)),
    "sensor_msgs/msg/Imu": ("imu", _imu),
    "vesc_msgs/msg/VescImuStamped": ("imu", lambda m: _imu(m.imu)),
    "vesc_msgs/msg/VescStateStamped": ("vesc", lambda m: (m.state.speed, m.state.current_motor)),
    "ackermann_msgs/msg/AckermannDrive": ("ackermann", lambda m: (m.steering_angle, m.speed)),
    "ackermann_msgs/msg/AckermannDriveStamped": (
        "ackermann",
        lambda m: (m.drive.steering_angle, m.drive.speed),
    ),
    "sensor_msgs/msg/JointState": ("joints", _joints),
    "std_msgs/msg/Float64": ("number", lambda m: (m.data,)),
    "std_msgs/msg/Float32": ("number", lambda m: (m.data,)),
}


def row(channel: Channel, message: Any) -> Row | None:
    """A decoded message's numbers, or None if its type's name hides other fields."""
    try:
        return KINDS[channel.type][1](message)
    except AttributeError:
        return None
