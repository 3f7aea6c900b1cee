"""The stages of a manoeuvre laid along the road: what to aim for at each node, and a first guess."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from drift_model.errors import InfeasibleError, InputError
from drift_model.path import PathPoints
from drift_model.types import Array
from drift_planning.manoeuvre.corners import Corner, Drift, corner_drifts, waypoint_drifts
from drift_planning.manoeuvre.corridor import least_between, road_corridor
from drift_planning.manoeuvre.problem import Node, Stage
from drift_planning.manoeuvre.request import Request, metres, runs

LONGEST_PLAN = 100_000  # Wheelbases.
_GRID = 0.2  # Wheelbases between the points at which the road is examined.
# Shares of the friction, for the speeds to aim at.
_SPEEDING_UP, _BRAKING, _SLOWING_IN_DRIFT = 0.25, 0.3, 0.1
_ENTRY_SPEED = 0.7  # The share of a drift's own speed from which it can be started.
_LEAST_LOAD = 0.45  # Below this share of its sideways acceleration, a drift is let go.
# Times, in the car's time scale.
_DRIFT_STEP, _GRIP_STEP = 0.25, 0.6
_HANDBRAKE_TIME = 0.9
_CRAWL = 0.25  # Speed scales.
_SHORTEST_DRIFT = 0.9  # Ramp times.
_LINK = 1.5  # Drifts closer than this many ramp times are joined.


class Schedule(NamedTuple):
    """One entry for each node; a stage's entry describes the step that ends at its node."""

    road: PathPoints
    time: Array  # As guessed.
    stages: Stage
    guess: Node
    corners: list[Corner]


def _smoothed(values: Array, width: float) -> Array:
    """A moving average under a bell `width` samples wide."""
    half = max(round(width / 2), 1)
    bell = np.hanning(2 * half + 1)
    return np.convolve(np.pad(values, half, "edge"), bell / bell.sum(), "valid")


def _smoothed_in_time(time: Array, values: Array, duration: float) -> Array:
    even = np.arange(time[0], time[-1] + duration / 40, duration / 40)
    return np.interp(time, even, _smoothed(np.interp(even, time, values), 40))


def _rows(s: Array, drift: Drift) -> slice:
    return slice(int(s.searchsorted(drift.start)), int(s.searchsorted(drift.end, "right")))


def _pulling(request: Request) -> float:
    """The acceleration to gather speed with."""
    vehicle = request.derated
    engine = vehicle.drive.max_torque / (vehicle.wheel_radius * vehicle.mass)
    return min(_SPEEDING_UP * request.grip, 0.8 * engine)


def _braking(request: Request) -> float:
    vehicle = request.derated
    brakes = vehicle.drive.brake_torque / (vehicle.wheel_radius * vehicle.mass)
    # Brakes on the rear wheels alone would lock them at the usual share.
    on_both = vehicle.drive.layout != "rear" or vehicle.drive.front_brake_share > 0.3
    return max(min(_BRAKING * request.grip * (1 if on_both else 0.6), 0.8 * brakes), 0.1)


def _speeds(request: Request, s: Array, size: Array, drifts: list[Drift]) -> Array:
    """A speed for each corner, braking and speeding up between them, and rest at the end."""
    cornering = request.settings.shares.friction * request.grip
    limit = np.minimum(np.sqrt(cornering / size), request.max_speed)
    braking = np.full_like(s, _braking(request))
    for drift in drifts:
        steady = drift.steady
        # The ramps are driven at the drift's speed too, and leave no grip for the brakes.
        ramp = request.ramp_time * steady.speed / 2
        rows = _rows(s, drift._replace(start=drift.start - ramp, end=drift.end + ramp))
        sliding = steady.speed * np.sqrt(abs(steady.curvature) / size[rows])
        limit[rows] = np.minimum(sliding, max(request.max_speed, steady.speed))
        braking[rows] = np.minimum(braking[rows], _SLOWING_IN_DRIFT * request.grip)
        if request.settings.waypoints:
            limit[rows] = np.minimum(limit[rows], steady.speed)
    limit[-1] = 0.0
    shed = 2 * np.append(0.0, np.cumsum(braking[1:] * np.diff(s)))
    squared = np.minimum.accumulate((limit**2 + shed)[::-1])[::-1] - shed
    squared[0] = request.start_speed**2
    gained = 2 * _pulling(request) * s
    squared = np.minimum.accumulate(squared - gained) + gained
    # A car that starts too fast brakes as hard as it may until it is back on this profile.
    squared = np.maximum(squared, (request.start_speed**2 - 4 * _braking(request) * s))
    squared[-1] = 0.0
    return np.sqrt(np.maximum(squared, 0.0))


