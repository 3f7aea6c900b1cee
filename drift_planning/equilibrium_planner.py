"""A reference made of drift equilibria, one for each point of the path."""

import math

import numpy as np

from drift_model.car import grip
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.errors import InfeasibleError
from drift_model.geometry.path import Path, PathPoints
from drift_model.types import Array, Column, Progress, Reference
from drift_planning.planner import fill_time, window
from drift_planning.settings import ReferenceSettings
from drift_planning.steady.equilibria import Equilibrium, EquilibriumSolver, shortfall

_CURVATURE_RATIO = 1.1  # Between neighbouring equilibria of the table.
_FRICTION_RATIO = 1.1
_WINDOW_ROWS = 64
_ENTRY_SPEED = 0.7  # The share of the drift's own speed from which a drift can be started.


class _EquilibriumTable:
    """Left-hand equilibria over a range of curvature, solved once for each level of friction."""

    def __init__(
        self, solver: EquilibriumSolver, settings: ReferenceSettings, low: float, high: float
    ) -> None:
        count = 2 + math.ceil(math.log(high / low) / math.log(_CURVATURE_RATIO))
        self._curvatures = np.geomspace(low, high * (1 + 1e-9), count)
        self._solver = solver
        self._settings = settings
        self._levels: dict[int, Array] = {}
        self._levels[0] = self._solve(0, None)

    def _solve(self, level: int, neighbour: Array | None) -> Array:
        friction = self._solver.vehicle.friction * _FRICTION_RATIO**level
        steering = self._settings.steering
        sideslip = self._settings.sideslip if steering is None else None
        rows: list[Equilibrium] = []
        near = None if neighbour is None else Equilibrium(*neighbour[0])
        for curvature in self._curvatures:
            near = self._solver.solve(
                curvature, sideslip=sideslip, steering=steering, friction=friction, near=near
            )
            rows.append(near)
        return np.array(rows)

    def _level(self, level: int) -> Array:
        if level not in self._levels:
            neighbour = self._level(level - int(math.copysign(1, level)))
            try:
                self._levels[level] = self._solve(level, neighbour)
            except InfeasibleError:  # An odd estimate must not stop the planner in mid-drift.
                self._levels[level] = neighbour
        return self._levels[level]

    def at(self, curvature: Array, friction: float) -> Equilibrium:
        """An equilibrium whose fields are arrays, for sizes of curvature."""
        position = math.log(friction / self._solver.vehicle.friction) / math.log(_FRICTION_RATIO)
        position = min(max(position, -12.0), 8.0)
        level = math.floor(position)
        table = self._level(level)
        if position > level:
            table = table + (position - level) * (self._level(level + 1) - table)
        return Equilibrium(*(np.interp(curvature, self._curvatures, field) for field in table.T))


