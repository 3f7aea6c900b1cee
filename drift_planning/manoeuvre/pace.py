"""A rough speed along the road, and the drifts that fit it. The optimiser refines both."""

import itertools
import math

import numpy as np

from drift_model.errors import InfeasibleError
from drift_model.types import Array
from drift_planning.manoeuvre.corners import Drift
from drift_planning.manoeuvre.request import Request, metres, runs

# Shares of the friction.
_SPEEDING_UP = 0.25
_BRAKING = 0.3
_SLOWING_IN_DRIFT = 0.1
_HARD_BRAKING = 2.0  # Times the usual, for a car that starts too fast.
_ENTRY_SPEED = 0.7  # The share of a drift's own speed from which it can be started.
_LEAST_LOAD = 0.45  # Below this share of its greatest sideways acceleration, a drift is let go.
# In ramp times.
_SHORTEST_DRIFT = 0.9
_LINK = 1.5  # Drifts closer than this are joined.
_LEAD_IN = 0.6
_RUN_OUT = 3.0


def rows_of(s: Array, start: float, end: float) -> slice:
    return slice(int(s.searchsorted(start)), int(s.searchsorted(end, "right")))


def _drive_allows(request: Request, torque: float) -> float:
    """The change of speed that most of a torque gives, within the ramp of a speed command."""
    vehicle = request.derated
    ramp = vehicle.drive.ramp if vehicle.drive.command == "wheel_speed" else math.inf
    return 0.8 * min(torque / (vehicle.wheel_radius * vehicle.mass), ramp)


def _pulling(request: Request) -> float:
    """The acceleration to gather speed with."""
    engine = _drive_allows(request, request.derated.drive.max_torque)
    return min(_SPEEDING_UP * request.grip, engine)


def _braking(request: Request) -> float:
    drive = request.derated.drive
    # Brakes on the rear wheels alone would lock them at the usual share.
    on_both = drive.layout != "rear" or drive.front_brake_share > 0.3
    tyres = _BRAKING * request.grip * (1 if on_both else 0.6)
    return max(min(tyres, _drive_allows(request, drive.brake_torque)), 0.1)


def planned_length(request: Request) -> float:
    """Every plan ends at rest: at the path's end if asked, or else on the road beyond it."""
    stopping = request.start_speed**2 / (2 * _HARD_BRAKING * _braking(request))
    if request.settings.finish == "rest":
        if stopping >= request.distance:
            raise InfeasibleError(
                f"at {metres(request.distance)} it is still moving: it needs {metres(stopping)} "
                f"to stop from a start.speed of {request.start_speed:.3g} m/s"
            )
        return request.distance
    ahead = request.road.sample(request.distance + request.vehicle.wheelbase * np.arange(20))
    speed = math.sqrt(request.grip / max(float(np.abs(ahead.curvature).min()), 1e-9))
    speed = min(speed, max(request.max_speed, request.start_speed))
    run_out = _RUN_OUT * request.ramp_time * speed + speed**2 / (2 * _braking(request))
    return max(request.distance, stopping) + run_out


def grip_speeds(request: Request, curvature: Array) -> Array:
    cornering = request.settings.shares.friction * request.grip
    return np.minimum(np.sqrt(cornering / np.maximum(np.abs(curvature), 1e-9)), request.max_speed)


def _with_room_to_stop(request: Request, s: Array, drifting: Array) -> Array:
    """The speed limits, raised for each drift and its run-up: a drift's bend sets its speed."""
    limits = request.speed_limit(s)
    gained = 2 * min(_pulling(request), _braking(request)) * s
    before = np.maximum.accumulate((drifting**2 - gained)[::-1])[::-1] + gained
    after = np.maximum.accumulate(drifting**2 + gained) - gained
    return np.asarray(np.sqrt(np.max([limits**2, before, after], axis=0)))


def speeds(request: Request, s: Array, curvature: Array, drifts: list[Drift]) -> Array:
    """A speed for each corner, braking and speeding up between them, and rest at the end."""
    limit = grip_speeds(request, curvature)
    drifting = np.zeros_like(s)
    braking = np.full_like(s, _braking(request))
    for drift in drifts:
        steady = drift.steady
        # The ramps are driven at the drift's speed too, and leave little grip for the brakes.
        ramp = request.ramp_time * steady.speed / 2
        rows = rows_of(s, drift.start - ramp, drift.end + ramp)
        widening = abs(steady.curvature) / np.maximum(np.abs(curvature[rows]), 1e-9)
        fastest = max(steady.speed, 0 if request.settings.waypoints else request.max_speed)
        limit[rows] = drifting[rows] = np.minimum(steady.speed * np.sqrt(widening), fastest)
        braking[rows] = np.minimum(braking[rows], _SLOWING_IN_DRIFT * request.grip)
    limit = np.minimum(limit, _with_room_to_stop(request, s, drifting))
    limit[-1] = 0.0
    shed = 2 * np.append(0.0, np.cumsum(braking[1:] * np.diff(s)))
    squared = np.minimum.accumulate((limit**2 + shed)[::-1])[::-1] - shed
    squared[0] = request.start_speed**2
    gained = 2 * _pulling(request) * s
    squared = np.minimum.accumulate(squared - gained) + gained
    too_fast = request.start_speed**2 - 2 * _HARD_BRAKING * _braking(request) * s
    return np.sqrt(np.maximum(np.maximum(squared, too_fast), 0.0))


def times(s: Array, speed: Array) -> Array:
    return np.append(0.0, np.cumsum(2 * np.diff(s) / np.maximum(speed[:-1] + speed[1:], 1e-3)))


def fit_drifts(request: Request, s: Array, curvature: Array, drifts: list[Drift]) -> list[Drift]:
    """Keep of each drift what the car's speed allows, and lengthen those too brief to build."""
    speed = speeds(request, s, curvature, drifts)
    time = times(s, speed)
    fitted = []
    ramp = request.ramp_time
    shortest = _SHORTEST_DRIFT * request.ramp_time
    finish = float(np.interp(request.distance, s, time))
    finish += ramp if request.settings.finish == "drift" else -ramp
    for drift in drifts:
        rows = rows_of(s, drift.start, drift.end)
        slowest = _ENTRY_SPEED * drift.steady.speed
        run_up = max(slowest**2 - request.start_speed**2, 0.0) / (2 * _pulling(request))
        run_down = s[-1] - slowest**2 / (2 * _braking(request))
        earliest, latest = np.interp([run_up, run_down], s, time)
        earliest = earliest + _LEAD_IN * ramp
        latest = min(latest - _LEAD_IN * ramp, finish)
        load = speed[rows] ** 2 * np.abs(curvature[rows])
        for low, high in runs(load >= _LEAST_LOAD * load.max()):
            start, end = time[rows][[low, high]]
            spare = max(shortest - (end - start), 0.0) / 2
            start, end = max(start - spare, earliest), min(end + spare, latest)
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