def _times(s: Array, speed: Array) -> Array:
    return np.append(0.0, np.cumsum(2 * np.diff(s) / np.maximum(speed[:-1] + speed[1:], 1e-3)))


def _fit_drifts(request: Request, s: Array, size: Array, drifts: list[Drift]) -> list[Drift]:
    """Keep of each drift what the car's speed allows, and lengthen those too brief to build."""
    speed = _speeds(request, s, size, drifts)
    time, fitted = _times(s, speed), []
    ramp, shortest = request.ramp_time, _SHORTEST_DRIFT * request.ramp_time
    latest = float(np.interp(request.distance, s, time))
    latest += ramp if request.settings.finish == "drift" else -ramp
    for drift in drifts:
        rows, steady = _rows(s, drift), drift.steady
        load = speed[rows] ** 2 * size[rows] / (steady.speed**2 * abs(steady.curvature))
        run_up = max((_ENTRY_SPEED * steady.speed) ** 2 - request.start_speed**2, 0.0)
        earliest = float(np.interp(run_up / (2 * _pulling(request)), s, time)) + 0.6 * ramp
        stopping = s[-1] - (_ENTRY_SPEED * steady.speed) ** 2 / (2 * _braking(request))
        last = min(latest, float(np.interp(stopping, s, time)) - ramp / 2)
        for low, high in runs(load >= _LEAST_LOAD * load.max()):
            start, end = time[rows][[low, high]]
            spare = max(shortest - (end - start), 0.0) / 2
            start, end = max(start - spare, earliest), min(end + spare, last)
            if end - start > shortest / 2:
                start, end = np.interp([start, end], time, s)
                fitted.append(drift._replace(start=start, end=end))
    for index, (before, after) in enumerate(itertools.pairwise(list(fitted))):
        leaving, entering = np.interp([before.end, after.start], s, time)
        if entering - leaving < _LINK * ramp:
            middle = (before.end + after.start) / 2
            fitted[index] = fitted[index]._replace(end=middle)
            fitted[index + 1] = after._replace(start=middle)
    return fitted


def _wanted_sideslip(request: Request, s: Array, time: Array, drifts: list[Drift]) -> Array:
    if waypoints := request.settings.waypoints:
        when = np.interp([point.s for point in waypoints], s, time)
        when = np.concatenate([when[:1] - request.ramp_time, when, when[-1:] + request.ramp_time])
        values = [0.0, *(point.sideslip for point in waypoints), 0.0]
        index, share = np.divmod(np.interp(time, when, np.arange(len(when))), 1)
        return np.interp(index + share**2 * (3 - 2 * share), np.arange(len(when)), values)
    steps = np.zeros_like(s)
    for drift in drifts:
        steps[_rows(s, drift)] = drift.sideslip
    return _smoothed_in_time(time, steps, 1.2 * request.ramp_time)


def _length(request: Request) -> float:
    """The plan runs on past the path's end, to leave any drift and stop."""
    if request.settings.finish == "rest":
        return request.distance
    ahead = request.road.sample(request.distance + request.vehicle.wheelbase * np.arange(20))
    fastest = math.sqrt(request.grip / max(float(np.abs(ahead.curvature).min()), 1e-9))
    fastest = min(fastest, max(request.max_speed, request.start_speed))
    return request.distance + 3 * request.ramp_time * fastest + fastest**2 / (2 * _braking(request))


