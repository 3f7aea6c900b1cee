"""A reference from a driver's lesson: the sideslip asked for, at the speed it was shown at."""

import math
from typing import NamedTuple

import numpy as np

from drift_model.car.vehicle import Vehicle
from drift_model.geometry.frenet import sample_rows
from drift_model.geometry.path import Path
from drift_model.lesson import Lesson
from drift_model.types import Array, Column, Progress, Reference
from drift_planning.planner import AT_REST, fill_time, look_ahead, window
from drift_planning.settings import ReferenceSettings

_WINDOW_ROWS = 64
_SWING_PASSES = 4  # The swing is set in time, and changes the speed; a few passes settle both.


class Swing(NamedTuple):
    """The sideslip falls by `depth` and returns, `frequency` times a second."""

    depth: float = 0.0
    frequency: float = 0.0


def radius_ramp(start: float, end: float, length: float, half_width: float) -> Path:
    """A path whose radius changes linearly, between two curvatures of one sign."""
    count = max(200, math.ceil(length * max(abs(start), abs(end)) / 0.02))
    radius = np.linspace(1 / start, 1 / end, count + 1)
    return Path.from_curvature(np.linspace(0.0, length, count + 1), 1 / radius, half_width)


def with_lead_in(path: Path, length: float) -> Path:
    """An open path from the origin, moved on to the end of a straight."""
    straight = np.linspace(0.0, length, 200, endpoint=False)
    s = np.append(straight, length + path.knots.s)
    curvature = np.append(0 * straight, path.knots.curvature)
    return Path.from_curvature(s, curvature, float(path.knots.left[0]))


class TaughtPlanner:
    """The sideslip fades out where the path is wider than any circle that was demonstrated.

    Unless it is to `follow_path`, the car drives the curvature by the distance it has covered,
    and each window is laid out afresh from where the car is.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        settings: ReferenceSettings,
        lesson: Lesson,
        path: Path,
        distance: float,
        swing: Swing,
        follow_path: bool,
    ) -> None:
        self.path = path
        self._lesson = lesson
        self._distance = distance
        self._swing = swing
        self._follow_path = follow_path
        self._last: Progress | None = None
        self._covered = 0.0
        self.configure(vehicle, settings)

    def configure(self, vehicle: Vehicle, settings: ReferenceSettings) -> None:
        count = max(min(math.ceil(self._distance / (vehicle.wheelbase / 5)), 200_000), 20)
        beyond = look_ahead(vehicle, float(self._lesson.speed(0.0, settings.sideslip)))
        stations = np.append(
            np.linspace(0.0, self._distance, count + 1),
            self._distance + np.linspace(0.0, 2 * beyond, 2 * _WINDOW_ROWS)[1:],
        )
        table = self._rows(stations, settings, np.zeros_like(stations))
        for _ in range(_SWING_PASSES if self._swing.depth else 0):
            table = self._rows(stations, settings, table[:, Column.TIME])
        self._vehicle = vehicle
        self._table = table
        self.route = Reference(0.0, 0.0, table[: count + 1])

    def _rows(self, stations: Array, settings: ReferenceSettings, times: Array) -> Array:
        lesson = self._lesson
        points = self.path.sample(stations)
        fallen = self._swing.depth * np.sin(math.pi * self._swing.frequency * times) ** 2
        share = np.clip(points.curvature * lesson.radius_range[1], -1.0, 1.0)
        sideslip = -share * np.maximum(settings.sideslip - fallen, 0.0)
        drift = lesson.drift(points.curvature, sideslip)
        speed = lesson.speed_profile(stations, points.curvature, sideslip)
        speed = np.minimum(speed, settings.max_speed or math.inf)
        spin = drift.wheel_speed.mean(axis=1) / drift.speed - 1

        table = np.zeros((len(stations), len(Column)))
        table[:, : len(points)] = np.transpose(points)
        table[:, Column.SPEED] = speed
        table[:, Column.SIDESLIP] = sideslip
        table[:, Column.YAW_RATE] = speed * (points.curvature - np.gradient(sideslip, stations))
        table[:, Column.WHEEL_SPEED] = speed * (1 + np.abs(share) * spin)
        table[:, Column.STEERING] = np.abs(share) * drift.steering
        table[:, Column.DRIVE] = np.abs(share) * drift.torque.sum(axis=1)
        fill_time(table)
        return table

    def update(self, progress: Progress) -> Reference:
        if self._last and progress.t > self._last.t:
            self._covered += (progress.t - self._last.t) * (progress.speed + self._last.speed) / 2
        at_rest = progress.speed < AT_REST * self._vehicle.speed_scale
        if at_rest and self._covered > self._vehicle.wheelbase:
            self._covered = 0.0  # The next run begins the lesson again.
        self._last = progress
        s = progress.s if self._follow_path else self._covered
        stations = window(self._vehicle, s, progress.speed, _WINDOW_ROWS)
        table = sample_rows(self._table, stations)
        points = self.path.sample(stations)
        table[:, : len(points)] = np.transpose(points)
        if not self._follow_path:
            self._move_to_car(table, s, progress)
        return Reference(progress.t, s, table)

    def _move_to_car(self, table: Array, s: float, progress: Progress) -> None:
        planned = self.path.sample(s)
        turn = self.path.sample(progress.s).heading + progress.course_error - planned.heading
        place = table[:, Column.X] - planned.x + 1j * (table[:, Column.Y] - planned.y)
        x, y = self.path.to_world(progress.s, progress.lateral)
        place = x + 1j * y + place * np.exp(1j * turn)
        table[:, Column.X] = place.real
        table[:, Column.Y] = place.imag
        table[:, Column.HEADING] += turn
