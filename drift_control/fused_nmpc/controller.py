"""The fused NMPC's control step."""

import cmath
import math

import numpy as np

from drift_control.acados.solver import Solver
from drift_control.controller import plan_table
from drift_control.fused_nmpc.objectives import Objective
from drift_control.fused_nmpc.problem import (
    STAGES,
    Bounds,
    Model,
    Target,
    build_problem,
    compile_rates,
)
from drift_control.fused_nmpc.settings import FusedNmpcSettings
from drift_control.iterated import IteratedController, ModelError, resample
from drift_model.car.fused_model import (
    POSE,
    STEERING,
    VELOCITY,
    YAW,
    FusedState,
    Fusion,
    force_range,
    wheel_torques,
)
from drift_model.car.parameters import Parameters
from drift_model.car.servo import Servo
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.compiled import flat
from drift_model.types import Array, Command, Plan, PlanColumn, Reference, State

_TRACTION = 0.95  # Of the friction; at 1 the friction circle's slope is infinite.
_HORIZON = 1.0  # s
_LEAST_HORIZON = 4.0  # Time scales.
_ANYWHERE = 1e3  # Wheelbases; further than any horizon reaches.
_BOUND_PENALTY = 1e3
_TRUST_REGION = 0.4  # Speed scales by which an iteration may change any planned velocity.
_FORCE, _STEERING_RATE = range(2)  # The inputs.


def fusion_of(vehicle: Vehicle, settings: FusedNmpcSettings) -> Fusion:
    blend = settings.blend_min, settings.blend_max
    return Fusion.of(vehicle, blend, settings.coupled, settings.rear_share)