def _check(request: Request) -> None:
    vehicle, settings = request.vehicle, request.settings
    if request.distance > LONGEST_PLAN * vehicle.wheelbase:
        raise InputError(
            f"path: {request.distance:.0f} m is over this car's limit of "
            f"{LONGEST_PLAN * vehicle.wheelbase:.0f} m for a manoeuvre; plan fewer path.laps"
        )
    if settings.waypoints and settings.waypoints[-1].s > request.distance:
        raise InputError(
            f"manoeuvre.waypoints: s {settings.waypoints[-1].s:g} is past the path's end, "
            f"at {metres(request.distance)}"
        )
    if settings.entry == "handbrake" and not vehicle.drive.handbrake_torque:
        raise InfeasibleError(f"manoeuvre.entry is handbrake, and {vehicle.name} has none")
    if request.start_speed > vehicle.drive.max_wheel_speed:
        raise InfeasibleError(
            f"at 0 m it needs {request.start_speed:.3g} m/s of wheel speed for start.speed; "
            f"the car has {vehicle.drive.max_wheel_speed:.3g}"
        )


def _node_times(request: Request, time: Array, near_drift: Array, speed: Array) -> Array:
    step = np.where(near_drift, _DRIFT_STEP, _GRIP_STEP) * request.vehicle.time_scale
    step = _smoothed_in_time(time, step, request.ramp_time)
    count = np.append(0.0, np.cumsum(np.diff(time) / step[1:]))
    times = np.interp(np.linspace(0, count[-1], max(math.ceil(count[-1]), 8) + 1), count, time)
    # One step covers the last crawl to or from rest, where nodes would be all but on top of each other.
    keep = np.interp(times, time, speed) > min(
        _CRAWL * request.vehicle.speed_scale, speed.max() / 2
    )
    keep[[0, -1]] = True
    return times[keep]


