"""The reference for a yaw-rate goal: the circle of a steady turn of the fused model."""

import math

import casadi as ca
import numpy as np

from drift_model.car.fused_model import (
    VELOCITY,
    FusedState,
    Fusion,
    force_range,
    fused_rates,
    slips,
)
from drift_model.car.parameters import Parameters
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.errors import InfeasibleError
from drift_model.geometry.path import Path
from drift_model.types import Array, Column, Progress, Reference
from drift_planning.goal_settings import GoalSettings
from drift_planning.ipopt import QUIET_IPOPT, solve
from drift_planning.planner import fill_time, window

_RESERVE = 0.9  # The share of the steering, traction and top speed that a steady turn may use.
_ROWS = 128


def _steady_turn(vehicle: Vehicle, fusion: Fusion, yaw_rate: float, speed: float | None) -> Array:
    """vx, vy, steering and force in g, nearest to `speed`; without one, of the slowest turn."""
    unknowns = ca.SX.sym("turn", 4)
    car = Parameters.of(vehicle)
    vx, vy, steering, force = ca.vertsplit(unknowns)
    state = FusedState(0, 0, 0, vx, vy, yaw_rate, steering)
    weight = vehicle.mass * GRAVITY
    rates = fused_rates(vehicle.tyres.model, car, fusion, state, force * weight, 0.0)
    front_slip, rear_slip = slips(car, state)
    cost = (vx - speed) ** 2 if speed else (vx**2 + vy**2) / 100
    cost = cost / vehicle.speed_scale**2 + 1e-6 * (front_slip**2 + rear_slip**2)
    problem = {"x": unknowns, "f": 1e3 * cost, "g": ca.vertcat(*rates[VELOCITY])}
    solver = ca.nlpsol("steady_turn", "ipopt", problem, QUIET_IPOPT)
    right, left = vehicle.steering.angle_range
    fastest = _RESERVE * vehicle.drive.max_wheel_speed
    most = force_range(vehicle, fusion, _RESERVE * vehicle.friction)[1] / weight
    bounds = {
        "lbx": (1e-3, -fastest, _RESERVE * right, -most),
        "ubx": (fastest, fastest, _RESERVE * left, most),
    }
    hand = math.copysign(1, yaw_rate)
    gripping = speed or abs(yaw_rate) * 2 * vehicle.wheelbase
    sliding = 0.5 * vehicle.friction * GRAVITY / abs(yaw_rate)
    lock = left if yaw_rate > 0 else right
    tightest = vehicle.wheelbase * yaw_rate / math.tan(_RESERVE * lock)
    turns = []
    for guess in (
        (gripping, vehicle.cg_to_rear * yaw_rate, vehicle.wheelbase * yaw_rate / gripping, 0.0),
        (tightest, vehicle.cg_to_rear * yaw_rate, _RESERVE * lock, 0.0),
        (sliding, -hand * sliding / 2, lock / 2, most / 2),
        (sliding, -hand * sliding, 0.0, 0.8 * most),
    ):
        result = solve(solver, x0=guess, lbg=0, ubg=0, **bounds)
        if solver.stats()["success"]:
            turns.append((float(result["f"]), np.array(result["x"]).ravel()))
    if not turns:
        raise InfeasibleError(f"'{vehicle.name}' cannot turn steadily at {yaw_rate:g} rad/s")
    turn = min(turns, key=lambda found: found[0])[1]
    if speed and abs(turn[0] - speed) > 0.01 * speed:
        raise InfeasibleError(
            f"'{vehicle.name}' cannot hold {yaw_rate:g} rad/s at {speed:g} m/s; the nearest speed "
            f"found is {turn[0]:.2f} m/s. Change goal.speed, or set it to null"
        )
    return turn


class SteadyTurnPlanner:
    """A yaw-rate goal fixes no place, so the circle only shows the size of the turn."""

    def __init__(
        self, vehicle: Vehicle, settings: GoalSettings, fusion: Fusion, half_width: float
    ) -> None:
        self._fusion = fusion
        self._half_width = half_width
        self.configure(vehicle, settings)

    def configure(self, vehicle: Vehicle, settings: GoalSettings) -> None:
        vx, vy, steering, force = _steady_turn(
            vehicle, self._fusion, settings.yaw_rate, settings.speed
        )
        self._vehicle = vehicle
        speed = math.hypot(vx, vy)
        self._row = row = np.zeros(len(Column))
        row[[Column.SPEED, Column.WHEEL_SPEED]] = speed, vx
        row[[Column.SIDESLIP, Column.YAW_RATE]] = math.atan2(vy, vx), settings.yaw_rate
        row[Column.STEERING] = steering
        row[Column.DRIVE] = force * vehicle.mass * GRAVITY * vehicle.wheel_radius
        row[Column.DRIVE] /= vehicle.drive.gain
        self.path = Path.circle(settings.yaw_rate / speed, self._half_width)
        self.route = Reference(0.0, 0.0, self._rows(np.linspace(0.0, self.path.length, _ROWS)))

    def update(self, progress: Progress) -> Reference:
        stations = window(self._vehicle, progress.s, progress.speed, _ROWS)
        return Reference(progress.t, progress.s, self._rows(stations))

    def _rows(self, stations: Array) -> Array:
        points = self.path.sample(stations)
        table = np.tile(self._row, (len(stations), 1))
        table[:, : len(points)] = np.transpose(points)
        fill_time(table)
        return table
