"""Drift equilibria: the steady circles that a car can hold while it slides."""

import functools
import math
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from drift_model.car.dynamics import Actuation, Motion, axle_forces, dynamic_rates, rear_rim_speed
from drift_model.car.parameters import Parameters, Structure
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.errors import InfeasibleError
from drift_model.types import Array


class Equilibrium(NamedTuple):
    """A steady circle. `drive` is the drive command."""

    curvature: float
    speed: float
    sideslip: float
    wheel_speed: float
    steering: float
    drive: float

    @property
    def yaw_rate(self) -> float:
        return self.curvature * self.speed

    def mirrored(self) -> "Equilibrium":
        return self._replace(
            curvature=-self.curvature, sideslip=-self.sideslip, steering=-self.steering
        )


class EquilibriumSolver:
    """Finds equilibria on the drift branch: rear sliding outwards, front slipping the least."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.vehicle = vehicle
        self._drive_scale = vehicle.drive_scale
        point = ca.SX.sym("point", 6)
        friction = ca.SX.sym("friction")
        rates, states = self._rates(Equilibrium(*ca.vertsplit(point)), friction)
        self._jacobian = ca.Function("jacobian", [point, friction], [states])
        self._imbalance = ca.Function("imbalance", [point, friction], [rates])
        self._newton = {given: self._root_finder(given) for given in ("sideslip", "steering")}

    def _rates(self, point: Equilibrium, friction: Any) -> tuple[Any, Any]:
        """The rates that must vanish, and their Jacobian in the states with the inputs held."""
        car = Parameters.of(self.vehicle)._replace(friction=friction)
        state = ca.SX.sym("state", 4)
        value = ca.vertcat(*_motion(point))
        motion = Motion(*ca.vertsplit(state))
        actuation = Actuation(point.steering, point.drive)
        rates = ca.vertcat(*dynamic_rates(Structure.of(self.vehicle), car, motion, actuation))
        balance = rates * ca.vertcat(1, 1, 1, 0.02)
        jacobian = ca.jacobian(rates, state)
        return ca.substitute(balance, state, value), ca.substitute(jacobian, state, value)

    def _root_finder(self, given: str) -> Any:
        unknown = ca.SX.sym("unknown", 4)
        known = ca.SX.sym("known", 3)
        speed, angle, wheel_speed, drive = ca.vertsplit(unknown)
        curvature, fixed, friction = ca.vertsplit(known)
        sideslip, steering = (fixed, angle) if given == "sideslip" else (angle, fixed)
        point = ca.vertcat(
            curvature, speed, sideslip, wheel_speed, steering, drive * self._drive_scale
        )
        balance = ca.Function(
            "balance", [unknown, known], [self._imbalance(point, friction), point]
        )
        options = {"error_on_fail": False, "max_iter": 40, "show_eval_warnings": False}
        return ca.rootfinder("equilibrium", "newton", balance, options)

    def _refine(
        self, guess: Equilibrium, given: str, value: float, friction: float
    ) -> Equilibrium | None:
        angle = guess.steering if given == "sideslip" else guess.sideslip
        start = [guess.speed, angle, guess.wheel_speed, guess.drive / self._drive_scale]
        point = self._newton[given](start, [guess.curvature, value, friction])[1]
        found = Equilibrium(*point.full().ravel().tolist())
        balanced = np.abs(self._imbalance(point, friction).full()).max() < 1e-6
        sliding = found.speed > 0 and found.wheel_speed > 0 and -1.5 < found.sideslip < 0
        return found if balanced and sliding and abs(found.steering) < 1.5 else None

    def _guesses(self, curvature: float, sideslip: float, friction: float) -> list[Equilibrium]:
        speed = math.sqrt(0.85 * friction * GRAVITY / curvature)
        course = self._front_course(curvature, sideslip)
        guesses = []
        for slip in (0.3, 0.8, 2.0, 4.0):
            steering = course + slip * friction / self.vehicle.tyres.front.stiffness
            for spin in (1.15, 1.0, 1.5):
                by_speed = self.vehicle.drive.command == "wheel_speed"
                drive = spin * speed if by_speed else 0.3 * friction * self._drive_scale
                guesses.append(
                    Equilibrium(curvature, speed, sideslip, spin * speed, steering, drive)
                )
        return guesses

    def _front_course(self, curvature: float, sideslip: float) -> float:
        sideways = math.sin(sideslip) + self.vehicle.cg_to_front * curvature
        return math.atan2(sideways, math.cos(sideslip))

    def _front_slip(self, point: Equilibrium) -> float:
        return abs(point.steering - self._front_course(point.curvature, point.sideslip))

    def solve(
        self,
        curvature: float,
        *,
        sideslip: float | None = None,
        steering: float | None = None,
        friction: float | None = None,
        near: Equilibrium | None = None,
    ) -> Equilibrium:
        """The equilibrium at a curvature, given the size of its sideslip or its signed steering.

        Pass a neighbouring equilibrium as `near` to stay on its branch, and to be quicker.
        """
        if (sideslip is None) == (steering is None):
            raise ValueError("give either sideslip or steering")
        if curvature == 0:
            raise InfeasibleError("no steady drift goes straight")
        hand = math.copysign(1, curvature)
        size = abs(curvature)
        friction = friction or self.vehicle.friction
        if steering is None:
            given = "sideslip"
            value = -abs(sideslip or 0.0)
            sideslips = [value]
        else:
            given = "steering"
            value = hand * steering
            sideslips = [min(value - 0.1, -0.2), -0.5, -0.8]
        found = None
        if near:
            near = near if near.curvature > 0 else near.mirrored()
            ratio = math.sqrt(near.curvature / size)
            guess = near._replace(
                curvature=size, speed=near.speed * ratio, wheel_speed=near.wheel_speed * ratio
            )
            found = self._refine(guess, given, value, friction)
        if not found or self._front_slip(found) > self._front_slip(near or found) + 0.05:
            guesses = [g for each in sideslips for g in self._guesses(size, each, friction)]
            roots = [self._refine(guess, given, value, friction) for guess in guesses]
            found = min(filter(None, [found, *roots]), key=self._front_slip, default=None)
        if not found:
            raise InfeasibleError(
                f"it has no steady drift of radius {1 / size:.3g} m with {abs(value):.2f} rad "
                f"of {given} at friction {friction:.2f}"
            )
        return found if hand > 0 else found.mirrored()

    def eigenvalues(self, point: Equilibrium) -> Array:
        """Real parts of the open-loop eigenvalues, 1/s, the least stable first."""
        jacobian = self._jacobian(list(point), self.vehicle.friction).full()
        return np.sort(np.linalg.eigvals(jacobian).real)[::-1]


def _motion(point: Equilibrium) -> Motion:
    vx, vy = point.speed * ca.cos(point.sideslip), point.speed * ca.sin(point.sideslip)
    return Motion(vx, vy, point.yaw_rate, point.wheel_speed)


@functools.cache
def _drive_demands(structure: Structure) -> Any:
    """(equilibrium, parameters) -> the rear wheels' rim speed, and the driving force."""
    given = ca.SX.sym("point", len(Equilibrium._fields))
    point = Equilibrium(*ca.vertsplit(given))
    car = Parameters.symbols()
    model = structure, car, _motion(point), Actuation(point.steering, point.drive)
    forces = axle_forces(*model)
    demands = ca.vertcat(rear_rim_speed(*model), forces.front_x + forces.rear_x)
    return ca.Function("drive_demands", [given, car.vector()], [demands])


def shortfall(vehicle: Vehicle, point: Equilibrium) -> str | None:
    """Which limit keeps the car from holding an equilibrium, in words, if any does."""
    right, left = vehicle.steering.angle_range
    if not right <= point.steering <= left:
        has = left if point.steering > 0 else -right
        return f"it needs {abs(point.steering):.2f} rad of steering; the car has {has:.2f}"
    drive = vehicle.drive
    demands = _drive_demands(Structure.of(vehicle))(list(point), Parameters.of(vehicle).flat())
    rim, force = demands.full().ravel().tolist()
    if rim > drive.max_wheel_speed:
        return f"it needs {rim:.3g} m/s of wheel speed; the car has {drive.max_wheel_speed:.3g}"
    torque = force * vehicle.wheel_radius
    most = drive.max_torque
    most *= drive.gain if drive.command == "torque" else 1
    if drive.front_drive_share is not None:
        most = drive.gain * drive.planning_range[1]
    if torque > most:
        return f"it needs {torque:.4g} N·m of torque; the car has {most:.4g}"
    if drive.max_power and force * point.wheel_speed > drive.max_power:
        power = force * point.wheel_speed
        return f"it needs {power / 1e3:.3g} kW; the car has {drive.max_power / 1e3:.3g}"
    return None