class FusedNmpc(IteratedController):
    def __init__(
        self, vehicle: Vehicle, settings: FusedNmpcSettings, period: float, objective: Objective
    ) -> None:
        self._objective = objective
        self._rates = compile_rates(vehicle.tyres.model)
        super().__init__(period, Solver(build_problem(vehicle.tyres.model)))
        self.solver.set_penalties(0.0, _BOUND_PENALTY)
        self.configure(vehicle, settings)

    def configure(self, vehicle: Vehicle, settings: FusedNmpcSettings) -> None:
        self._vehicle = vehicle
        self._settings = settings
        self._iterations = settings.iterations
        self._car = Parameters.of(vehicle)
        self._fusion = fusion_of(vehicle, settings)
        self._torque_per_g = vehicle.drive_scale / vehicle.drive.gain
        self._objective.configure(vehicle, settings)
        horizon = settings.horizon or max(_HORIZON, _LEAST_HORIZON * vehicle.time_scale)
        self._times = np.linspace(0.0, horizon, STAGES + 1)
        self.solver.set_steps(np.diff(self._times))

    def reset(self) -> None:
        super().reset()
        self._objective.reset()
        self._error = ModelError(3)

    def record(self, command: Command) -> None:
        # Until it drives, the bridge sends nothing or holds the brake.
        if self._plan and command.drive * self._plan[PlanColumn.DRIVE][0] > 0:
            self._objective.set_off(command.t)

    def _observe(self, state: State, reference: Reference) -> bool:
        vehicle = self._vehicle
        settings = self._settings
        right, left = vehicle.steering.angle_range
        # The estimate's yaw wraps; the guess's must not.
        yaw = state.yaw
        if self._plan:
            yaw += math.tau * round((self._start.yaw - yaw) / math.tau)
        steering = min(max(state.steering, right), left)
        # Backward Euler moves at each step's last velocity, so its positions run half a step early.
        lead = complex(state.vx, state.vy) * cmath.exp(1j * yaw) * self._times[1] / 2
        x, y = state.x + lead.real, state.y + lead.imag
        self._start: FusedState = FusedState(
            x, y, yaw, state.vx, state.vy, state.yaw_rate, steering
        )
        self._objective.observe(state, self._start, reference)

        friction = state.friction if settings.estimated_friction else vehicle.friction
        car = self._car._replace(friction=friction)
        self._model = np.array(flat(Model(tuple(self._error.value), self._fusion, car)))
        measured = np.array([state.vx, state.vy, state.yaw_rate])
        inputs = state.drive / self._torque_per_g, 0.0
        (rates,) = self._rates((0, 0, 0, *measured, state.steering), inputs, self._model)
        lag = (settings.observer_lag or 0.0) * vehicle.time_scale
        self._error.update(state.t, measured, rates.copy(), lag)
        self._set_bounds(friction, state)
        return True

    def _set_bounds(self, friction: float, state: State) -> None:
        vehicle = self._vehicle
        area = self._settings.area
        # The model has no wheel speed, so only this bound keeps a spinning wheel from running away.
        slip = abs(state.wheel_speed - state.vx) / max(abs(state.vx), vehicle.speed_scale / 2)
        braking, driving = force_range(vehicle, self._fusion, _TRACTION * friction, min(slip, 1.0))
        if vehicle.drive.max_power:
            driving = min(driving, vehicle.drive.max_power / max(state.wheel_speed, 0.1))
        weight = vehicle.mass * GRAVITY
        rate = vehicle.steering.rate
        x, y, reach = (
            (0.0, 0.0, area) if area else (state.x, state.y, _ANYWHERE * vehicle.wheelbase)
        )
        fastest = vehicle.drive.max_wheel_speed
        sides = Bounds(
            force=(braking / weight, driving / weight),
            steering_rate=(-rate, rate),
            x=(x - reach, x + reach),
            y=(y - reach, y + reach),
            vx=(-fastest, fastest),
            steering=vehicle.steering.angle_range,
        )
        self.solver.lower[:], self.solver.upper[:] = zip(*sides, strict=True)

    def _shift(self, elapsed: float) -> None:
        solver = self.solver
        times = self._times
        overrun = np.maximum(times + elapsed - times[-1], 0.0)[:, None]
        pace = (solver.x[-1, POSE] - solver.x[-2, POSE]) / solver.steps[-1]
        solver.x[:] = resample(solver.x, times, times + elapsed)
        solver.x[:, POSE] += overrun * pace
        solver.u[:] = resample(solver.u, times[:-1], times[:-1] + elapsed)

    def _trusted_share(self, step: Array) -> float:
        """Far from its target, whole steps diverge, and the force swings from bound to bound."""
        vehicle = self._vehicle
        largest = float(np.abs(step[:, VELOCITY] * (1, 1, vehicle.wheelbase)).max())
        return _TRUST_REGION * vehicle.speed_scale / max(largest, 1e-9)

    def _seed(self) -> None:
        """Lead from the car to the reference; held at rest, steering would seem to do nothing."""
        solver = self.solver
        start = np.array(self._start)
        share = np.minimum(self._times / (2 * self._vehicle.time_scale), 1.0)[:, None]
        solver.x[:] = start
        for _ in range(2):
            wanted, drive, _, _ = self._objective.targets(self._times, solver.x)
            solver.x[:] = wanted + (1 - share) * (start - wanted[0])
            solver.x[:, YAW] += share[:, 0] * self._turns(wanted)
        solver.u[:, _FORCE] = drive[:-1] / self._torque_per_g
        solver.u[:, _STEERING_RATE] = np.diff(solver.x[:, STEERING]) / solver.steps

    def _turns(self, wanted: Array) -> float:
        """The whole turns by which the car's yaw differs from the reference's."""
        return math.tau * round((self._start.yaw - wanted[0, YAW]) / math.tau)

    def _fill(self) -> Array:
        solver = self.solver
        wanted, drive, sideslip, gains = self._objective.targets(self._times, solver.x)
        target = Target(
            state=FusedState(*wanted.T),
            force=drive / self._torque_per_g,
            steering_rate=np.append(np.diff(wanted[:, STEERING]) / solver.steps, 0.0),
            sideslip=sideslip,
            guessed_force=np.append(solver.u[:, _FORCE], 0.0),
        )
        own = np.column_stack(flat(target))
        own[:, YAW] += self._turns(wanted)
        solver.p[:, : own.shape[1]] = own
        solver.p[:, own.shape[1] :] = np.concatenate([gains, self._model])
        return np.array(self._start)

    def _make_plan(self, state: State) -> Plan:
        vehicle = self._vehicle
        x = FusedState(*self.solver.x[:-1].T)
        u = self.solver.u
        steering = x.steering + Servo.steering(vehicle).lead(self._period) * u[:, _STEERING_RATE]
        drive = u[:, _FORCE] * self._torque_per_g
        place = x.x + 1j * x.y
        table = plan_table(self._times[:-1], steering=steering, drive=drive, place=place, yaw=x.yaw)
        return Plan(state.t, table, wheel_torques(vehicle, self._fusion, drive, state.ay))
