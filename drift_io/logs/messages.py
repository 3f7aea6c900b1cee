"""From the ROS messages that cars log to rows of numbers, with no ROS installed."""

import functools
import math
import re
import struct
from collections.abc import Iterator, Sequence
from operator import attrgetter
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


def time_of(message: Any, arrival: int) -> float:
    """A message with no stamp takes its time of arrival, which is given in nanoseconds."""
    t = stamp(message)
    return t if t > 0 or arrival < 1e9 else arrival / 1e9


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


def _axes(prefix: str, axes: str) -> list[str]:
    return [f"{prefix}.{axis}" for axis in axes]


def _pose(prefix: str, place: str = "position", turn: str = "orientation") -> list[str]:
    return [*_axes(prefix + place, "xy"), *_axes(prefix + turn, "xyzw")]


def _twist(prefix: str) -> list[str]:
    return [*_axes(f"{prefix}linear", "xy"), f"{prefix}angular.z"]


def _imu(prefix: str) -> list[str]:
    return [
        *_axes(f"{prefix}linear_acceleration", "xyz"),
        *_axes(f"{prefix}angular_velocity", "xyz"),
    ]


# Each type's kind, and the fields of its row. An export is known by them, most telling first.
KINDS: dict[str, tuple[str, list[str]]] = {
    "nav_msgs/msg/Odometry": ("odometry", _pose("pose.pose.") + _twist("twist.twist.")),
    "geometry_msgs/msg/PoseWithCovarianceStamped": ("pose", _pose("pose.pose.")),
    "geometry_msgs/msg/PoseStamped": ("pose", _pose("pose.")),
    "geometry_msgs/msg/TransformStamped": ("pose", _pose("transform.", "translation", "rotation")),
    "sensor_msgs/msg/Imu": ("imu", _imu("")),
    "vesc_msgs/msg/VescImuStamped": ("imu", _imu("imu.")),
    "geometry_msgs/msg/TwistWithCovarianceStamped": ("twist", _twist("twist.twist.")),
    "geometry_msgs/msg/TwistStamped": ("twist", _twist("twist.")),
    "vesc_msgs/msg/VescStateStamped": ("vesc", ["state.speed", "state.current_motor"]),
    "ackermann_msgs/msg/AckermannDriveStamped": (
        "ackermann",
        ["drive.steering_angle", "drive.speed"],
    ),
    "ackermann_msgs/msg/AckermannDrive": ("ackermann", ["steering_angle", "speed"]),
    "sensor_msgs/msg/NavSatFix": ("fix", ["longitude", "latitude"]),
    "sensor_msgs/msg/JointState": ("joints", []),
    "std_msgs/msg/Float64": ("number", ["data"]),
    "std_msgs/msg/Float32": ("number", ["data"]),
}
# An export may also hold a bare pose. A bare command's fields could be any table's.
EXPORTED = [(kind, fields) for kind, fields in KINDS.values() if fields and "speed" not in fields]
EXPORTED.append(("pose", _pose("")))
_GETTERS = {name: attrgetter(*fields) for name, (_, fields) in KINDS.items() if fields}


def shaped(kind: str, values: Sequence[float]) -> Row:
    """A kind's row from its fields: a pose's and an odometry's is x, y, yaw, vx, vy, yaw rate."""
    if kind in ("pose", "odometry"):
        return *values[:2], yaw_of(*values[2:6]), *(values[6:] or (_NAN,) * 3)
    return (*values, _NAN) if kind == "fix" else tuple(values)


def row(channel: Channel, message: Any) -> Row | None:
    """A decoded message's numbers, or None if its type's name hides other fields."""
    kind, _ = KINDS[channel.type]
    try:
        if kind == "fix" and message.status.status < 0:
            return (_NAN,) * 3
        values: Any = _joints(message) if kind == "joints" else _GETTERS[channel.type](message)
    except AttributeError:
        return None
    return (values,) if kind == "number" else shaped(kind, values)
