"""Drift parking: a trajectory from rest to rest, optimised offline on the fused model.

After Bellegarda and Nguyen, "Dynamic vehicle drifting with nonlinear MPC and a fused
kinematic-dynamic bicycle model": direct collocation with backward Euler, and a cost on the last
state's distance from the goal.
"""

import json
import math
import pathlib
from collections.abc import Iterator
from typing import Any

import casadi as ca
import numpy as np

from drift_model.car.fused_model import (
    POSE,
    VELOCITY,
    VX,
    VY,
    YAW,
    YAW_RATE,
    FusedState,
    Fusion,
    X,
    Y,
    force_range,
    fused_rates,
    slips,
)
from drift_model.car.parameters import Parameters
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.errors import InfeasibleError
from drift_model.geometry.path import Path, PathPoints, wrap_angle
from drift_model.storage.cache import cached
from drift_model.types import Array, Column, Progress, Reference
from drift_planning.goal_settings import GoalSettings
from drift_planning.ipopt import QUIET_IPOPT, solve

_STEP = 0.02  # s
_MOST_STEPS = 150  # Longer manoeuvres take longer steps.
_GOAL_WEIGHT = 1e4  # Against the running cost, which only chooses among plans that arrive.
_ARRIVED = 0.03  # The root of the goal's cost, in the car's own units.
_SIZE = len(FusedState._fields)
_FORCE, _STEERING_RATE = range(_SIZE, _SIZE + 2)  # A node is a state, then these inputs.
# Against the weights of force and its rate.
_STEERING_WEIGHT = 0.3
_FRONT_SLIP_WEIGHT = 3.0


def _collocation(vehicle: Vehicle, fusion: Fusion, steps: int, step: float) -> Any:
    """The solver, over columns of a state and the inputs that lead to it; the goal is its `p`."""
    car = Parameters.of(vehicle)
    time_scale = vehicle.time_scale
    node = ca.SX.sym("node", _SIZE + 2)
    before = ca.SX.sym("before", _SIZE + 2)
    state = FusedState(*ca.vertsplit(node[:_SIZE]))
    force = node[_FORCE]
    steering_rate = node[_STEERING_RATE]
    rates = fused_rates(
        vehicle.tyres.model, car, fusion, state, force * vehicle.mass * GRAVITY, steering_rate
    )
    defect = node[:_SIZE] - before[:_SIZE] - step * ca.vertcat(*rates)
    effort = force**2 + ((force - before[_FORCE]) * time_scale / step) ** 2
    effort += _STEERING_WEIGHT * (steering_rate * time_scale) ** 2
    # A sliding front axle would leave the controller nothing to correct with.
    effort += _FRONT_SLIP_WEIGHT * ca.atan(slips(car, state)[0]) ** 2
    stage = ca.Function("stage", [before, node], [defect, effort * step / time_scale])

    nodes = ca.MX.sym("nodes", _SIZE + 2, steps)
    goal = ca.MX.sym("goal", 3)
    defects, efforts = stage.map(steps)(ca.horzcat(ca.DM.zeros(_SIZE + 2), nodes[:, :-1]), nodes)
    miss = (nodes[: VELOCITY.stop, -1] - ca.vertcat(goal, 0, 0, 0)) / _units(vehicle)
    cost = _GOAL_WEIGHT * ca.sumsqr(miss) + ca.sum2(efforts)
    problem = {"x": ca.vec(nodes), "p": goal, "f": cost, "g": ca.vec(defects)}
    return ca.nlpsol("parking", "ipopt", problem, QUIET_IPOPT)


def _units(vehicle: Vehicle) -> Array:
    length = vehicle.wheelbase
    speed = vehicle.speed_scale
    return np.array([length, length, 1.0, speed, speed, 1 / vehicle.time_scale])


