"""The lidar's scans, what the localiser makes of them, and its map."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from drift_io.topics.cdr import Reader, Writer
from drift_io.topics.gnss import RECEIVER_TOPICS
from drift_io.topics.sensors import sensor_topics
from drift_io.topics.topic import (
    JOINT_TRAJECTORY,
    MAP_FRAME,
    Table,
    Topic,
    planar_pose,
    read_planar_pose,
)
from drift_model.car.vehicle import Vehicle
from drift_model.geometry.occupancy import OccupancyMap
from drift_model.scans import Sighting, Whereabouts
from drift_model.types import PoseFix, PoseSample, ScanSample

LASER_FRAME = "laser"
MAX_BEAMS = 20_000

_RANGE_LIMITS = (0.0, 60.0)  # m
_SIGHTING = ("x", "y", "yaw", "whereabouts", "fit", *(f"covariance_{i}" for i in range(9)))
_sighting = Table()


def _encode_scan(scan: ScanSample) -> bytes:
    count = len(scan.ranges)
    angles = scan.first_angle, scan.first_angle + (count - 1) * scan.angle_step, scan.angle_step
    turn_time = scan.time_step * math.tau / abs(scan.angle_step)
    writer = Writer().header(scan.t, LASER_FRAME)
    writer.pack("f", *angles, scan.time_step, turn_time, *_RANGE_LIMITS).count(count)
    ranges = np.where(np.isnan(scan.ranges), math.inf, scan.ranges)
    return bytes(writer.raw(ranges.astype("<f4").tobytes()).count(0))


def scan_of(
    t: float, layout: Sequence[float], limits: Sequence[float], ranges: ArrayLike
) -> ScanSample:
    """From a LaserScan's first angle, angle step and time step, and its least and most range."""
    with np.errstate(invalid="ignore"):
        ranges = np.asarray(ranges, float)
    if len(ranges) > MAX_BEAMS:
        raise ValueError(f"{len(ranges)} beams are over the limit of {MAX_BEAMS}")
    least, most = limits
    # Some drivers and simulators report a missing return as the longest range itself.
    returned = (ranges >= least) & (ranges < (most if most > least else math.inf))
    first_angle, angle_step, time_step = layout
    return ScanSample(t, first_angle, angle_step, time_step, np.where(returned, ranges, math.nan))


def _decode_scan(data: bytes) -> ScanSample:
    reader = Reader(data)
    t = reader.header()
    first_angle, _, angle_step, time_step, _, *limits = reader.unpack("f", 7)
    count = reader.count()
    ranges = np.frombuffer(data, f"{reader.order}f4", count, reader.at)
    return scan_of(t, (first_angle, angle_step, time_step), limits, ranges)


def _encode_sighting(sighting: Sighting) -> bytes:
    """The first point is the car. Each later one has only the x and y of an obstacle."""
    rows = np.full((1 + len(sighting.obstacles), len(_SIGHTING)), math.nan)
    fix = sighting.fix
    pose = (fix.x, fix.y, fix.yaw) if fix else (math.nan,) * 3
    covariance = fix.covariance.ravel() if fix else (math.nan,) * 9
    rows[0] = *pose, sighting.whereabouts, sighting.fit, *covariance
    rows[1:, _SIGHTING.index("x")] = sighting.obstacles.real
    rows[1:, _SIGHTING.index("y")] = sighting.obstacles.imag
    return _sighting.encode(sighting.t, _SIGHTING, rows, np.zeros(len(rows)))


def _decode_sighting(data: bytes) -> Sighting:
    t, names, rows = _sighting.decode(data)
    x, y, yaw, whereabouts, fit, *covariance = (float(rows[0, names.index(n)]) for n in _SIGHTING)
    fix = None if math.isnan(x) else PoseFix(t, x, y, yaw, np.reshape(covariance, (3, 3)))
    obstacles = rows[1:, names.index("x")] + 1j * rows[1:, names.index("y")]
    return Sighting(t, Whereabouts(int(whereabouts)), fit, fix, obstacles)


def _encode_initial_pose(pose: PoseSample) -> bytes:
    writer = Writer().header(pose.t, MAP_FRAME)
    return bytes(writer.pack("d", *planar_pose(pose.x, pose.y, pose.yaw), *(0.0,) * 36))


def _decode_initial_pose(data: bytes) -> PoseSample:
    reader = Reader(data)
    return PoseSample(reader.header(), *read_planar_pose(reader))


def _encode_map(grid: OccupancyMap) -> bytes:
    rows, columns = grid.cells.shape
    writer = Writer().header(0.0, MAP_FRAME).time(0.0).pack("f", grid.resolution)
    writer.count(columns).count(rows)
    writer.pack("d", *planar_pose(grid.origin.real, grid.origin.imag, grid.yaw))
    return bytes(writer.count(grid.cells.size).raw(grid.cells.tobytes()))


SCAN = Topic("scan", "sensor_msgs/msg/LaserScan", _encode_scan, _decode_scan)
SIGHTING = Topic("sighting", JOINT_TRAJECTORY, _encode_sighting, _decode_sighting)
INITIAL_POSE = Topic(
    "initialpose",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    _encode_initial_pose,
    _decode_initial_pose,
)
MAP = Topic("map", "nav_msgs/msg/OccupancyGrid", _encode_map, latched=True)


def reading_topics(vehicle: Vehicle) -> dict[type, Topic]:
    """The sensor topics, the lidar's and a GNSS receiver's."""
    return {**sensor_topics(vehicle), ScanSample: SCAN, **RECEIVER_TOPICS}