def make_schedule(request: Request) -> Schedule:
    _check(request)
    vehicle, settings, length = request.vehicle, request.settings, _length(request)
    grid = np.linspace(0.0, length, max(math.ceil(length / (_GRID * vehicle.wheelbase)), 20) + 1)
    corridor = road_corridor(request, grid)
    # The car cuts across kinks that are no longer than itself.
    bend = _smoothed(corridor.curvature, 5 / _GRID)
    size = np.maximum(np.abs(bend), 1e-9)
    drifts, corners = (waypoint_drifts if settings.waypoints else corner_drifts)(
        request, grid, bend
    )
    if not settings.waypoints:
        drifts = _fit_drifts(request, grid, size, drifts)
    speed = _speeds(request, grid, size, drifts)
    clock = _times(grid, speed)
    wanted = _wanted_sideslip(request, grid, clock, drifts)
    near_drift = _smoothed_in_time(clock, np.abs(wanted), 2 * request.ramp_time) > 1e-3
    time = _node_times(request, clock, near_drift, speed)
    s = np.interp(time, clock, grid)
    speed, bend, sideslip = (np.interp(time, clock, values) for values in (speed, bend, wanted))

    # Each node takes after its nearest drift, by as much as it is asked to slide.
    depth, spin, drive, front_slip = (np.zeros_like(s) for _ in range(4))
    borders = [(before.end + after.start) / 2 for before, after in itertools.pairwise(drifts)]
    for drift, rows in zip(
        drifts, np.split(np.arange(len(s)), s.searchsorted(borders)), strict=False
    ):
        steady = drift.steady
        depth[rows] = np.minimum(np.abs(sideslip[rows] / drift.sideslip), 1.0)
        spin[rows], drive[rows] = steady.wheel_speed / steady.speed - 1, steady.drive
        front_slip[rows] = steady.steering - _front_course(
            request, steady.sideslip, steady.curvature
        )
    sliding, handbrake, spinning = depth.copy(), np.zeros_like(s), np.zeros_like(s)
    for first, last in runs(_smoothed_in_time(time, depth, request.ramp_time / 2) > 0.02):
        deep = first + np.flatnonzero(depth[first : last + 1] > 0.8)
        if not len(deep):
            continue
        sliding[deep[0] : deep[-1]] = 1.0
        if settings.entry == "handbrake":
            pulled = time - time[first + int(np.argmax(depth[first:] > 0.15))]
            handbrake[(pulled > 0) & (pulled <= _HANDBRAKE_TIME * vehicle.time_scale)] = 1.0
        spinning[deep[0] + 2 : deep[-1]] = settings.keep_sliding
    spinning[_smoothed_in_time(time, handbrake, 2 * vehicle.time_scale) > 0] = 0.0
    firmness = depth**4
    if settings.waypoints:
        firmness *= 0.1
        firmness[[int(np.abs(s - point.s).argmin()) for point in settings.waypoints]] = 50.0

    road = request.road.sample(s)
    chord = np.diff(road.x + 1j * road.y) * np.exp(-1j * road.heading[:-1])
    reach = math.hypot(vehicle.length, vehicle.width) / 2
    before, after = np.append(0.0, s[:-1] + s[1:]) / 2, np.append(s[:-1] + s[1:], 2 * length) / 2
    front_left, front_right, rear_left, rear_right = (
        least_between(grid, edge, start, end) - request.margin
        for start, end in ((before, after + reach), (before - reach, after))
        for edge in (corridor.left, corridor.right)
    )
    stages = Stage(
        ahead=np.append(0.0, chord.real),
        aside=np.append(0.0, chord.imag),
        turn=np.diff(road.heading, prepend=road.heading[0]),
        duration=np.diff(time, prepend=0.0),
        curvature=bend,
        front_left=front_left,
        front_right=front_right,
        rear_left=rear_left,
        rear_right=rear_right,
        speed=speed,
        sideslip=sideslip,
        spin=1 + sliding * spin,
        sliding=sliding,
        firmness=firmness,
        spinning=spinning,
        handbrake=handbrake,
    )
    return Schedule(
        road, time, stages, _guess(request, s, time, stages, drive, front_slip * depth), corners
    )


def _front_course(request: Request, sideslip: Array | float, turning: Array | float) -> Array:
    return np.arctan2(np.sin(sideslip) + request.vehicle.cg_to_front * turning, np.cos(sideslip))


def _guess(
    request: Request, s: Array, time: Array, stages: Stage, drive: Array, front_slip: Array
) -> Node:
    """Follow the road at the wanted sideslip. A guess that grips would lead to a plan that does."""
    vehicle, speed, sideslip = request.vehicle, stages.speed, stages.sideslip
    left = np.minimum(stages.front_left, stages.rear_left) - vehicle.width / 2
    right = np.minimum(stages.front_right, stages.rear_right) - vehicle.width / 2
    lateral = _smoothed_in_time(time, np.minimum(np.maximum(0.0, -right), left), request.ramp_time)
    turning = stages.curvature - np.gradient(sideslip, s)
    sideslip = sideslip + (1 - stages.sliding) * vehicle.cg_to_rear * stages.curvature
    wheel_speed = speed * stages.spin * (1 - 0.7 * stages.handbrake)
    if vehicle.drive.command == "wheel_speed":
        drive = wheel_speed / vehicle.drive.gain
    else:
        rolling = (
            np.gradient(speed, time) * vehicle.mass * vehicle.wheel_radius / vehicle.drive.gain
        )
        drive = (rolling + stages.sliding * (drive - rolling)) * (1 - stages.handbrake)
    return Node(
        lateral,
        -sideslip,
        speed * np.cos(sideslip),
        speed * np.sin(sideslip),
        speed * turning,
        wheel_speed,
        _front_course(request, sideslip, turning) + front_slip,
        drive,
    )
