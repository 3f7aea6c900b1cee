"""The sideslip for each corner: the largest that every plausible car holds with some to spare."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.geometry.path import Path
from drift_model.types import Array
from drift_planning.manoeuvre.request import metres, runs
from drift_planning.steady.margins import Needs, steady_needs

LEAST_SIDESLIP = 0.26  # rad
WIDEST_DRIFT = 30.0  # Wheelbases of radius.
_SIDESLIP_STEP = 0.02
_GRID = 0.2  # Wheelbases.
_BLUR = 0.9  # Wheelbases; the planner smooths the curvature by as much.
TIGHT_SHARE = 0.7  # Of the lap, that is offered to the planner as corners.
RESERVE = 0.15  # Of each limit, for the controller.
_COUNTERSTEER = 0.65  # Of the lock, at a corner's widest.
_STIFFEST_TYRE = 28.0  # Per rad and unit friction.
_CLEARANCE = 0.14  # rad
_TRACTION = 0.85
_LEAST_TURN = 0.6  # rad. In a slighter bend a drift would be all entry and exit.
_TOO_SHORT = "the bend is too slight for a drift"
_HOLDING = 0.85  # The share of the drawn cars that must hold a drift.


class Corner(NamedTuple):
    s: float  # Of its tightest point.
    length: float
    curvature: float
    held: tuple[float, ...]  # The sideslips that it allows, ascending.
    most_at_ease: float = 0.0  # The deepest that leaves countersteer to catch an overshoot.
    hindrance: str = ""  # What stands in the way of more, or of any.
    clearance: float = 0.0  # Kept from the least.

    def sideslip(self, ceiling: float) -> float:
        """The largest under the ceiling, but well clear of a least one that the car can hold.

        Four-wheel drive often holds only deep drifts, and falls out of the shallowest of them.
        """
        wanted = min(ceiling, self.most_at_ease)
        if self.held and self.held[0] > LEAST_SIDESLIP:
            wanted = max(wanted, min(self.held[0] + self.clearance, self.most_at_ease))
        under = [each for each in self.held if each <= wanted + 1e-9]
        return max(under, default=min(self.held, default=0.0))


class Survey(NamedTuple):
    corners: list[Corner]
    drift_radius: float
    turning_share: float  # Of the lap, that is offered as corners.
    holdable_share: float
    reserve: float
    bending_share: float  # Of the lap, tight enough for any drift.

    @property
    def hindrance(self) -> str:
        """Of the longest corner that cannot be drifted."""
        refused = [corner for corner in self.corners if not corner.held]
        refused = [corner for corner in refused if corner.hindrance != _TOO_SHORT]
        if not refused:
            return "the track has no corner tight enough for a drift"
        corner = max(refused, key=lambda each: each.length)
        return f"in the corner at {metres(corner.s)} {corner.hindrance}"


def _loads(cars: Sequence[Vehicle], needs: Needs, reserve: float) -> dict[str, Array]:
    """What each drift takes of each limit, less the controller's reserve: 1 is all."""

    def limit(values: Any) -> Array:
        return np.array(list(values), dtype=float)[:, None]

    right, left = (limit(car.steering.angle_range[side] for car in cars) for side in (0, 1))
    drive = cars[0].drive
    by_speed = drive.command == "wheel_speed"
    gain = limit(car.drive.gain for car in cars)
    steering = np.maximum(needs.steering / right, needs.steering / left)
    spare = 1 - reserve
    return {
        "steering": steering / spare,
        "wheel_speed": needs.wheel_speed / (spare * drive.max_wheel_speed * np.minimum(gain, 1)),
        "torque": needs.torque / (spare * drive.max_torque * (1 if by_speed else gain)),
    }


def _hindrance(cars: Sequence[Vehicle], needs: Needs, loads: dict[str, Array], column: int) -> str:
    if not math.isfinite(needs.steering[0, column]):
        return "the car has no steady drift"
    name = max(loads, key=lambda each: np.nanmax(loads[each][:, column]))
    if np.nanmax(loads[name][:, column]) <= 1:
        return "only some of the cars that fit the log have a steady drift"
    worst = int(np.nanargmax(loads[name][:, column]))
    car = cars[worst]
    steering = needs.steering[worst, column]
    needed = abs(getattr(needs, name)[worst, column])
    unit, has = {
        "steering": ("rad of steering", abs(car.steering.angle_range[int(steering > 0)])),
        "wheel_speed": ("m/s of wheel speed", car.drive.max_wheel_speed),
        "torque": ("N·m of torque", car.drive.max_torque),
    }[name]
    return f"a drift needs up to {needed:.3g} {unit}, and some to spare; the car has {has:.3g}"


def _most_at_ease(cars: Sequence[Vehicle], curvature: float, sideslips: Sequence[float]) -> float:
    """A drift is unstable, and a car at full countersteer can no longer be kept from spinning."""
    side = 0 if curvature > 0 else 1
    locks = np.array([car.steering.angle_range[side] for car in cars])
    used = steady_needs(cars, curvature, sideslips).steering / locks[:, None]
    at_ease = np.mean(used > _COUNTERSTEER, axis=0) <= 1 - _HOLDING
    return max(np.array(sideslips)[at_ease].tolist(), default=0.0)


