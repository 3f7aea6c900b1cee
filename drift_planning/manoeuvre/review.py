"""Checking a plan against what was asked, and naming the limit that stood in its way."""

import casadi as ca
import numpy as np

from drift_model.errors import InfeasibleError
from drift_model.types import Array
from drift_planning.manoeuvre.corners import Corner
from drift_planning.manoeuvre.problem import Node, Stage, overhangs, sliding_slip
from drift_planning.manoeuvre.request import Request, metres
from drift_planning.manoeuvre.schedule import Schedule

_WAYPOINT_TOLERANCE = 0.05  # rad.
_ENOUGH = 0.75  # The share of the asked sideslip, or of the rear's sliding slip, that will do.
_AT_LIMIT = 0.97
_TOO_FAST = 1.3  # Times the tyres' grip.


def _intrusions(request: Request, schedule: Schedule, nodes: Node, rows: slice) -> Array:
    """Metres by which the body is into the margin: a row a node, and a column a corner of it."""
    node = Node(*(ca.DM(values[rows]) for values in nodes))
    stage = Stage(*(ca.DM(values[rows]) for values in schedule.stages))
    return np.asarray(ca.horzcat(*overhangs(request.vehicle, node, stage)).full())


def _limit_met(request: Request, schedule: Schedule, nodes: Node, start: float, end: float) -> str:
    """What the car has run out of, over a stretch of road and the ramps on either side."""
    times = np.interp([start, end], schedule.road.s, schedule.time)
    first, last = schedule.time.searchsorted(times + np.array([-0.5, 0.5]) * request.ramp_time)
    rows = slice(first, last + 1)
    car = request.derated
    near = Node(*(values[rows] for values in nodes))
    drive = car.drive
    right, left = car.steering.angle_range
    rate = np.abs(np.diff(near.steering)) / np.diff(schedule.time[rows])
    torque = near.drive * (drive.command == "torque")
    kilowatts = torque * drive.gain * near.wheel_speed / car.wheel_radius / 1e3
    for used, limit, name in (
        (near.steering, left, "rad of steering"),
        (-near.steering, -right, "rad of steering"),
        (near.wheel_speed, drive.max_wheel_speed, "m/s of wheel speed"),
        (torque, drive.max_torque, "N·m of torque"),
        (kilowatts, (drive.max_power or np.inf) / 1e3, "kW"),
        (rate, car.steering.rate, "rad/s of steering rate"),
    ):
        if used.max(initial=0.0) >= _AT_LIMIT * limit:
            return f"it needs more than the {float(f'{limit:.3g}'):g} {name} that a plan may use"
    if _intrusions(request, schedule, nodes, rows).max() > 0:
        return "the road leaves it no more room"
    return "the car cannot turn further in the time and at the speed it has there"


def no_motion(request: Request, schedule: Schedule, nodes: Node, index: int) -> str:
    s = schedule.road.s[index]
    reason = _limit_met(request, schedule, nodes, s, s)
    return f"at {metres(s)} no motion was found, even without a drift: {reason}"


def check_start_speed(request: Request, schedule: Schedule, rows: slice) -> None:
    """Blame a failure on the start speed, if the car cannot shed it before a corner."""
    speed = schedule.stages.speed[rows]
    sideways = speed**2 * np.abs(schedule.stages.curvature[rows])
    braking = np.logical_and.accumulate(np.diff(speed, prepend=np.inf) < 0)
    if rows.start == 0 and (sideways * braking).max() > _TOO_FAST * request.grip:
        index = int((sideways * braking).argmax())
        raise InfeasibleError(
            f"at {metres(schedule.road.s[index])} it needs {sideways[index]:.3g} m/s² sideways, "
            f"still braking from start.speed; the tyres have {request.grip:.3g}"
        )


def lack_of_room(request: Request, schedule: Schedule, nodes: Node, rows: slice) -> str | None:
    """Where the plan gives up over half of its margin, if it does."""
    s = schedule.road.s[rows]
    intrusions = _intrusions(request, schedule, nodes, rows)
    intrusions[s > request.distance] = -np.inf
    allowed = max(request.margin / 2, 0.01 * request.vehicle.width)
    if rows.start == 0:  # The plan did not choose where the car starts.
        allowed = max(allowed, min(intrusions[0].max() + allowed / 2, request.margin))
    if (worst := intrusions.max(axis=1)).max() > allowed:
        index = int(worst.argmax())
        side = ("left", "right")[int(intrusions[index].argmax()) % 2]
        speed = np.hypot(nodes.vx[rows][index], nodes.vy[rows][index])
        return (
            f"at {metres(s[index])}, doing {speed:.3g} m/s, it needs {worst.max():.2f} m more "
            f"room on the {side}, counting {request.margin:.2f} m of manoeuvre.margin"
        )
    return None


def check_stretch(request: Request, schedule: Schedule, nodes: Node, rows: slice) -> None:
    """Refuse a plan that misses a waypoint, or grips where it must slide."""
    s = schedule.road.s[rows]
    near = Node(*(values[rows] for values in nodes))
    sideslip = np.arctan2(near.vy, near.vx)
    for point in request.settings.waypoints:
        reached = float(np.interp(point.s, s, sideslip, point.sideslip, point.sideslip))
        if abs(reached - point.sideslip) > _WAYPOINT_TOLERANCE:
            raise InfeasibleError(
                f"at {metres(point.s)} it reaches {reached:.2f} rad of sideslip, not "
                f"{point.sideslip:.2f}: {_limit_met(request, schedule, nodes, point.s, point.s)}"
            )
    sideways = near.vy - request.vehicle.cg_to_rear * near.yaw_rate
    scrub = np.hypot(near.wheel_speed - near.vx, sideways)
    gripping = scrub < _ENOUGH * sliding_slip(request.vehicle) * near.vx
    gripping &= (schedule.stages.spinning[rows] > 0) & (s <= request.distance)
    if gripping.any() and request.settings.hard_corners == "refuse":
        where = s[gripping.argmax()]
        raise InfeasibleError(
            f"at {metres(where)} the rear tyres grip, against manoeuvre.keep_sliding: "
            + _limit_met(request, schedule, nodes, where, where)
        )


def review_corner(request: Request, schedule: Schedule, nodes: Node, corner: Corner) -> Corner:
    """Note the sideslip that the plan reaches in a corner, and refuse too little unless eased."""
    first, last = schedule.road.s.searchsorted([corner.start, corner.end])
    inside = slice(max(first - 1, 0), last + 1)
    vx, vy = nodes.vx[inside], nodes.vy[inside]
    sideslip = np.arctan2(vy, vx) * (vx > 0.1 * request.vehicle.speed_scale)
    reached = max(0.0, float((-np.sign(corner.radius) * sideslip).max()))
    if reached >= _ENOUGH * corner.asked or corner.remark:
        return corner._replace(reached=reached)
    if np.abs(schedule.stages.sideslip[inside]).max() < corner.asked / 2:
        remark = "the path starts or ends too near for a drift to build"
    else:
        remark = _limit_met(request, schedule, nodes, corner.start, corner.end)
    if request.settings.hard_corners == "refuse":
        raise InfeasibleError(
            f"at {metres(corner.start)} it reaches {reached:.2f} rad of sideslip, "
            f"not {corner.asked:.2f}: {remark}"
        )
    return corner._replace(reached=reached, remark=remark)