def _guesses(vehicle: Vehicle, goal: GoalSettings, steps: int) -> Iterator[tuple[float, Array]]:
    """Smooth curves to the goal, forwards and backwards, each with the yaw that it ends on."""
    phase = np.arange(steps + 1) / steps
    u = phase**2 * (3 - 2 * phase)
    end = complex(goal.x, goal.y)
    turned = np.exp(1j * goal.yaw)
    ways = ((-1, 1) if goal.x < 0 else (1, -1)) if goal.reverse else (1,)
    for bulge, bend in ((1, 0), (3, 32)):
        for way in ways:
            reach = way * bulge * max(abs(end), 4 * vehicle.wheelbase)
            curve = end * u**2 * (3 - 2 * u) + reach * u * (1 - u) * (1 - u - turned * u)
            # A bend to the left keeps a curve along the x axis from folding onto itself.
            curve += 1j * bend * vehicle.wheelbase * (u * (1 - u)) ** 2
            velocity = np.diff(curve) * steps / goal.time
            yaw = np.unwrap(np.angle(way * velocity))
            nodes = np.zeros((steps, _SIZE + 2))
            nodes[:, POSE] = np.column_stack([curve[1:].real, curve[1:].imag, yaw])
            nodes[:, VX] = way * abs(velocity)
            nodes[:, YAW_RATE] = np.diff(yaw, prepend=0.0) * steps / goal.time
            yield yaw[-1] + wrap_angle(goal.yaw - yaw[-1]), nodes


def _optimise(vehicle: Vehicle, goal: GoalSettings, fusion: Fusion, area: float | None) -> Array:
    """The nodes of the first guess that arrives, or else of the one that comes nearest."""
    steps = min(max(round(goal.time / _STEP), 20), _MOST_STEPS)
    solver = _collocation(vehicle, fusion, steps, goal.time / steps)
    forces = np.array(force_range(vehicle, fusion, vehicle.friction)) / (vehicle.mass * GRAVITY)
    steering = vehicle.steering
    fastest = 0.9 * vehicle.drive.max_wheel_speed
    rates = -steering.rate, steering.rate
    actuators = goal.effort * np.array([steering.angle_range, forces, rates])
    free = (-math.inf, math.inf)
    floor = (-(area or math.inf), area or math.inf)
    speeds = (-fastest if goal.reverse else -1e-3, fastest)
    lower, upper = np.tile(np.array([floor, floor, free, speeds, free, free, *actuators]).T, steps)
    best = np.zeros((steps, _SIZE + 2))
    nearest = math.inf
    if _miss(vehicle, goal, best[-1]) < _ARRIVED:
        return best
    for yaw, guess in _guesses(vehicle, goal, steps):
        target = (goal.x, goal.y, yaw)
        result = solve(solver, x0=guess.ravel(), p=target, lbx=lower, ubx=upper, lbg=0, ubg=0)
        nodes = np.array(result["x"]).reshape(steps, -1)
        miss = _miss(vehicle, goal, nodes[-1])
        if float(ca.norm_inf(result["g"])) < 1e-4 and miss < nearest:
            best = nodes
            nearest = miss
        if nearest < _ARRIVED:
            break
    return best


def _miss(vehicle: Vehicle, goal: GoalSettings, last: Array) -> float:
    errors = last[X] - goal.x, last[Y] - goal.y, wrap_angle(last[YAW] - goal.yaw), *last[VELOCITY]
    return float(np.linalg.norm(errors / _units(vehicle)))


def _cached_nodes(
    vehicle: Vehicle, goal: GoalSettings, fusion: Fusion, area: float | None
) -> Array:
    def build(folder: pathlib.Path) -> None:
        np.save(folder / "nodes.npy", _optimise(vehicle, goal, fusion, area))

    # The key holds the model itself, with every number in it, and the code that plans on it.
    node = ca.SX.sym("node", _SIZE + 2)
    *state, force, rate = ca.vertsplit(node)
    car = Parameters.of(vehicle)
    rates = fused_rates(vehicle.tyres.model, car, fusion, FusedState(*state), force, rate)
    asked = goal.model_dump(include={"x", "y", "yaw", "time", "reverse", "effort"})
    content = [
        ca.Function("model", [node], [ca.vertcat(*rates)]).serialize(),
        json.dumps([asked, area, force_range(vehicle, fusion, vehicle.friction)]),
        vehicle.steering.model_dump_json() + vehicle.drive.model_dump_json(),
        pathlib.Path(__file__).read_bytes(),
    ]
    return np.load(cached("parking", content, build) / "nodes.npy", allow_pickle=False)