def _corner(
    cars: Sequence[Vehicle], s: Array, curvature: Array, sideslips: Sequence[float], reserve: float
) -> Corner:
    """The drift must hold at the corner's mean curvature; the planner eases it where it cannot."""
    apex = int(np.abs(curvature).argmax())
    place = float(s[apex]), float(s[-1] - s[0]), float(curvature[apex])
    if abs(curvature.mean()) * (s[-1] - s[0]) < _LEAST_TURN:
        return Corner(*place, (), 0.0, _TOO_SHORT)
    needs = steady_needs(cars, float(curvature.mean() + curvature[apex]) / 2, sideslips)
    loads = _loads(cars, needs, reserve)
    worst = np.nan_to_num(np.max(list(loads.values()), axis=0), nan=np.inf)
    holds = (worst[0] <= 1) & (np.mean(worst <= 1, axis=0) >= _HOLDING)
    beyond = int(np.flatnonzero(holds)[-1]) + 1 if holds.any() else int(worst[0].argmin())
    hindrance = _hindrance(cars, needs, loads, beyond) if beyond < len(sideslips) else ""
    held = tuple(np.array(sideslips)[holds].tolist())
    widest = float(curvature[np.abs(curvature).argmin()])
    clearance = 0.0 if cars[0].drive.layout == "rear" else _CLEARANCE
    return Corner(*place, held, _most_at_ease(cars, widest, held), hindrance, clearance)


def survey(
    cars: Sequence[Vehicle],
    road: Path,
    most_sideslip: float,
    reserve: float = RESERVE,
    tight_share: float = TIGHT_SHARE,
) -> Survey:
    """`cars` are the fitted one, and then some that are drawn about it."""
    wheelbase = cars[0].wheelbase
    s = np.linspace(0, road.length, max(math.ceil(road.length / (_GRID * wheelbase)), 20))
    mode = "wrap" if road.closed else "nearest"
    curvature = gaussian_filter1d(road.sample(s).curvature, _BLUR / _GRID, mode=mode)
    radii = 1 / np.maximum(np.abs(curvature), 1e-9)
    radius = max(float(np.quantile(radii, tight_share)), 1.5 * float(radii.min()))
    radius = float(f"{min(radius, WIDEST_DRIFT * wheelbase):.3g}")
    sideslips = np.arange(LEAST_SIDESLIP, most_sideslip + 1e-9, _SIDESLIP_STEP).round(3).tolist()
    if road.closed:  # Begin on a straight, so that no corner is cut in two.
        first = int(radii.argmax())
        s = np.append(s[first:-1], s[:first] + road.length)
        curvature = np.roll(curvature[:-1], -first)
    corners = [
        _corner(cars, s[first : last + 1], curvature[first : last + 1], sideslips, reserve)
        for first, last in runs(curvature * radius >= 1) + runs(curvature * radius <= -1)
    ]
    corners = sorted(c._replace(s=c.s % road.length if road.closed else c.s) for c in corners)
    holdable = sum(corner.length for corner in corners if corner.held) / road.length
    turning, bending = (float(np.mean(radii < r)) for r in (radius, WIDEST_DRIFT * wheelbase))
    return Survey(corners, radius, turning, holdable, reserve, bending)


def _torque_limit(vehicle: Vehicle) -> dict[str, Any]:
    """Just short of what spins the wheels on a straight. That is enough to spin them in a turn."""
    drive = vehicle.drive
    if drive.command != "torque":
        return {}
    carried = vehicle.cg_to_front + vehicle.friction * vehicle.cg_height
    share = min(carried / vehicle.wheelbase, 1.0) if drive.layout == "rear" else 1.0
    tyres = vehicle.tyres
    curve = tyres.longitudinal if tyres.model == "weighted_magic_formula" else tyres.rear
    gripped = vehicle.friction * curve.grip * share * vehicle.mass * GRAVITY * vehicle.wheel_radius
    limit = _TRACTION * gripped / (drive.gain * drive.max_torque)
    limit = min(max(limit, 0.06), 1.0)
    return {"nmpc.limits.drive": round(limit, 2), "manoeuvre.shares.drive": round(0.9 * limit, 2)}


def drift_settings(found: Survey, vehicle: Vehicle, ceiling: float) -> dict[str, Any]:
    """The planner's settings for a drift of at most `ceiling`, where a corner allows that."""
    corners = [{"s": round(c.s, 3), "sideslip": c.sideslip(ceiling)} for c in found.corners]
    speed = math.sqrt(0.8 * vehicle.friction * GRAVITY * found.drift_radius)
    return _torque_limit(vehicle) | {
        "reference.type": "manoeuvre",
        "reference.sideslip": max((corner["sideslip"] for corner in corners), default=0.0),
        "reference.drift_radius": found.drift_radius,
        "reference.max_speed": round(speed, 2),
        "manoeuvre.hard_corners": "ease",
        "manoeuvre.stiffest_tyre": _STIFFEST_TYRE,
        "manoeuvre.corners": corners,
        "manoeuvre.shares.steering": 1 - found.reserve,
        "manoeuvre.shares.wheel_speed": 1 - found.reserve,
    }
