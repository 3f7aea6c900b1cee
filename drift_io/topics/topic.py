"""What a topic is, and the layouts of the standard messages that several topics share."""

import math
import struct
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from drift_io.topics.cdr import LITTLE_ENDIAN, Names, Reader, Template, Writer, split_time
from drift_model.types import Array

MAP_FRAME = "map"
BODY_FRAME = "centre_of_gravity"  # Not base_link, which on most cars is the rear axle.

JOINT_STATE = "sensor_msgs/msg/JointState"
JOINT_TRAJECTORY = "trajectory_msgs/msg/JointTrajectory"
ODOMETRY = "nav_msgs/msg/Odometry"
DIAGNOSTIC_ARRAY = "diagnostic_msgs/msg/DiagnosticArray"


@dataclass(frozen=True, eq=False)
class Topic:
    """A name, a message type, and the way between our value and that message's bytes."""

    name: str
    kind: str
    encode: Callable[[Any], bytes]
    decode: Callable[[bytes], Any] = bytes  # Display topics are never read back.
    latched: bool = False  # A late subscriber still gets the last message.


class Values(NamedTuple):
    """Numbers by name, as one column of a JointState."""

    t: float
    values: Mapping[str, float]


class Joints:
    """Reads and writes one column of a JointState."""

    def __init__(self, column: str = "position") -> None:
        self._column = ("position", "velocity", "effort").index(column)
        self._names = Names()
        self._written: tuple[tuple[str, ...], Template] | None = None
        self._read: tuple[tuple[str, ...], Template] | None = None

    def encode(self, message: Values) -> bytes:
        return self.write(message.t, tuple(message.values), message.values.values())

    def decode(self, data: bytes) -> Values:
        t, names, values = self.read(data)
        return Values(t, dict(zip(names, values, strict=True)))

    def write(self, t: float, names: tuple[str, ...], values: Iterable[float]) -> bytes:
        if self._written is None or self._written[0] != names:
            writer = self._names.write(0.0, names)
            for column in range(3):
                writer.doubles([0.0] * len(names) if column == self._column else ())
            self._written = self._parse(bytes(writer))
        return self._written[1].write(t, values)

    def read(self, data: bytes) -> tuple[float, tuple[str, ...], tuple[float, ...]]:
        found = self._read[1].read(data) if self._read else None
        if not (self._read and found):
            self._read = self._parse(data)
            found = self._read[1].read(data)
            assert found
        return found[0], self._read[0], found[1]

    def _parse(self, data: bytes) -> tuple[tuple[str, ...], Template]:
        reader = Reader(data)
        _, names = self._names.read(reader)
        for _ in range(self._column):
            reader.doubles()
        if (count := len(reader.doubles())) != len(names):
            raise ValueError(f"{count} values for {len(names)} names")
        return names, Template(data, reader.at - 8 * count, count)


class _Written(NamedTuple):
    layout: object
    data: bytearray
    positions: Array


class Table:
    """Reads and writes rows of named columns as the `positions` of a JointTrajectory."""

    _GAP = 3  # Doubles' worth of counts and time between the positions of two points.

    def __init__(self) -> None:
        self._names = Names(MAP_FRAME)
        self._written: _Written | None = None

    def encode(self, t: float, names: Sequence[str], rows: Array, times: Array) -> bytes:
        """The last message is filled in again, since a plan's shape and times seldom change."""
        layout = tuple(names), rows.shape, times.tobytes()
        if self._written is None or self._written.layout != layout:
            self._written = _Written(layout, *self._blank(names, times))
        _, data, positions = self._written
        struct.pack_into("<ii", data, len(LITTLE_ENDIAN), *split_time(t))
        positions[:] = rows
        return bytes(data)

    def _blank(self, names: Sequence[str], times: Array) -> tuple[bytearray, Array]:
        """A message, and a view of its positions."""
        count = len(times)
        width = len(names)
        writer = self._names.write(0.0, names).count(count)
        if not count:
            return bytearray(bytes(writer)), np.zeros((0, width))
        block = np.zeros((count, width + self._GAP), "<f8")
        gap = block.view("<i4")[:, 2 * width :]
        nanoseconds = (np.fmin(np.fmax(times, 0.0), 2e9) * 1e9 + 0.5).astype(np.int64)
        gap[:, 3], gap[:, 4] = np.divmod(nanoseconds, 10**9)
        gap[:, 5] = width
        points = block.tobytes()[:-4]
        data = bytearray(bytes(writer.count(width).raw(points, 8)))
        start = len(data) - len(points)
        return data, np.ndarray((count, width), "<f8", data, start, block.strides)

    def decode(self, data: bytes) -> tuple[float, tuple[str, ...], Array]:
        reader = Reader(data)
        t, names = self._names.read(reader)
        count = reader.count()
        width = len(names)
        first = reader.at
        if count and reader.count() == width:
            start = reader.align(8)
            stride = 8 * (width + self._GAP)
            if 0 <= len(data) - (start + count * stride - 4) < 4:  # It holds positions alone.
                kind = f"{reader.order}f8"
                rows = np.ndarray((count, width), kind, data, start, (stride, 8))
                return t, names, np.array(rows, dtype=float)
        reader.at = first
        points = []
        for _ in range(count):
            points.append([reader.doubles() for _ in range(4)][0])  # noqa: RUF015
            reader.time()
        return t, names, np.array(points, dtype=float).reshape(count, width)


