"""From the optimiser's nodes to a reference table along the planned curve."""

import numpy as np

from drift_model.geometry.path import Path, PathPoints
from drift_model.types import Array, Column
from drift_planning.manoeuvre.corridor import measure_room
from drift_planning.manoeuvre.problem import Node
from drift_planning.manoeuvre.request import Request
from drift_planning.manoeuvre.schedule import Schedule
from drift_planning.planner import fill_time

_SPACING = 0.25  # The most wheelbases between rows.


def tabulate(request: Request, schedule: Schedule, nodes: Node) -> tuple[Array, float]:
    """Rows of `Column`, and the arc length among them at which the path ends."""
    vehicle = request.vehicle
    road = schedule.road
    position = road.x + 1j * road.y + 1j * nodes.lateral * np.exp(1j * road.heading)
    speed = np.hypot(nodes.vx, nodes.vy)
    sideslip = np.arctan2(nodes.vy, nodes.vx)
    sideslip[-1] = sideslip[-2]  # At rest there is none to measure.
    course = road.heading + nodes.heading_error + sideslip
    arcs = np.abs(np.diff(position)) / np.sinc(np.diff(course) / (2 * np.pi))
    s = np.append(0.0, np.cumsum(arcs))
    knots = PathPoints(
        s, position.real, position.imag, course, np.gradient(course, s), road.left, road.right
    )

    splits = np.ceil(arcs / (_SPACING * vehicle.wheelbase)).astype(int)
    index = np.interp(np.arange(splits.sum() + 1), np.append(0, splits.cumsum()), np.arange(len(s)))

    def between(values: Array) -> Array:
        return np.interp(index, np.arange(len(s)), values)

    curve = Path(knots).sample(between(s))
    table = np.zeros((len(index), len(Column)))
    curve = measure_room(
        curve, request.road, between(road.s), request.settings.obstacles, request.walls
    )
    table[:, : len(curve)] = np.transpose(curve)
    table[:, Column.SPEED] = np.sqrt(between(speed**2))  # Exact under steady acceleration.
    table[:, Column.SIDESLIP] = between(sideslip)
    table[:, Column.YAW_RATE] = between(nodes.yaw_rate)
    table[:, Column.WHEEL_SPEED] = np.sqrt(between(nodes.wheel_speed**2))
    table[:, Column.STEERING] = between(nodes.steering)
    table[:, Column.DRIVE] = between(nodes.drive)
    table[1:, Column.HANDBRAKE] = np.repeat(schedule.stages.handbrake[1:], splits)
    fill_time(table)
    return table, float(np.interp(request.distance, road.s, s))