def _table(vehicle: Vehicle, nodes: Array, duration: float, half_width: float) -> Array:
    """The plan as a reference. In reverse the sideslip is near ±π, so the speed stays positive."""
    x = FusedState(*np.vstack([np.zeros(_SIZE), nodes[:, :_SIZE]]).T)
    speed = np.hypot(x.vx, x.vy)
    # At rest the direction of travel means nothing, so take that of the nearest motion.
    moving = np.flatnonzero(speed >= min(0.02 * vehicle.speed_scale, speed.max()))
    nearest = moving[np.abs(moving - np.arange(len(speed))[:, None]).argmin(axis=1)]
    sideslip = np.unwrap(np.arctan2(x.vy, x.vx)[nearest])
    sideslip[0] = 0.0  # So that the first heading is the car's own, also if it backs away.
    s = np.append(0.0, np.cumsum(np.hypot(np.diff(x.x), np.diff(x.y)) + 1e-6))
    heading = x.yaw + sideslip
    tightest = 3 / vehicle.wheelbase
    curvature = np.clip(np.gradient(heading, s), -tightest, tightest)
    drive = np.append(nodes[:, _FORCE], 0.0) * vehicle.drive_scale / vehicle.drive.gain
    width = np.full_like(s, half_width)
    time = np.linspace(0.0, duration, len(s))
    points = s, x.x, x.y, heading, curvature, width, width
    motion = speed, sideslip, x.yaw_rate, x.vx
    return np.column_stack([*points, *motion, x.steering, drive, 0 * s, time])


class ParkingPlanner:
    """Serves the whole of one plan, which starts at rest at the origin, facing along +x."""

    def __init__(
        self,
        vehicle: Vehicle,
        goal: GoalSettings,
        fusion: Fusion,
        area: float | None,
        half_width: float,
    ) -> None:
        cannot = (
            f"'{vehicle.name}' cannot park at ({goal.x:g}, {goal.y:g}, {goal.yaw:.2f}) "
            f"in {goal.time:g} s"
        )
        if area and max(abs(goal.x), abs(goal.y)) > area:
            raise InfeasibleError(f"{cannot}: that is outside fused_nmpc.area, ±{area:g} m")
        distance = math.hypot(goal.x, goal.y)
        grip = vehicle.friction * GRAVITY
        least = max(2 * math.sqrt(distance / grip), distance / vehicle.drive.max_wheel_speed)
        if goal.time < least:
            raise InfeasibleError(f"{cannot}: even a straight line needs over {least:.2f} s")
        nodes = _cached_nodes(vehicle, goal, fusion, area)
        if _miss(vehicle, goal, last := nodes[-1]) >= _ARRIVED:
            gap = math.hypot(last[X] - goal.x, last[Y] - goal.y)
            raise InfeasibleError(
                f"{cannot}: the best plan found ends {gap:.2f} m "
                f"and {abs(wrap_angle(last[YAW] - goal.yaw)):.2f} rad from it, at "
                f"{math.hypot(last[VX], last[VY]):.2f} m/s; allow more goal.time or goal.effort"
            )
        self.route = Reference(0.0, 0.0, _table(vehicle, nodes, goal.time, half_width))
        self.path = Path(PathPoints(*self.route.table[:, : Column.SPEED].T))

    def update(self, progress: Progress) -> Reference:
        return Reference(progress.t, progress.s, self.route.table)

    def configure(self, vehicle: Vehicle, settings: GoalSettings) -> None:
        """No live setting changes the plan."""