def planar_pose(x: float, y: float, yaw: float) -> tuple[float, ...]:
    """The seven numbers of a Pose or a Transform."""
    half = yaw / 2 if math.isfinite(yaw) else math.nan
    return x, y, 0.0, 0.0, 0.0, math.sin(half), math.cos(half)


def yaw_of(x: float, y: float, z: float, w: float) -> float:
    ahead = w * w + x * x - y * y - z * z
    left = 2 * (w * z + x * y)
    # Trackers that lose the car send an empty quaternion, or one that is exactly upside down.
    return math.atan2(left, ahead) if (left or ahead) and z * z + w * w > 1e-18 else math.nan


def read_planar_pose(reader: Reader) -> tuple[float, float, float]:
    x, y, _, *quaternion = reader.unpack("d", 7)
    return x, y, yaw_of(*quaternion)


class Odometry(NamedTuple):
    t: float
    x: float
    y: float
    yaw: float
    vx: float
    vy: float
    yaw_rate: float
    covariance: Array | None = None  # Of the six above.


_PLANAR = np.ix_((0, 1, 5), (0, 1, 5))  # x, y and yaw among ROS's six axes.


def encode_odometry(
    value: Odometry, child_frame: str = BODY_FRAME, frame: str = MAP_FRAME
) -> bytes:
    pose, twist = np.zeros((2, 6, 6), "<f8")
    if value.covariance is not None:
        pose[_PLANAR], twist[_PLANAR] = value.covariance[:3, :3], value.covariance[3:, 3:]
    writer = Writer().header(value.t, frame).string(child_frame)
    writer.pack("d", *planar_pose(value.x, value.y, value.yaw)).raw(pose.tobytes())
    return bytes(writer.pack("d", value.vx, value.vy, 0, 0, 0, value.yaw_rate).raw(twist.tobytes()))


def decode_odometry(data: bytes) -> Odometry:
    reader = Reader(data)
    t = reader.header()
    _ = reader.string()
    pose = read_planar_pose(reader)
    vx, vy, _, _, _, yaw_rate = reader.unpack("d", 42)[36:]
    return Odometry(t, *pose, vx, vy, yaw_rate)


OK, WARN, ERROR = range(3)


class Report(NamedTuple):
    """A DiagnosticArray of one status. `source` is the reporting node's full name."""

    t: float
    level: int
    name: str
    message: str
    source: str
    values: Mapping[str, str]


def encode_report(report: Report) -> bytes:
    writer = Writer().header(report.t).count(1).pack("B", report.level)
    writer.string(report.name).string(report.message).string(report.source)
    writer.count(len(report.values))
    for key, value in report.values.items():
        writer.string(key).string(value)
    return bytes(writer)


def decode_report(data: bytes) -> Report:
    reader = Reader(data)
    t = reader.header()
    if not reader.count():
        return Report(t, OK, "", "", "", {})
    (level,), name, message, source = reader.unpack("B"), *(reader.string() for _ in range(3))
    values = {reader.string(): reader.string() for _ in range(reader.count())}
    return Report(t, level, name, message, source, values)
