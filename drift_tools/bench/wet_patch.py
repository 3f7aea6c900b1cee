"""How far the worst wet patches push any controller off the path.

A drifting car has no grip in reserve, so on a wet patch it runs wide until it has slowed.
For the hardest draws of `drift bench robustness` on `clothoid`, IPOPT finds the inputs that stray
least. It starts exactly on the path in the asked drift, has no noise, and knows the whole patch
from the moment that the car touches it. Only the dead time and the actuators' limits hold it back.
"""

import math
from collections.abc import Iterator
from typing import Any

import casadi as ca
import numpy as np

from drift_app.assembly import build_planner
from drift_app.config import Config
from drift_app.loading import load_config
from drift_model.car.dynamics import Actuation, Motion, dynamic_rates, path_rates
from drift_model.car.parameters import Parameters, Structure
from drift_model.schema import updated
from drift_model.types import Column, Reference
from drift_planning.steady.equilibria import EquilibriumSolver
from drift_tools.bench.robustness import random_plant
from drift_tools.bench.runner import Case, Runner, benchmark, drive
from drift_tools.bench.tables import Figure, Finding
from drift_tools.common.sweep import Record

_DRAWS = 200
_HARDEST = 8
_STEP = 0.02
_STEPS = 110
_IMPLICITNESS = (0.5, 0.5, 0.5, 0.5, 0.5, 1.0, 0.5, 0.5)


def _rates(config: Config) -> Any:
    """Of lateral and heading error, the motion, the steering, and the drive's share of its most."""
    vehicle = config.vehicle
    x = ca.SX.sym("x", 8)
    slew = ca.SX.sym("slew", 2)
    road = ca.SX.sym("road", 2)
    car = Parameters.of(vehicle).adapted(road[0], 1 / config.plant.mass_scale)
    motion = Motion(*ca.vertsplit(x[2:6]))
    actuation = Actuation(x[6], x[7] * vehicle.drive_scale)
    moving = dynamic_rates(Structure.of(vehicle), car, motion, actuation)
    rates = ca.vertcat(*path_rates(x[0], x[1], road[1], motion)[1:], *moving, slew)
    return ca.Function("rates", [x, slew, road], [rates])


def _first_touch(config: Config, route: Reference) -> float:
    patch = config.plant.patches[0]
    inside = np.hypot(route[Column.X] - patch.x, route[Column.Y] - patch.y) < patch.radius
    return float(route[Column.S][inside.argmax()])


def least_stray(config: Config, route: Reference) -> float:
    vehicle = config.vehicle
    plant = config.plant
    patch = config.plant.patches[0]
    steering = vehicle.steering
    drive = vehicle.drive
    scale = vehicle.drive_scale
    s = _first_touch(config, route)
    friction = vehicle.friction * plant.friction_scale
    drift = EquilibriumSolver(vehicle).solve(
        route.at(s, Column.CURVATURE), sideslip=config.reference.sideslip, friction=friction
    )
    velocity = drift.speed * math.cos(drift.sideslip), drift.speed * math.sin(drift.sideslip)
    start = [0.0, -drift.sideslip, *velocity, drift.speed * drift.curvature, drift.wheel_speed]
    start += drift.steering, drift.drive * plant.mass_scale / scale

    problem = ca.Opti()
    rates = _rates(config)
    x = problem.variable(8, _STEPS + 1)
    slew = problem.variable(2, _STEPS)
    stray = problem.variable()
    for step in range(_STEPS):
        driven = drift.speed * _STEP * step
        change = x[:, step + 1] - x[:, step]
        wet = np.clip((2 * patch.radius - driven) / (drift.speed * _STEP), 0, 1)
        road = friction * (1 - wet * (1 - patch.friction_scale))
        within = x[:, step] + ca.DM(_IMPLICITNESS) * change
        rate = rates(within, slew[:, step], [road, route.at(s + driven, Column.CURVATURE)])
        problem.subject_to(change == _STEP * rate)
        free = np.clip(step + 1 - (vehicle.delay + plant.delay) / _STEP, 0, 1)
        most = free * np.array([steering.rate, drive.command_rate / scale])
        problem.subject_to(problem.bounded(-most, slew[:, step], most))
    problem.subject_to([x[:, 0] == start, x[5, :] >= 0, x[0, :] >= -stray, x[0, :] <= stray])
    problem.subject_to(problem.bounded(steering.min, x[6, :], steering.max))
    problem.subject_to(problem.bounded(-drive.brake_torque / scale, x[7, :], 1))
    problem.minimize(stray + 1e-5 * ca.sumsqr(slew) + 1e-3 * ca.sumsqr(x[1:, -1] - start[1:]))
    problem.set_initial(x, np.tile(np.array(start)[:, None], _STEPS + 1))
    problem.solver("ipopt", {"print_time": False, "expand": True}, {"print_level": 0, "sb": "yes"})
    return float(problem.solve().value(stray))


def _stray(config: Config) -> Record:
    route = build_planner(load_config("clothoid")).route
    return drive(config) | {"least_m": least_stray(config, route)}


@benchmark()
def main(runner: Runner) -> Iterator[Finding]:
    nominal = load_config("clothoid")
    route = build_planner(nominal).route
    entered = float(np.interp(nominal.run.settling_time, route[Column.TIME], route[Column.S]))
    draws = {run: updated(nominal, random_plant(nominal, route, run)) for run in range(_DRAWS)}
    severity = {
        run: (1 - config.plant.patches[0].friction_scale) * config.plant.patches[0].radius
        for run, config in draws.items()
        if _first_touch(config, route) > entered
    }
    hardest = sorted(severity, key=lambda run: -severity[run])[: runner.size(_HARDEST, 3)]
    yield Finding(
        f"The furthest that the BMW strays on the {len(hardest)} hardest of {_DRAWS} patches, "
        "beside an optimiser with no noise that knows the patch.",
        runner.run([Case({"draw": run}, {"config": draws[run]}) for run in hardest], _stray),
        by=["draw"],
        columns=[
            Figure("Least possible, m", "least_m", form=".2f"),
            Figure("nmpc, m", "lateral_max_m", form=".2f"),
        ],
        page=[],
    )
