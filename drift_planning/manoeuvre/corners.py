"""Which stretches of a road to drift, and at what angle."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from drift_model.errors import InfeasibleError
from drift_model.types import Array
from drift_planning.manoeuvre.request import Request, metres, runs
from drift_planning.steady.equilibria import Equilibrium, EquilibriumSolver, shortfall

_EASINGS = (1.0, 0.85, 1.15, 0.7, 1.3, 0.55)  # Multiples of the asked sideslip, in the order tried.
_TYPICAL_RADIUS = 10.0  # Wheelbases.
_TYPICAL_SIDESLIP = 0.6
_PLACES_BEHIND = 1000


class Drift(NamedTuple):
    """A stretch of road to slide along, and the steady drift that its tightest point resembles."""

    start: float
    end: float
    sideslip: float
    steady: Equilibrium


class Corner(NamedTuple):
    """What became of one corner. Its radius is negative to the right; sideslips are sizes."""

    start: float
    end: float
    radius: float
    asked: float
    reached: float = 0.0
    remark: str = ""


def _hindrance(request: Request, steady: Equilibrium) -> str | None:
    """What stops the car holding a drift with its reserves intact."""
    if reason := shortfall(request.vehicle, steady):
        return reason
    reason = shortfall(request.derated, steady)
    return reason and f"{reason} within manoeuvre.shares"


def _asked_sideslip(request: Request, start: float, end: float) -> float:
    """The least of `manoeuvre.corners` that falls in a stretch, and of the reference's."""
    reference = request.reference
    lap = request.road.length if request.road.closed else math.inf
    corners = request.settings.corners
    if corners and start == 0 and request.road.closed:  # The corner may begin before the start.
        behind = np.linspace(0.0, -lap, _PLACES_BEHIND)
        bends = request.road.sample(behind).curvature
        tight = (
            bends * np.sign(request.road.sample(end / 2).curvature) * reference.drift_radius >= 1
        )
        start = -lap if tight.all() else float(behind[tight.argmin()])
    inside = [corner.sideslip for corner in corners if (corner.s - start) % lap <= end - start]
    return min([*inside, reference.sideslip])


def _steady_drift(
    request: Request, solver: EquilibriumSolver, curvature: float, sideslip: float
) -> tuple[Equilibrium | None, str]:
    """The drift to aim for, if any, and why it is not the one asked for."""
    reference = request.reference
    remark = ""
    for easing in _EASINGS if request.settings.hard_corners == "ease" else _EASINGS[:1]:
        try:
            if reference.steering is None:
                steady = solver.solve(curvature, sideslip=min(easing * sideslip, 1.3))
            else:
                steering = easing * reference.steering * math.copysign(1, curvature)
                steady = solver.solve(curvature, steering=steering)
            reason = _hindrance(request, steady)
        except InfeasibleError as error:
            reason = str(error)
        if not reason:
            return steady, remark
        remark = remark or reason
    return None, remark


def _widest_radius(request: Request, steady: Equilibrium) -> float:
    """Where the same drift would run out of wheel speed, which goes with the radius's root."""
    drive = request.derated.drive
    top = request.derated.drive.max_wheel_speed
    if drive.max_power and drive.command == "torque":
        force = drive.gain * steady.drive / request.vehicle.wheel_radius
        top = min(top, drive.max_power / max(force, 1e-9))
    return max(top / steady.wheel_speed, 1.0) ** 2 / abs(steady.curvature)


def corner_drifts(request: Request, s: Array, curvature: Array) -> tuple[list[Drift], list[Corner]]:
    """A drift for each corner under `reference.drift_radius` that the car can hold."""
    reference = request.reference
    if reference.sideslip == 0 and reference.steering is None:
        return [], []
    solver = EquilibriumSolver(request.vehicle)
    drifts = []
    corners = []
    tight = curvature * reference.drift_radius
    for first, last in sorted(runs(tight >= 1) + runs(tight <= -1)):
        if s[first] >= request.distance:
            break
        along = s[first : last + 1]
        size = np.abs(curvature[first : last + 1])
        size = np.minimum(size, size[along <= request.distance].max())  # The run-out is not asked.
        apex = int(np.argmax(size >= 0.999 * size.max()))
        sideslip = _asked_sideslip(request, s[first], s[last])
        if sideslip == 0 and reference.steering is None:
            continue
        bend = math.copysign(size.max(), tight[first])
        steady, remark = _steady_drift(request, solver, bend, sideslip)
        if not steady and request.settings.hard_corners == "refuse":
            raise InfeasibleError(f"at {metres(along[apex])} {remark}")
        asked = abs(steady.sideslip) if steady and not remark else sideslip
        end = min(s[last], request.distance)
        corners.append(
            Corner(s[first], end, np.sign(tight[first]) / size.max(), asked, 0.0, remark)
        )
        if steady:
            for low, high in runs(size * _widest_radius(request, steady) >= 0.999):
                drifts.append(Drift(along[low], along[high], steady.sideslip, steady))
    if corners and not drifts:
        tightest = min(corners, key=lambda corner: abs(corner.radius))
        raise InfeasibleError(f"at {metres(tightest.start)} {tightest.remark}")
    return drifts, corners


def waypoint_drifts(
    request: Request, s: Array, curvature: Array
) -> tuple[list[Drift], list[Corner]]:
    """A drift for each run of waypoints to one side. None is refused: it need not be steady."""
    solver = EquilibriumSolver(request.vehicle)
    drifts = []
    corners = []
    waypoints = request.settings.waypoints
    for side, group in itertools.groupby(waypoints, lambda point: np.sign(point.sideslip)):
        if not side:
            continue
        points = list(group)
        deepest = max(points, key=lambda point: abs(point.sideslip))
        first, last = s.searchsorted([points[0].s, points[-1].s])
        bend = float((-side * curvature[first : last + 1]).max())
        size = max(bend, 1 / (_TYPICAL_RADIUS * request.vehicle.wheelbase))
        try:
            steady = solver.solve(-side * size, sideslip=_TYPICAL_SIDESLIP)
        except InfeasibleError as error:
            raise InfeasibleError(f"at {metres(deepest.s)} {error}") from None
        drifts.append(Drift(points[0].s, points[-1].s, deepest.sideslip, steady))
        corners.append(
            Corner(points[0].s, points[-1].s, -side / max(bend, 1e-6), abs(deepest.sideslip))
        )
    return drifts, corners
