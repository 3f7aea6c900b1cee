"""Where a stop that began now would take the car."""

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from drift_control.safety import recovery
from drift_control.safety.geofence import Road
from drift_control.safety.limits import clip
from drift_control.safety.reckoning import Motion, Reckoning
from drift_control.safety.settings import SupervisorSettings
from drift_control.safety.stopping import CORNERING
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.types import Array, Column, Points, Reference

_STEPS = 8
_STRAIGHTENING = 1.0  # Time scales for which a recovery does not brake.
_SURE_BRAKING = 0.9  # Share of the braking asked for that the car is counted on to give.
_WIDE_CORNERING = 0.55  # Share of the grip with which a poor recovery still turns.
_SKIDDING = 0.8  # Share of the road's speed below which the wheels brake with all their grip.
_SPREAD = 0.06  # Of the distance travelled, for what two paths do not bracket.
# Four discs a step and five across keep a chain of discs close to the ground that it covers.
_ALONG = np.arange(4 * _STEPS + 1) / 4
_ACROSS = np.linspace(0, 1, 5)[:, None]


class Stop(NamedTuple):
    slowing: float  # m/s²
    coasting: float  # Seconds before it begins.
    distance: float

    @classmethod
    def _of(cls, reckoning: Reckoning, slowing: float, coasting: float) -> "Stop":
        speed = abs(reckoning.now.velocity)
        return cls(slowing, coasting, speed * (coasting + speed / (2 * slowing)))

    @classmethod
    def foreseen(
        cls, vehicle: Vehicle, settings: SupervisorSettings, reckoning: Reckoning
    ) -> "Stop":
        """A recovery."""
        asked = recovery.deceleration(vehicle, reckoning.friction, settings.braking)
        coasting = reckoning.delay + settings.plan_timeout + _STRAIGHTENING * vehicle.time_scale
        coasting += vehicle.steering.lag + vehicle.drive.lag
        return cls._of(reckoning, _SURE_BRAKING * asked, coasting)

    @classmethod
    def skid(cls, vehicle: Vehicle, reckoning: Reckoning) -> "Stop":
        """The drive is cut and the brakes are full on, as when the deadman is released."""
        drive = vehicle.drive
        now = reckoning.now
        slowing = recovery.deceleration(vehicle, reckoning.friction, 1.0)
        to_undo = drive.brake_torque
        if drive.command == "wheel_speed":
            slowing = min(slowing, drive.ramp)
            to_undo = max(now.wheel_speed - _SKIDDING * now.velocity.real, 0.0)
        coasting = reckoning.delay + drive.lag + to_undo / drive.command_rate
        return cls._of(reckoning, _SURE_BRAKING * slowing, coasting)


class Ground(NamedTuple):
    """Discs that together cover where the body may come."""

    centres: Points
    radii: Array

    @classmethod
    def joined(cls, *grounds: "Ground") -> "Ground":
        return cls(*(np.concatenate(each) for each in zip(*grounds, strict=True)))


def body_radius(vehicle: Vehicle) -> float:
    return math.hypot(vehicle.length / 2 + abs(vehicle.body_centre), vehicle.width / 2)


def stop_path(
    vehicle: Vehicle,
    stop: Stop,
    reckoning: Reckoning,
    road: Road | None,
    cornering: float,
    turning: float | None = None,
) -> Points:
    """The car follows the road with a share of the grip, or with no road goes straight on.

    It keeps the curvature `turning`, if one is given, for as long as it coasts.
    """
    now = reckoning.now
    speed = abs(now.velocity)
    slowing, coasting, distance = stop
    step = distance / _STEPS
    coasted_steps = speed * coasting / step if step else _STEPS
    position = now.position
    course = now.yaw + cmath.phase(now.velocity)
    points = [position]
    near = road.point.s if road else 0.0
    for index in range(_STEPS):
        travelled = (index + 0.5) * step
        local = min(speed, math.sqrt(2 * slowing * (distance - travelled))) + 1e-3
        curvature = 0.0
        if road:
            point = road.nearest(position, near)
            near = point.s + step
            most = cornering * reckoning.friction * GRAVITY / local**2
            curvature = clip(recovery.pursuit(vehicle, local, course, point), -most, most)
        if turning is not None:
            curvature += (turning - curvature) * clip(coasted_steps - index, 0, 1)
        position += cmath.rect(step, course + curvature * step / 2)
        course += curvature * step
        points.append(position)
    return np.interp(_ALONG, np.arange(_STEPS + 1), points)


