"""The topics that are only for looking at, in RViz or any other viewer."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from drift_io.topics.cdr import Writer
from drift_io.topics.stages import Status
from drift_io.topics.topic import BODY_FRAME, MAP_FRAME, Topic, planar_pose
from drift_model.car.vehicle import Vehicle
from drift_model.geometry.path import Path, PathPoints
from drift_model.types import Column, Plan, PlanColumn, Reference, State

_PATH = "nav_msgs/msg/Path"
_MARKERS = "visualization_msgs/msg/MarkerArray"
_MOST_POINTS = 1000
_ARROW = 0
_CUBE = 1
_LINE_STRIP = 4
_TEXT = 9
_GREY = (0.8, 0.8, 0.8, 1.0)
_BLUE = (0.2, 0.5, 0.9, 0.8)
_ORANGE = (1.0, 0.6, 0.1, 1.0)
_LEVEL_COLOURS = ((1.0, 1.0, 1.0, 1.0), (1.0, 0.8, 0.0, 1.0), (1.0, 0.2, 0.2, 1.0))


class Marker(NamedTuple):
    name: str
    shape: int
    scale: tuple[float, float, float]
    colour: tuple[float, float, float, float]
    pose: tuple[float, ...] = planar_pose(0.0, 0.0, 0.0)
    points: Sequence[complex] = ()
    text: str = ""


def _encode_markers(markers: Sequence[Marker]) -> bytes:
    writer = Writer().count(len(markers))
    for marker in markers:
        writer.header(0.0, MAP_FRAME).string(marker.name).pack("i", 0, marker.shape, 0)
        writer.pack("d", *marker.pose, *marker.scale).pack("f", *marker.colour)
        writer.time(0.0).pack("B", 0).count(len(marker.points))  # No lifetime, not frame-locked.
        for point in marker.points:
            writer.pack("d", point.real, point.imag, 0.0)
        writer.count(0).string().header(0.0).string().count(0).count(0)  # No colours or texture.
        writer.string(marker.text).string().string().count(0).pack("B", 0)  # No mesh.
    return bytes(writer)


def _encode_poses(t: float, poses: Sequence[Sequence[float]]) -> bytes:
    writer = Writer().header(t, MAP_FRAME).count(len(poses))
    for pose in poses:
        writer.header(t, MAP_FRAME).pack("d", *planar_pose(*pose))
    return bytes(writer)


def _encode_prediction(plan: Plan) -> bytes:
    columns = [PlanColumn.X, PlanColumn.Y, PlanColumn.YAW]
    return _encode_poses(plan.t, plan.table[:, columns].tolist())


def _encode_path(road: PathPoints) -> bytes:
    return _encode_poses(0.0, np.column_stack([road.x, road.y, road.heading]).tolist())


def _encode_transform(state: State) -> bytes:
    writer = Writer().count(1).header(state.t, MAP_FRAME).string(BODY_FRAME)
    return bytes(writer.pack("d", *planar_pose(state.x, state.y, state.yaw)))


def first_lap(path: Path, route: Reference) -> PathPoints:
    """The route's own points, whose widths allow for obstacles, thinned for drawing."""
    rows = route.table
    if path.closed:
        rows = rows[: route[Column.S].searchsorted(path.length) + 1]
    chosen = np.linspace(0, len(rows) - 1, min(len(rows), _MOST_POINTS)).round().astype(int)
    return PathPoints(*rows[chosen, : len(PathPoints._fields)].T)


def edge_markers(road: PathPoints, vehicle: Vehicle) -> list[Marker]:
    centre = road.x + 1j * road.y
    to_left = 1j * np.exp(1j * road.heading)
    scale = (0.1 * vehicle.width, 0.0, 0.0)
    return [
        Marker(name, _LINE_STRIP, scale, _GREY, points=(centre + offset * to_left).tolist())
        for name, offset in (("left edge", road.left), ("right edge", -road.right))
    ]


def car_markers(state: State, status: Status, vehicle: Vehicle) -> list[Marker]:
    """The body, the steered wheels, the direction of travel, and a line of status above them."""
    length = vehicle.length
    width = vehicle.width
    radius = vehicle.wheel_radius
    turn = complex(math.cos(state.yaw), math.sin(state.yaw))

    def pose(offset: complex, z: float, angle: float = 0.0) -> tuple[float, ...]:
        place = complex(state.x, state.y) + offset * turn
        return place.real, place.imag, z, *planar_pose(0.0, 0.0, state.yaw + angle)[3:]

    body = pose(vehicle.body_centre, radius)
    markers = [Marker("body", _CUBE, (length, width, radius), _BLUE, body)]
    for name, side in (("left wheel", width / 2), ("right wheel", -width / 2)):
        wheel = pose(complex(vehicle.cg_to_front, side), radius, state.steering)
        markers.append(Marker(name, _CUBE, (2 * radius, radius / 2, 2 * radius), _GREY, wheel))
    arrow = (max(0.5 * vehicle.time_scale * state.speed, 1e-3), 0.1 * width, 0.1 * width)
    markers.append(Marker("velocity", _ARROW, arrow, _ORANGE, pose(0, 2 * radius, state.sideslip)))
    sideslip = math.degrees(state.sideslip) if state.speed > 0.3 else 0.0
    text = f"{status.mode}: {status.reason}\n{state.speed:.1f} m/s, sideslip {sideslip:.0f} deg"
    size = (0.0, 0.0, 0.4 * width)
    colour = _LEVEL_COLOURS[status.level]
    return [*markers, Marker("status", _TEXT, size, colour, pose(0, length), text=text)]


PATH = Topic("path", _PATH, _encode_path, latched=True)
EDGES = Topic("edges", _MARKERS, _encode_markers, latched=True)
PREDICTION = Topic("prediction", _PATH, _encode_prediction)
CAR = Topic("car", _MARKERS, _encode_markers)
TF = Topic("/tf", "tf2_msgs/msg/TFMessage", _encode_transform)
