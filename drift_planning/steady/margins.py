"""The steady drifts of many cars at once, to see quickly which of them every car can hold.

The vehicle's numbers are run-time parameters, so one compiled Newton step serves all the cars.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from drift_model.car.dynamics import Actuation, Motion, axle_forces, dynamic_rates
from drift_model.car.parameters import Parameters, Structure
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.compiled import CompiledFunction
from drift_model.types import Array

_MOST_STEPS = 25
_LONGEST_STEP = 0.15  # In the logarithms of speed and spin, and in radians.
_BALANCED = 1e-4  # g
_SPINS = (1.02, 1.1, 1.6)
_FRONT_SLIPS = (0.7, 3.0)  # In friction/stiffness.


class Needs(NamedTuple):
    """What steady drifts take. Each is NaN where there is none."""

    speed: Array
    steering: Array
    wheel_speed: Array
    torque: Array


class _Point(NamedTuple):
    log_speed: float
    log_spin: float  # Of wheel speed over forward speed.
    front_slip: float  # Steering less the front axle's course.


@functools.cache
def _newton_step(structure: Structure) -> CompiledFunction:
    car = Parameters.symbols()
    point = ca.SX.sym("point", 3)
    wanted = ca.SX.sym("wanted", 2)
    at = _Point(*ca.vertsplit(point))
    curvature, sideslip = ca.vertsplit(wanted)
    speed = ca.exp(at.log_speed)
    vx = speed * ca.cos(sideslip)
    vy = speed * ca.sin(sideslip)
    yaw_rate = speed * curvature
    motion = Motion(vx, vy, yaw_rate, vx * ca.exp(at.log_spin))
    steering = ca.atan2(vy + car.cg_to_front * yaw_rate, vx) + at.front_slip
    actuation = Actuation(steering, motion.wheel_speed / car.drive_gain)
    rates = dynamic_rates(structure, car, motion, actuation)
    imbalance = ca.vertcat(rates.vx, rates.vy, rates.yaw_rate * car.wheelbase / 2) / GRAVITY
    step = -ca.solve(ca.jacobian(imbalance, point), imbalance)
    step /= ca.fmax(ca.norm_2(step) / _LONGEST_STEP, 1)
    forces = axle_forces(structure, car, motion, actuation)
    torque = (forces.front_x + forces.rear_x) * car.wheel_radius
    needs = ca.vertcat(speed, steering, motion.wheel_speed, torque)
    outputs = [point + step, ca.norm_2(imbalance), needs]
    return CompiledFunction("steady_drift", [point, wanted, car.vector()], outputs)


class _Solver:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._numbers = Parameters.of(vehicle).flat()
        structure = Structure.of(vehicle)
        self._step = _newton_step(structure._replace(speed_command=True))

    def _refine(self, guess: Sequence[float]) -> tuple[_Point, Array] | None:
        point = self._step.inputs[0]
        after, imbalance, needs = self._step.outputs
        point[:] = guess
        for _ in range(_MOST_STEPS):
            self._step.run()
            if imbalance[0] < _BALANCED:
                return _Point(*point.tolist()), needs.copy()
            point[:] = after
        return None

    def solve(
        self, curvature: float, sideslip: float, near: _Point | None
    ) -> tuple[_Point, Array] | None:
        """Of several drifts, the one whose front tyres slip the least."""
        vehicle = self._vehicle
        hand = math.copysign(1, curvature)
        self._step.inputs[1][:] = curvature, -hand * sideslip
        self._step.inputs[2][:] = self._numbers
        if near and (found := self._refine(near)):
            return found
        log_speed = math.log(0.8 * vehicle.friction * GRAVITY / abs(curvature)) / 2
        unit = hand * vehicle.friction / vehicle.tyres.front.stiffness
        guesses = [
            (log_speed, math.log(spin), unit * slip) for spin in _SPINS for slip in _FRONT_SLIPS
        ]
        roots = filter(None, map(self._refine, guesses))
        return min(roots, key=lambda root: abs(root[0].front_slip), default=None)


def steady_needs(cars: Sequence[Vehicle], curvature: float, sideslips: Sequence[float]) -> Needs:
    """A row for each car, and a column for each size of sideslip. The cars should be alike."""
    table = np.full((len(Needs._fields), len(cars), len(sideslips)), np.nan)
    first, *others = map(_Solver, cars)
    for column, sideslip in enumerate(sideslips):
        if not (usual := first.solve(curvature, sideslip, None)):
            continue
        table[:, 0, column] = usual[1]
        for row, solver in enumerate(others, 1):
            if found := solver.solve(curvature, sideslip, usual[0]):
                table[:, row, column] = found[1]
    return Needs(*table)
