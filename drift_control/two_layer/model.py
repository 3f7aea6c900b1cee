"""The three-state drift model: speed, sideslip and yaw rate, under steering and a thrust.

With the papers' `force` model the thrust is the rear drive force over the rear's static load. With
the `slip` model it is the driven wheels' slip ratio, and the forces are the vehicle file's.
"""

import enum
import math
from typing import Any, Literal, NamedTuple

import casadi as ca
import numpy as np

from drift_control.controller import ResidualModel
from drift_model.car.dynamics import Actuation, Motion, axle_forces, dynamic_rates
from drift_model.car.force_model import force_model_rates
from drift_model.car.parameters import Parameters, Structure
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.compiled import CompiledFunction
from drift_model.errors import InputError
from drift_model.types import Array

ModelKind = Literal["slip", "force"]
POINT_SIZE = 5
SPEED, SIDESLIP, YAW_RATE, STEERING, THRUST = range(POINT_SIZE)  # The columns of a point.
MOTION = slice(SPEED, YAW_RATE + 1)
STEERING_INPUT, THRUST_INPUT = range(2)  # The columns of the MPC's inputs.
MIRROR = np.array([1.0, -1.0, -1.0, -1.0, 1.0])


class Feature(enum.IntEnum):
    """A point as the learned residual takes it."""

    VX = 0
    VY = 1
    YAW_RATE = 2
    WHEEL_SPEED = 3
    STEERING = 4
    DRIVE = 5


class Linearised(NamedTuple):
    """At each point: the states' rates, their slopes by each column, and their variance."""

    rates: Array
    slopes: Array
    variance: Array


def _slip_rates(structure: Structure, car: Parameters, motion: Motion, steering: Any) -> Any:
    """Body rates, with the torque that holds the wheel speed, since torque can move load."""
    drive = car.mass * GRAVITY * car.wheel_radius / 4
    if structure.speed_command:
        drive = motion.wheel_speed / car.drive_gain
    for _ in range(2 if structure.load_from_torque and not structure.speed_command else 0):
        forces = axle_forces(structure, car, motion, Actuation(steering, drive))
        drive = (forces.rear_x + forces.front_x) * car.wheel_radius / car.drive_gain
    return ca.vertcat(*dynamic_rates(structure, car, motion, Actuation(steering, drive))[:3])


def _force_rates(car: Parameters, motion: Motion, steering: Any, drive: Any) -> Any:
    vx = motion.vx
    vy = motion.vy
    speed = ca.hypot(vx, vy)
    force = car.drive_gain * drive / car.wheel_radius
    faster, turning, yawing = force_model_rates(
        car, speed, ca.atan2(vy, vx), motion.yaw_rate, steering, force
    )
    along = faster / speed
    return ca.vertcat(along * vx - turning * vy, along * vy + turning * vx, yawing)


def body_rates(kind: ModelKind, structure: Structure, car: Parameters, features: Any) -> Any:
    """Rates of vx, vy and yaw rate, given these three, wheel speed, steering and drive."""
    vx, vy, yaw_rate, wheel_speed, steering, drive = ca.vertsplit(features)
    motion = Motion(vx, vy, yaw_rate, wheel_speed)
    if kind == "force":
        return _force_rates(car, motion, steering, drive)
    return _slip_rates(structure, car, motion, steering)


def _compile(kind: ModelKind, structure: Structure) -> tuple[CompiledFunction, CompiledFunction]:
    point = ca.SX.sym("point", POINT_SIZE)
    car = Parameters.symbols()
    learned = ca.SX.sym("learned", 3)
    learned_slopes = ca.SX.sym("slopes", len(Feature), 3)
    speed, sideslip, yaw_rate, steering, thrust = ca.vertsplit(point)
    cos = ca.cos(sideslip)
    sin = ca.sin(sideslip)
    rear_load = car.mass * GRAVITY * car.cg_to_front / car.wheelbase
    drive = thrust * rear_load * car.wheel_radius / car.drive_gain
    wheel_speed = speed * cos
    if kind == "slip":
        wheel_speed = speed * cos * (1 + thrust)
        drive = 0.0
    features = ca.vertcat(speed * cos, speed * sin, yaw_rate, wheel_speed, steering, drive)

    to_polar = ca.blockcat([[cos, sin, 0], [-sin / speed, cos / speed, 0], [0, 0, 1]])
    rates = to_polar @ (body_rates(kind, structure, car, features) + learned)
    slopes = ca.jacobian(rates, point) + to_polar @ learned_slopes.T @ ca.jacobian(features, point)
    inputs = [point, learned, ca.vec(learned_slopes), car.vector()]
    return (
        CompiledFunction("holding_features", [point, car.vector()], [features]),
        CompiledFunction("holding_rates", inputs, [ca.vertcat(rates, ca.vec(slopes.T))]),
    )