def _between(vehicle: Vehicle, stop: Stop, tight: Points, wide: Points) -> Ground:
    step = stop.distance / _STEPS
    gaps = np.hypot(step, np.abs(tight - wide)) / 8
    radii = np.hypot(body_radius(vehicle) + _SPREAD * step * _ALONG, gaps)
    return Ground((tight + _ACROSS * (wide - tight)).ravel(), np.tile(radii, len(_ACROSS)))


def _turning(reckoning: Reckoning) -> float:
    speed = max(abs(reckoning.now.velocity), 1e-3)
    most = reckoning.friction * GRAVITY / speed**2
    return clip(reckoning.now.yaw_rate / speed, -most, most)


def recovery_ground(
    vehicle: Vehicle, stop: Stop, reckoning: Reckoning, road: Road | None
) -> Ground:
    """A recovery follows the road, but a car that straightens at its grip's limit runs wide."""
    tight = stop_path(vehicle, stop, reckoning, road, CORNERING, _turning(reckoning))
    return _between(
        vehicle, stop, tight, stop_path(vehicle, stop, reckoning, road, _WIDE_CORNERING)
    )


def skid_ground(vehicle: Vehicle, reckoning: Reckoning) -> Ground:
    """With no steering to count on, the car may go straight on or keep turning as it does."""
    stop = Stop.skid(vehicle, reckoning)
    straight = stop_path(vehicle, stop, reckoning, None, 0.0)
    unsteered = stop._replace(coasting=math.inf)
    turning = stop_path(vehicle, unsteered, reckoning, None, 0.0, _turning(reckoning))
    return _between(vehicle, stop, turning, straight)


def stopping_ground(
    vehicle: Vehicle, settings: SupervisorSettings, reckoning: Reckoning, road: Road | None
) -> Ground:
    """Where either way of stopping may bring the body."""
    stop = Stop.foreseen(vehicle, settings, reckoning)
    recovering = recovery_ground(vehicle, stop, reckoning, road)
    return Ground.joined(recovering, skid_ground(vehicle, reckoning))


def furthest_reach(vehicle: Vehicle, settings: SupervisorSettings, reckoning: Reckoning) -> float:
    """No part of the `stopping_ground` is further from the car."""
    stops = Stop.foreseen(vehicle, settings, reckoning), Stop.skid(vehicle, reckoning)
    return body_radius(vehicle) + (1 + _SPREAD) * max(stop.distance for stop in stops)


def along_route(
    vehicle: Vehicle, route: Reference, road: Road, places: int, pace: float = 1.0
) -> Iterator[tuple[float, Reckoning]]:
    """The arc length and the car at places along a route, at `pace` times its speed.

    `road` is moved to each place in turn.
    """
    s = route[Column.S]
    lap = road.path.length
    rows = route.table[(s <= 2 * lap) | (s >= s[-1] - lap)]  # The rest repeat.
    reckoning = Reckoning(vehicle)
    for row in rows[:: len(rows) // places + 1].tolist():
        reckoning.now = Motion(
            position=complex(row[Column.X], row[Column.Y]),
            yaw=row[Column.HEADING] - row[Column.SIDESLIP],
            velocity=cmath.rect(pace * row[Column.SPEED] + 0.01, row[Column.SIDESLIP]),
            yaw_rate=row[Column.YAW_RATE],
            wheel_speed=pace * row[Column.WHEEL_SPEED],
        )
        road.begin(row[Column.X], row[Column.Y], row[Column.HEADING])
        yield row[Column.S], reckoning
