"""Optimising a schedule in overlapping windows, and saying why when that fails."""

from collections.abc import Callable

import numpy as np

from drift_model.dynamics import Motion
from drift_model.errors import InfeasibleError
from drift_model.types import Array
from drift_planning.manoeuvre.corners import Corner
from drift_planning.manoeuvre.problem import Node, build_step, node_scales
from drift_planning.manoeuvre.request import Request, metres
from drift_planning.manoeuvre.review import check_stretch, limit_met, review_corner
from drift_planning.manoeuvre.schedule import Schedule
from drift_planning.manoeuvre.solver import ChainSolver

ShowProgress = Callable[[float, str], None]

_WINDOW, _OVERLAP = 160, 40  # Steps.
_DEFECT = 1e-3


def _bounds(request: Request, schedule: Schedule) -> tuple[Array, Array]:
    vehicle, stages = request.derated, schedule.stages
    ones = np.ones_like(stages.speed)
    # The road's normals cross at the centre of each turn.
    bend = stages.turn[1:] / np.diff(schedule.road.s)
    bends = np.append(bend, 0.0), np.append(0.0, bend)
    inside_left = 0.8 / np.maximum(np.maximum(*bends), 1e-6)
    inside_right = 0.8 / np.maximum(-np.minimum(*bends), 1e-6)
    right, left = vehicle.steering.angle_range
    low, high = vehicle.drive.command_range
    top = max(vehicle.drive.max_wheel_speed, 1.02 * request.start_speed)
    # Time costs nothing, so a slow start would otherwise dawdle to gain a turn of the wheel.
    slowest = np.maximum(
        0.15 * stages.speed, np.minimum(0.7 * stages.speed, 0.3 * vehicle.speed_scale)
    )
    lower = Node(-inside_right, -1.5, slowest, -np.inf, -np.inf, 0.0, right, low)
    # Nobody drives against the handbrake.
    high = np.where(stages.handbrake > 0, 0.02 * high, high) if low < 0 else high
    upper = Node(inside_left, 1.5, np.inf, np.inf, np.inf, top, left, high)
    bounds = [np.column_stack([value * ones for value in node]) for node in (lower, upper)]
    rolling = (
        request.start_speed / vehicle.drive.gain if vehicle.drive.command == "wheel_speed" else 0
    )
    for bound in bounds:
        bound[0] = Node(0, 0, request.start_speed, 0, 0, request.start_speed, 0, rolling)
    bounds[1][-2, Node._fields.index("vx")] = 1.2 * stages.speed[-2]
    return bounds[0], bounds[1]


def optimise(request: Request, schedule: Schedule, show: ShowProgress) -> tuple[Node, list[Corner]]:
    """The plan at each node. Each window starts where the kept part of the last one ends."""
    scales, s = node_scales(request.vehicle), schedule.road.s
    solver = ChainSolver(build_step(request.derated))
    lower, upper = (bound / scales for bound in _bounds(request, schedule))
    guess = np.clip(np.column_stack(schedule.guess) / scales, lower, upper)
    values, stages = guess * scales, np.column_stack(schedule.stages)
    nodes, corners = Node(*values.T), []
    first, end = 0, len(s) - 2
    while first < end:
        done = metres(min(s[first], request.distance))
        show(first / end, f"planning, {done} of {metres(request.distance)}")
        last = end if end - first < _WINDOW + _OVERLAP else first + _WINDOW
        kept = end if last == end else last - _OVERLAP
        rows = slice(first, last + 1)
        lower[first] = upper[first] = guess[first] = values[first] / scales
        solution = solver.solve(guess[rows], lower[rows], upper[rows], stages[rows][1:])
        values[rows] = solution.nodes * scales
        if (broken := solution.defects[: kept - first]).max() > _DEFECT:
            worst = first + int(broken.argmax())
            reason = limit_met(request, schedule, nodes, slice(max(worst - 10, 0), worst + 10))
            raise InfeasibleError(f"at {metres(s[worst])} no motion was found: {reason}")
        check_stretch(request, schedule, nodes, slice(first, kept + 1))
        for corner in schedule.corners[len(corners) :]:
            if corner.end > s[kept] and kept < end:
                break
            corners.append(review_corner(request, schedule, nodes, corner))
        first = kept
    # At a crawl the car rolls where it points, and the equations in distance turn singular.
    last_node = Node(*values[end])
    course = last_node.heading_error + np.arctan2(last_node.vy, last_node.vx)
    values[-1] = last_node._replace(
        lateral=last_node.lateral + (s[-1] - s[end]) * np.tan(course),
        drive=min(last_node.drive, 0.0),
        **dict.fromkeys(Motion._fields, 0.0),
    )
    return nodes, corners