class EquilibriumPlanner:
    """Drifts wherever the path turns tightly enough, and grips elsewhere.

    The sideslip builds up once the car can be fast enough to slide, counted from the route's
    start. Speeds and inputs follow the estimated friction; the sideslip does not, so the task stays
    the same on any road.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        settings: ReferenceSettings,
        path: Path,
        distance: float,
        start_speed: float,
    ) -> None:
        self.path = path
        self._distance = distance
        self._start_speed = start_speed
        self.configure(vehicle, settings)

    def configure(self, vehicle: Vehicle, settings: ReferenceSettings) -> None:
        before = dict(vars(self))
        try:
            self._plan(vehicle, settings)
        except InfeasibleError:
            vars(self).update(before)
            raise

    def _plan(self, vehicle: Vehicle, settings: ReferenceSettings) -> None:
        self._vehicle = vehicle
        self._settings = settings
        self._max_speed = settings.max_speed or 5 * vehicle.speed_scale
        self._max_speed = min(self._max_speed, 0.9 * vehicle.drive.max_wheel_speed)
        knots = self.path.knots
        sizes = np.abs(knots.curvature)
        drifting = sizes >= 1 / settings.drift_radius
        self._table = None
        if drifting.any() and (settings.sideslip > 0 or settings.steering is not None):
            low = max(float(sizes.min()), 1 / settings.drift_radius)
            solver = EquilibriumSolver(vehicle)
            try:
                self._table = _EquilibriumTable(solver, settings, low, float(sizes.max()))
            except InfeasibleError as error:
                raise InfeasibleError(f"on this path {error}") from None
            self._check_limits(self._table, knots.s[drifting], knots.curvature[drifting])
            self._drift_speed = float(self._table.at(sizes[0], vehicle.friction).speed)
        count = min(math.ceil(self._distance / (vehicle.wheelbase / 5)), 200_000)
        stations = np.linspace(0.0, self._distance, max(count, 20) + 1)
        self.route = Reference(0.0, 0.0, self._rows(stations, vehicle.friction))

    def _check_limits(self, table: _EquilibriumTable, s: Array, curvature: Array) -> None:
        # Limits depend on curvature alone, so the first place with each curvature is enough.
        rounded = np.sign(curvature) * np.round(20 * np.log(np.abs(curvature) * 1e6))
        places = {*np.unique(rounded, return_index=True)[1], curvature.argmin(), curvature.argmax()}
        for index in sorted(places):
            point = Equilibrium(*table.at(abs(curvature[index]), self._vehicle.friction))
            point = point if curvature[index] > 0 else point.mirrored()
            if reason := shortfall(self._vehicle, point):
                raise InfeasibleError(f"at {s[index]:.0f} m {reason}")

    def update(self, progress: Progress) -> Reference:
        stations = window(self._vehicle, progress.s, progress.speed, _WINDOW_ROWS)
        return Reference(progress.t, progress.s, self._rows(stations, progress.friction))

    def _drift_share(self, points: PathPoints) -> Array:
        vehicle = self._vehicle
        gain = max((_ENTRY_SPEED * self._drift_speed) ** 2 - self._start_speed**2, 0.0)
        entry = gain / (2 * grip.SPEEDING_UP * vehicle.friction * GRAVITY)
        length = self._settings.entry_time * vehicle.time_scale * self._drift_speed
        tightness = np.abs(points.curvature) * self._settings.drift_radius
        return grip.smooth_step((points.s - entry) / length) * grip.smooth_step(
            (tightness - 1) / 0.5
        )

    def _rows(self, stations: Array, friction: float) -> Array:
        vehicle = self._vehicle
        points = self.path.sample(stations)
        size = np.maximum(np.abs(points.curvature), 1e-9)
        hand = np.sign(points.curvature)
        speed = np.minimum(grip.cornering_speed(size, friction), self._max_speed)
        steering = grip.gripping_steering(vehicle, size)
        by_speed = vehicle.drive.command == "wheel_speed"
        share = 0 * size
        spin = 1.0 + 0 * size
        sideslip = 0 * size
        torque = 0 * size
        if self._table:
            drift = self._table.at(size, friction)
            share = self._drift_share(points)
            tight = grip.smooth_step((size * self._settings.drift_radius - 1) / 0.5)
            speed += tight * (drift.speed - speed)
            spin += share * (drift.wheel_speed / drift.speed - 1)
            sideslip = share * drift.sideslip
            torque = share * drift.drive
            steering += share * (drift.steering - steering)

        first = max(self._start_speed, 0.5 * vehicle.speed_scale)
        gained = 2 * grip.SPEEDING_UP * friction * GRAVITY * np.maximum(stations, 0.0)
        speed = grip.braking_in_time(speed, stations, friction)
        speed = np.minimum(speed, np.sqrt(first**2 + gained))
        sideslip += (1 - share) * grip.gripping_sideslip(vehicle, size, speed)
        torque += (1 - share) * grip.torque_along(vehicle, speed, stations)

        table = np.zeros((len(stations), len(Column)))
        table[:, : len(points)] = np.transpose(points)
        table[:, Column.SPEED] = speed
        table[:, Column.SIDESLIP] = hand * sideslip
        turning = points.curvature - np.gradient(hand * sideslip, stations)
        table[:, Column.YAW_RATE] = speed * turning
        table[:, Column.WHEEL_SPEED] = speed * spin
        table[:, Column.STEERING] = hand * steering
        table[:, Column.DRIVE] = speed * spin / vehicle.drive.gain if by_speed else torque
        fill_time(table)
        return table
