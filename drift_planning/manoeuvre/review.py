"""Checking a plan against what was asked, and naming the limit that stood in its way."""

import casadi as ca
import numpy as np

from drift_model.errors import InfeasibleError
from drift_model.types import Array
from drift_planning.manoeuvre.corners import Corner
from drift_planning.manoeuvre.problem import Node, Stage, overhangs
from drift_planning.manoeuvre.request import Request, metres
from drift_planning.manoeuvre.schedule import Schedule

_WAYPOINT_TOLERANCE = 0.05  # rad.
_ENOUGH = 0.75  # The share of the asked sideslip at which a corner counts as drifted.
_AT_LIMIT = 0.97


def _intrusions(request: Request, schedule: Schedule, nodes: Node, rows: slice) -> Array:
    """Metres by which the body is into the margin: a row for each node, a column for each corner."""
    node = Node(*(ca.DM(values[rows]) for values in nodes))
    stage = Stage(*(ca.DM(values[rows]) for values in schedule.stages))
    return np.asarray(ca.horzcat(*overhangs(request.vehicle, node, stage)).full())


def _around(request: Request, schedule: Schedule, start: float, end: float) -> slice:
    """The nodes of a stretch of road, with the time that a drift takes to build on either side."""
    times = np.interp([start, end], schedule.road.s, schedule.time)
    first, last = schedule.time.searchsorted(times + np.array([-0.5, 0.5]) * request.ramp_time)
    return slice(first, last + 1)


def limit_met(request: Request, schedule: Schedule, nodes: Node, rows: slice) -> str:
    """What the car has run out of, over some nodes."""
    car, near = request.derated, Node(*(values[rows] for values in nodes))
    right, left = car.steering.angle_range
    steering = np.maximum(near.steering / left, near.steering / right)
    rate = np.abs(np.diff(near.steering)) / np.diff(schedule.time[rows])
    torque = near.drive * (car.drive.command == "torque")
    power = torque * car.drive.gain * near.wheel_speed / car.wheel_radius
    used = [
        (
            steering,
            f"{left if near.steering[steering.argmax()] > 0 else -right:.2f} rad of steering",
        ),
        (
            near.wheel_speed / car.drive.max_wheel_speed,
            f"{car.drive.max_wheel_speed:.3g} m/s of wheel speed",
        ),
        (torque / car.drive.max_torque, f"{car.drive.max_torque:.4g} N·m of torque"),
        (power / (car.drive.max_power or np.inf), f"{(car.drive.max_power or 0) / 1e3:.3g} kW"),
        (rate / car.steering.rate, f"{car.steering.rate:.3g} rad/s of steering rate"),
    ]
    for share, limit in used:
        if share.max(initial=0.0) >= _AT_LIMIT:
            return f"it needs more than the {limit} that a plan may use"
    if _intrusions(request, schedule, nodes, rows).max() > 0:
        return "the road leaves it no more room"
    return "its tyres allow no more at the speed it has there"


def check_stretch(request: Request, schedule: Schedule, nodes: Node, rows: slice) -> None:
    """Refuse a stretch of plan that gives up over half its margin, or misses a waypoint."""
    s, intrusions = schedule.road.s[rows], _intrusions(request, schedule, nodes, rows)
    intrusions[s > request.distance] = -np.inf
    allowed = max(request.margin / 2, 0.01 * request.vehicle.width)
    if rows.start == 0:  # The plan did not choose where the car starts.
        allowed = max(allowed, min(intrusions[0].max() + allowed / 2, request.margin))
    if (worst := intrusions.max(axis=1)).max() > allowed:
        index = int(np.argmax(worst > allowed))
        side = ("left", "right")[int(intrusions[index].argmax()) % 2]
        speed = np.hypot(nodes.vx, nodes.vy)[rows][index]
        raise InfeasibleError(
            f"at {metres(s[index])}, doing {speed:.3g} m/s, it needs {worst.max():.2f} m more "
            f"room on the {side}, counting {request.margin:.2f} m of manoeuvre.margin"
        )
    sideslip = np.arctan2(nodes.vy, nodes.vx)[rows]
    for point in request.settings.waypoints:
        reached = float(np.interp(point.s, s, sideslip, point.sideslip, point.sideslip))
        if abs(reached - point.sideslip) > _WAYPOINT_TOLERANCE:
            reason = limit_met(
                request, schedule, nodes, _around(request, schedule, point.s, point.s)
            )
            raise InfeasibleError(
                f"at {metres(point.s)} it reaches {reached:.2f} rad of sideslip, "
                f"not {point.sideslip:.2f}: {reason}"
            )


def review_corner(request: Request, schedule: Schedule, nodes: Node, corner: Corner) -> Corner:
    """Note the sideslip that the plan reaches in a corner, and refuse too little unless eased."""
    rows = _around(request, schedule, corner.start, corner.end)
    inside = slice(*schedule.road.s.searchsorted([corner.start, corner.end]) + np.array([0, 1]))
    moving = nodes.vx[inside] > 0.1 * request.vehicle.speed_scale
    sideslip = np.arctan2(nodes.vy, nodes.vx)[inside] * moving
    reached = float((-np.sign(corner.radius) * sideslip).max(initial=0.0))
    if reached >= _ENOUGH * corner.asked or corner.remark:
        return corner._replace(reached=reached)
    if np.abs(schedule.stages.sideslip[inside]).max(initial=0.0) < corner.asked / 2:
        remark = "the path starts or ends too near for a drift to build"
    else:
        remark = limit_met(request, schedule, nodes, rows)
    if request.settings.hard_corners == "refuse":
        raise InfeasibleError(
            f"at {metres(corner.start)} it reaches {reached:.2f} rad of sideslip, "
            f"not {corner.asked:.2f}: {remark}"
        )
    return corner._replace(reached=reached, remark=remark)
