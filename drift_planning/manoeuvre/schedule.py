"""The stages of a manoeuvre along the road: what to aim for at each node, and a first guess."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from drift_model.errors import InfeasibleError, InputError
from drift_model.geometry.path import PathPoints
from drift_model.types import Array
from drift_planning.manoeuvre import pace
from drift_planning.manoeuvre.corners import Corner, Drift, corner_drifts, waypoint_drifts
from drift_planning.manoeuvre.corridor import least_between, road_corridor
from drift_planning.manoeuvre.problem import FRONT_PEAK, Node, Stage
from drift_planning.manoeuvre.request import Request, metres, runs

LONGEST_PLAN = 20_000  # Wheelbases.
_GRID = 0.2  # Wheelbases between the points at which the road is examined.
_KINK = 5.0  # Wheelbases. The car cuts across shorter changes of curvature.
_CRAWL = 0.25  # Speed scales.
# In the car's time scale.
_DRIFT_STEP = 0.2
_GRIP_STEP = 0.6
_HANDBRAKE_TIME = 0.9
_SPIN_UP_TIME = 1.0
_WAYPOINT_FIRMNESS = 50.0
_BETWEEN_WAYPOINTS = 0.1


class Schedule(NamedTuple):
    """Arrays with an entry for each node. A stage describes the step that ends at its node."""

    road: PathPoints
    time: Array  # As guessed.
    stages: Stage
    guess: Node
    grip_stages: Stage  # The same road without a drift, to fall back on.
    grip_guess: Node
    corners: list[Corner]


class _Likeness(NamedTuple):
    """How deep each node is into its nearest drift, from 0 to 1, and that drift held steady."""

    depth: Array
    spin: Array
    drive: Array
    front_slip: Array


def _smoothed(values: Array, width: float) -> Array:
    """A moving average under a bell `width` samples wide."""
    half = max(round(width / 2), 1)
    bell = np.hanning(2 * half + 1)
    return np.convolve(np.pad(values, half, "edge"), bell / bell.sum(), "valid")


def _smoothed_in_time(time: Array, values: Array, duration: float, samples: int = 40) -> Array:
    even = np.arange(time[0], time[-1] + duration / samples, duration / samples)
    return np.interp(time, even, _smoothed(np.interp(even, time, values), samples))


def _check(request: Request) -> None:
    vehicle = request.vehicle
    settings = request.settings
    shortest = vehicle.wheelbase
    longest = LONGEST_PLAN * vehicle.wheelbase
    if not shortest <= request.distance <= longest:
        raise InputError(
            f"path: it is {request.distance:.6g} m long, laps included; a manoeuvre for this car "
            f"must be between {shortest:.3g} and {longest:.0f} m"
        )
    if settings.waypoints and settings.waypoints[-1].s > request.distance:
        raise InputError(
            f"manoeuvre.waypoints: s {settings.waypoints[-1].s:g} is past the path's end, "
            f"at {metres(request.distance)}"
        )
    has_handbrake = vehicle.drive.handbrake_torque > 0 and vehicle.drive.command == "torque"
    if settings.entry == "handbrake" and not has_handbrake:
        raise InfeasibleError(
            f"manoeuvre.entry is handbrake, and {vehicle.name} has none that can slow its wheels"
        )
    if request.start_speed > vehicle.drive.max_wheel_speed:
        raise InfeasibleError(
            f"at 0 m it needs {request.start_speed:.3g} m/s of wheel speed for start.speed; "
            f"the car has {vehicle.drive.max_wheel_speed:.3g}"
        )


def _wanted_sideslip(request: Request, s: Array, time: Array, drifts: list[Drift]) -> Array:
    if waypoints := request.settings.waypoints:
        from scipy.interpolate import PchipInterpolator  # Slow to import.

        when = np.interp([point.s for point in waypoints], s, time)
        before = when[0] - request.ramp_time
        after = when[-1] + request.ramp_time
        values = [0.0, 0.0, *(point.sideslip for point in waypoints), 0.0, 0.0]
        curve = PchipInterpolator([before - 1, before, *when, after, after + 1], values)
        return np.asarray(curve(np.clip(time, before, after)))
    steps = np.zeros_like(s)
    for drift in drifts:
        steps[pace.rows_of(s, drift.start, drift.end)] = drift.sideslip
    return _smoothed_in_time(time, steps, 1.2 * request.ramp_time)


def _node_times(request: Request, time: Array, sideslip: Array, speed: Array) -> Array:
    """Close together in and around drifts, and further apart elsewhere."""
    vehicle = request.vehicle
    near_drift = _smoothed_in_time(time, np.abs(sideslip), 2 * request.ramp_time) > 1e-3
    step = np.where(near_drift, _DRIFT_STEP, _GRIP_STEP) * vehicle.time_scale
    step = _smoothed_in_time(time, step, request.ramp_time)
    count = np.append(0.0, np.cumsum(np.diff(time) / step[1:]))
    nodes = np.interp(np.linspace(0, count[-1], max(math.ceil(count[-1]), 8) + 1), count, time)
    # One step covers the crawl from or to rest, where nodes would be all but on top of each other.
    keep = np.interp(nodes, time, speed) > min(_CRAWL * vehicle.speed_scale, speed.max() / 2)
    keep[[0, -1]] = True
    return nodes[keep]


def _front_course(request: Request, sideslip: Array | float, turning: Array | float) -> Array:
    return np.arctan2(np.sin(sideslip) + request.vehicle.cg_to_front * turning, np.cos(sideslip))


def _likeness(request: Request, s: Array, sideslip: Array, drifts: list[Drift]) -> _Likeness:
    like = _Likeness(*np.zeros((4, len(s))))
    borders = [(before.end + after.start) / 2 for before, after in itertools.pairwise(drifts)]
    nearest = np.split(np.arange(len(s)), s.searchsorted(borders))
    for drift, rows in zip(drifts, nearest, strict=False):
        steady = drift.steady
        like.depth[rows] = np.minimum(np.abs(sideslip[rows] / drift.sideslip), 1.0)
        like.spin[rows] = steady.wheel_speed / steady.speed
        like.drive[rows] = steady.drive
        course = _front_course(request, steady.sideslip, steady.curvature)
        like.front_slip[rows] = steady.steering - course
    return like


def _grip_stages(
    request: Request, road: PathPoints, corridor: PathPoints, time: Array, speed: Array, bend: Array
) -> Stage:
    vehicle = request.vehicle
    s = road.s
    chord = np.diff(road.x + 1j * road.y) * np.exp(-1j * road.heading[:-1])
    # Each end of the body takes the narrowest place that it can reach before the next node.
    reach = math.hypot(vehicle.length, vehicle.width) / 2
    middles = np.concatenate([s[:1], (s[:-1] + s[1:]) / 2, s[-1:]])
    before = middles[:-1]
    after = middles[1:]
    front_left, front_right, rear_left, rear_right = (
        least_between(corridor.s, edge, start, end) - request.margin
        for start, end in ((before, after + reach), (before - reach, after))
        for edge in (corridor.left, corridor.right)
    )
    zeros = np.zeros_like(s)
    return Stage(
        ahead=np.append(0.0, chord.real),
        aside=np.append(0.0, chord.imag),
        turn=np.diff(road.heading, prepend=road.heading[0]),
        duration=np.diff(time, prepend=0.0),
        curvature=bend,
        front_left=front_left,
        front_right=front_right,
        rear_left=rear_left,
        rear_right=rear_right,
        speed=np.minimum(speed, pace.grip_speeds(request, bend)),
        sideslip=zeros,
        spin=zeros + 1,
        front_allowance=zeros,
        sliding=zeros,
        firmness=zeros,
        spinning=zeros,
        handbrake=zeros,
    )


def _add_drifts(request: Request, s: Array, time: Array, stages: Stage, like: _Likeness) -> Stage:
    """Mark each chain of joined drifts: its entry, and sliding from its first drift to its last."""
    settings = request.settings
    vehicle = request.vehicle
    depth = like.depth
    sliding = depth.copy()
    handbrake = np.zeros_like(s)
    spinning = np.zeros_like(s)
    for first, last in runs(_smoothed_in_time(time, depth, request.ramp_time / 2) > 0.02):
        deep = first + np.flatnonzero(depth[first : last + 1] > 0.8)
        if not len(deep):
            continue
        sliding[deep[0] : deep[-1]] = 1.0
        spun_up = time[deep[0]] + _SPIN_UP_TIME * vehicle.time_scale / 2
        if settings.entry == "handbrake":
            pull = time[first + int(np.argmax(depth[first : last + 1] > 0.15))]
            release = pull + _HANDBRAKE_TIME * vehicle.time_scale
            handbrake[pace.rows_of(time, pull + 1e-9, release)] = 1.0
            spun_up = max(spun_up, release + _SPIN_UP_TIME * vehicle.time_scale)
        spinning[time.searchsorted(spun_up) : deep[-1]] = settings.keep_sliding
    firmness = depth**4
    if settings.waypoints:
        firmness *= _BETWEEN_WAYPOINTS
        index = np.interp([point.s for point in settings.waypoints], s, np.arange(len(s)))
        firmness[np.round(index).astype(int)] = _WAYPOINT_FIRMNESS
    # Some steady drifts exist only with the front past its peak too.
    steady_front = np.abs(like.front_slip) * vehicle.tyres.front.stiffness / vehicle.friction
    return stages._replace(
        spin=1 + sliding * (like.spin - 1),
        front_allowance=sliding * np.maximum(1.3 * steady_front - FRONT_PEAK, 0),
        sliding=sliding,
        firmness=firmness,
        spinning=spinning,
        handbrake=handbrake,
    )


def _guess(request: Request, s: Array, time: Array, stages: Stage, like: _Likeness) -> Node:
    """Follow the road at the wanted sideslip. A guess that grips would lead to a plan that does."""
    vehicle = request.vehicle
    speed = stages.speed
    sliding = stages.sliding
    left = np.minimum(stages.front_left, stages.rear_left) - vehicle.width / 2
    right = np.minimum(stages.front_right, stages.rear_right) - vehicle.width / 2
    lateral = _smoothed_in_time(time, np.minimum(np.maximum(0.0, -right), left), request.ramp_time)
    turning = stages.curvature - np.gradient(stages.sideslip, s)
    sideslip = stages.sideslip + (1 - sliding) * np.arctan(vehicle.cg_to_rear * stages.curvature)
    wheel_speed = speed * stages.spin * (1 - 0.95 * stages.handbrake)
    if vehicle.drive.command == "wheel_speed":
        drive = wheel_speed / vehicle.drive.gain
    else:
        torque = np.gradient(speed, time) * vehicle.mass * vehicle.wheel_radius / vehicle.drive.gain
        drive = (torque + sliding * (like.drive - torque)) * (1 - stages.handbrake)
    front_slip = np.minimum(like.depth, sliding) * like.front_slip
    return Node(
        lateral=lateral,
        heading_error=-sideslip,
        vx=speed * np.cos(sideslip),
        vy=speed * np.sin(sideslip),
        yaw_rate=speed * turning,
        wheel_speed=wheel_speed,
        steering=_front_course(request, sideslip, turning) + front_slip,
        drive=drive,
    )


def make_schedule(request: Request) -> Schedule:
    _check(request)
    length = pace.planned_length(request)
    count = max(math.ceil(length / (_GRID * request.vehicle.wheelbase)), 20)
    grid = np.linspace(0.0, length, count + 1)
    corridor = road_corridor(request, grid)
    bend = _smoothed(corridor.curvature, _KINK / _GRID)
    if request.settings.waypoints:
        drifts, corners = waypoint_drifts(request, grid, bend)
    else:
        drifts, corners = corner_drifts(request, grid, bend)
        drifts = pace.fit_drifts(request, grid, bend, drifts)
    speed = pace.speeds(request, grid, bend, drifts)
    clock = pace.times(grid, speed)
    sideslip = _wanted_sideslip(request, grid, clock, drifts)

    time = _node_times(request, clock, sideslip, speed)
    s, speed, bend, sideslip = (np.interp(time, clock, v) for v in (grid, speed, bend, sideslip))
    road = request.road.sample(s)
    like = _likeness(request, s, sideslip, drifts)
    grip = _grip_stages(request, road, corridor, time, speed, bend)
    stages = _add_drifts(request, s, time, grip._replace(speed=speed, sideslip=sideslip), like)
    guess, grip_guess = (_guess(request, s, time, each, like) for each in (stages, grip))
    return Schedule(road, time, stages, guess, grip, grip_guess, corners)