class DriftModel:
    """The nominal model plus the `residual_model`, which may be replaced between steps."""

    def __init__(self, vehicle: Vehicle, kind: ModelKind) -> None:
        if kind == "force" and (vehicle.drive.layout, vehicle.drive.command) != ("rear", "torque"):
            raise InputError(
                f"model: force needs a rear-drive car commanded by torque, which {vehicle.name} "
                "is not; use model: slip"
            )
        self.kind = kind
        self.residual_model: ResidualModel | None = None
        self._features, self._rates = _compile(kind, Structure.of(vehicle))
        self.configure(vehicle)

    def configure(self, vehicle: Vehicle) -> None:
        self.vehicle = vehicle
        for *_, car_numbers in (self._features.inputs, self._rates.inputs):
            car_numbers[:] = Parameters.of(vehicle).flat()
        # Of the force model.
        self.drive_per_thrust = float(self.features(np.ones(POINT_SIZE))[Feature.DRIVE])
        # About where the front tyre peaks.
        self.peak_slip = 2.3 * vehicle.friction / vehicle.tyres.front.stiffness

    def features(self, point: Array) -> Array:
        """A point as the columns of `Feature`."""
        return self._features(point)[0].copy()

    def front_course(self, points: Array) -> Array:
        """The steering angle at which the front tyres would not slip."""
        speed, sideslip, yaw_rate = points.T[MOTION]
        sideways = np.sin(sideslip) + self.vehicle.cg_to_front * yaw_rate / speed
        return np.asarray(np.arctan2(sideways, np.cos(sideslip)))

    def linearise(self, points: Array) -> Linearised:
        count = len(points)
        learned = np.zeros((count, 3))
        slopes = np.zeros((count, 3, len(Feature)))
        variance = np.zeros((count, 3))
        if self.residual_model:
            features = np.array([self.features(point) for point in points])
            learned, slopes, spread = (p[:, :3] for p in self.residual_model.evaluate(features))
            along = np.cos(points[:, SIDESLIP]) ** 2
            of_vx, of_vy, of_yaw_rate = spread.T
            variance[:, SPEED] = along * of_vx + (1 - along) * of_vy
            variance[:, SIDESLIP] = (of_vx + of_vy - variance[:, SPEED]) / points[:, SPEED] ** 2
            variance[:, YAW_RATE] = of_yaw_rate
        results = np.empty((count, 3 + 3 * POINT_SIZE))
        for index, point in enumerate(points):
            results[index] = self._rates(point, learned[index], slopes[index].ravel())[0]
        rates, jacobians = np.hsplit(results, [3])
        return Linearised(rates, jacobians.reshape(count, 3, POINT_SIZE), variance)


class EquilibriumTracker:
    """Follows the model's left-hand drift equilibrium as the circle asked for changes."""

    def __init__(self, model: DriftModel) -> None:
        self._model = model
        self._last: Array | None = None
        self.failures = 0

    def solve(self, curvature: float, given: int, value: float) -> Array | None:
        """The equilibrium whose `SIDESLIP` or `STEERING` has a value, or else the last found."""
        for guess in (self._last, None):
            point = self._guess(curvature, given, value, guess)
            if self._refine(point, curvature, given):
                self._last = point
                return point
        self.failures += 1
        return self._last

    def _guess(self, curvature: float, given: int, value: float, near: Array | None) -> Array:
        model = self._model
        if near is None:
            speed = math.sqrt(0.8 * model.vehicle.friction * GRAVITY / curvature)
            sideslip = value if given == SIDESLIP else min(value - 0.1, -0.2)
            point = np.array([speed, sideslip, curvature * speed, 0.0, -0.9 * math.sin(sideslip)])
            point[STEERING] = model.front_course(point) + model.peak_slip / 3
        else:
            point = near.copy()
            point[SPEED] *= math.sqrt(near[YAW_RATE] / near[SPEED] / curvature)
            point[YAW_RATE] = curvature * point[SPEED]
            point[[SIDESLIP, STEERING]] += value - near[given]
        point[given] = value
        return point

    def _refine(self, point: Array, curvature: float, given: int) -> bool:
        """Newton's method, in place, with steps too short to cross the front tyre's peak."""
        model = self._model
        free = [SPEED, SIDESLIP + STEERING - given, THRUST]
        longest = np.array([0.2 * point[SPEED], model.peak_slip / 3, 0.2])
        for _ in range(12):
            rates, slopes, _ = (part[0] for part in model.linearise(point[None]))
            slopes[:, SPEED] += curvature * slopes[:, YAW_RATE]
            try:
                move = np.linalg.solve(slopes[:, free], -rates)
            except np.linalg.LinAlgError:
                return False
            size = float(np.abs(move / longest).max())
            if not math.isfinite(size):
                return False
            point[free] += move / max(size, 1.0)
            point[YAW_RATE] = curvature * point[SPEED]
            if point[SPEED] <= 0:
                return False
            if size < 0.02:  # What remains is of the order of its square.
                return bool(-1.4 < point[SIDESLIP] < 0 < point[THRUST])
        return False
