"""The NMPC's real-time loop: prepare, solve, validate, fall back."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from drift_control.acados.problem import Problem
from drift_control.acados.solver import Horizon, Solver
from drift_control.delay import lead_time
from drift_control.nmpc.guard import DriftGuard
from drift_control.nmpc.horizon import NODES, Envelope, Timing, plan_data, shift_data, stage_data
from drift_control.nmpc.motors import Motors
from drift_control.nmpc.origin import Origin
from drift_control.nmpc.problem import STAGES, Gains, Servos, States, build_problem
from drift_control.nmpc.road import Body
from drift_control.nmpc.settings import NmpcSettings
from drift_model.compiled import filler
from drift_model.frenet import sample_rows
from drift_model.parameters import Parameters, Structure
from drift_model.types import Array, Column, Command, Plan, PlanColumn, Reference, State
from drift_model.vehicle import Vehicle

_SEED_ITERATIONS = 20
# A stride of 1 is as far as the linearisation holds. Damping multiplies the caution weights.
_AIMED_STRIDE, _WILD_STRIDE = 0.25, 4.0
_MOST_DAMPING = 200.0
_EXTRA_ITERATIONS, _UNSETTLED = 2, 3.0  # Between steps, while the damping is at least this.
# Metres added to the wheelbase to scale lateral error: sensors and delays do not shrink with a car.
_POSITION_FLOOR = 0.4
_BODY_CAUTION = 10.0
_LONGEST_GAP = 5  # Periods without a step after which the last solution is no guide.
_WHEEL_PENALTY, _FRONT_SLIP_PENALTY = 100.0, 2000.0


class ResidualModel(Protocol):
    def evaluate(self, features: Array) -> tuple[Array, Array, Array]:
        """Mean (N, 4), Jacobian (N, 4, 6) and variance (N, 4) of `State.residual`.

        The features (N, 6) are vx, vy, yaw rate, wheel speed, steering and drive.
        """


class Nmpc:
    """`residual_model` may be replaced between steps, if there was one to begin with."""

    def __init__(
        self,
        vehicle: Vehicle,
        settings: NmpcSettings,
        period: float,
        residual_model: ResidualModel | None = None,
        solver: Callable[[Problem], Horizon] = Solver,
    ) -> None:
        self._period = period
        self.residual_model, learned = residual_model, residual_model is not None
        self.solver = solver(build_problem(Structure.of(vehicle), learned))
        self._origin = Origin(vehicle, self.solver.start)
        self._guard = DriftGuard(vehicle, settings.guard)
        self._motors = Motors(vehicle, NODES) if vehicle.drive.layout == "four_motor" else None
        self._connect(learned)
        self.failures, self._last_drive = 0, 0.0
        self._road_used = [0.0, 0.0]
        self.reset()
        self.configure(vehicle, settings)

    def _connect(self, learned: bool) -> None:
        """Chain the compiled pieces through shared arrays, so that a step copies almost nothing."""
        solver, rows = self.solver, np.zeros((NODES, len(Column)))
        self._stations, self._guessed_stations = np.zeros(NODES), np.zeros(NODES)
        self._guess, self._slews = np.zeros_like(solver.x), np.zeros_like(solver.u)
        self._shift, self._stage_data, self._plan_data = (
            shift_data(),
            stage_data(learned),
            plan_data(),
        )
        self._shift.share(
            (solver.x, solver.u, self._stations), (self._guess, self._slews, self._guessed_stations)
        )
        self._sample_reference = self._origin.follower.lookup.sampler(self._guessed_stations, rows)
        self._stage_data.share((rows, self._guess), (solver.p, solver.lower, solver.upper))
        self._fill_estimates = filler(self._stage_data.inputs[2])
        self._fill_station = filler(self._plan_data.inputs[4])
        self._table = np.zeros((NODES, len(PlanColumn)))
        self._plan_data.share(
            (rows, self._guess, solver.x, solver.u), (self._table, self._stations)
        )

    def configure(self, vehicle: Vehicle, settings: NmpcSettings) -> None:
        self._vehicle, self._drive_scale = vehicle, vehicle.drive_scale
        # Steps grow evenly from one period, to see both the next command and the next corner.
        horizon = max(settings.horizon * vehicle.time_scale, STAGES * self._period)
        steps = np.linspace(self._period, 2 * horizon / STAGES - self._period, STAGES)
        self._times = np.append(0.0, np.cumsum(steps))
        self._shift.inputs[-1][:] = [*steps, self._period]
        self.solver.set_steps(steps)

        weights = dict(settings.weights)
        weights["body_caution"] = _BODY_CAUTION
        weights["lateral"] *= (vehicle.wheelbase / (vehicle.wheelbase + _POSITION_FLOOR)) ** 2
        weights["speed"] = weights["grip_speed"]
        by_torque = vehicle.drive.command == "torque"
        weights["drive_rate"] = weights["torque_rate" if by_torque else "wheel_acceleration"]
        # Hurrying a slow servo takes large swings of its command, which noise should not cause.
        weights["steering_rate"] *= (1 + 2 * vehicle.steering.lag / vehicle.time_scale) ** 2
        penalties = np.array(
            [_WHEEL_PENALTY, _FRONT_SLIP_PENALTY, weights["road"] / vehicle.wheelbase**2]
        )
        self.solver.set_penalties(0.0, penalties / vehicle.time_scale)
        servos = Servos(
            vehicle.drive_scale,
            lead_time(vehicle.steering.lag, self._period),
            lead_time(vehicle.drive.command_lag, self._period),
        )
        self._limits = Envelope.of(vehicle, settings)
        self._origin.configure(self._limits, vehicle.drive_scale)
        self._drive_reach = self._limits.drive_rate * (self._period + servos.drive_lead / 2)
        gains = [math.sqrt(weights[name]) for name in (*Gains._fields, "drift_speed")]
        body, car = Body.of(vehicle), Parameters.of(vehicle).flat()
        timings = np.column_stack(Timing(self._times, np.append(steps, steps[-1]))).ravel()
        self._stage_data.inputs[-2][:] = self._plan_data.inputs[-2][:] = timings
        self._stage_data.inputs[-1][:] = [*gains, *servos, *self._limits, *body, *car]
        self._plan_data.inputs[-3][:] = body
        self._plan_data.inputs[-1][:] = [*servos, vehicle.speed_scale]
        self._guard.configure(vehicle, settings.guard)
        if self._last and self._prepared:
            self._linearise(self._last)

    def reset(self) -> None:
        self._origin.follower.reset()
        self._guard.reset()
        self._checked: Reference | None = None
        self._last: State | None = None  # What the solution was solved from.
        self._damping = 1.0
        self._prepared = False
        self._plan: Plan | None = None

    def status(self) -> dict[str, float | str]:
        return {"solver_failures": self.failures, **self._guard.status()}

    def record(self, command: Command) -> None:
        self._origin.delay.record(command)
        self._last_drive = command.drive / self._drive_scale

    def prepare(self) -> None:
        if self._last is None or self._prepared:
            return
        for _ in range(_EXTRA_ITERATIONS):  # After a surprise, catch up while there is time.
            if self._damping < _UNSETTLED or self.solver.converges:
                break
            if math.isinf(self._iterate_again(self._last)):
                self._last, self.failures = None, self.failures + 1
                return
        self._shift.run()
        self.solver.u[:] = self._slews
        self._linearise(self._last)
        self._prepared = True

    def step(self, state: State, reference: Reference) -> Plan | None:
        if reference is not self._checked and not math.isfinite(reference.table.sum()):
            self.failures += 1
            return self._plan
        self._checked = planned = reference
        reference = self._guard.allowed(planned, state)
        self.prepare()
        s, drive = self._origin.find(state, reference)
        if s == math.inf:
            self.failures += 1
            return self._plan
        self._fill_station(s)
        solved = False
        if self._last and 0 <= state.t - self._last.t <= _LONGEST_GAP * self._period:
            if abs(drive - self._guess.item(0, -1)) > self._drive_reach:
                # Someone else is driving, so the bound on the first command could not be met.
                self._guess[0, -1] = self._last_drive = drive
                self._linearise(state)
            was_damped = self._damping == _MOST_DAMPING
            solved = self._iterate() < (_WILD_STRIDE if was_damped else math.inf)
            self.failures += not solved
        if not solved:
            solved = self._solve_afresh(s, state, reference)
        self._prepared = False
        self._last = state if solved else None
        if solved:
            self._plan = Plan(state.t, self._table.copy())
            if self._motors:
                self._plan = self._motors.share(self._plan, self.solver.x, state)
            self._guard.watch(state, s, planned, *self._road_used)
        return self._plan

    def _linearise(self, state: State) -> None:
        """Around `_guess`, with the reference at `_guessed_stations`."""
        self._sample_reference()
        self._fill_estimates(
            state.friction, state.drive_gain, *state.residual, self._damping, self._last_drive
        )
        if self.residual_model:
            features = self._guess[:, 2:] * (1, 1, 1, 1, 1, self._drive_scale)
            learned = self.residual_model.evaluate(features)
            for buffer, part in zip(self._stage_data.inputs[3:6], learned, strict=True):
                buffer[:] = part.ravel()
        self._stage_data.run()
        self.solver.x[:] = self._guess
        self.solver.prepare()

    def _iterate(self) -> float:
        """One step in a Levenberg-Marquardt trust region. Returns its stride, or infinity."""
        if not self.solver.feedback():
            return math.inf
        self._plan_data.run()
        stride: float
        stride, *self._road_used = self._plan_data.outputs[2].tolist()
        if not math.isfinite(stride):
            return math.inf
        growth = min(max(stride / _AIMED_STRIDE, 0.5), 4.0)
        self._damping = min(max(self._damping * growth, 1.0), _MOST_DAMPING)
        if stride > 1:
            for new, old in (
                (self.solver.x, self._guess),
                (self._stations, self._guessed_stations),
            ):
                new[:] = old + (new - old) / stride
        return stride

    def _iterate_again(self, state: State) -> float:
        self._guess[:], self._guessed_stations[:] = self.solver.x, self._stations
        self._linearise(state)
        return self._iterate()

    def _solve_afresh(self, s: float, state: State, reference: Reference) -> bool:
        start = States(*self.solver.start.tolist())
        self.solver.reset()
        self._seed(s, start, reference)
        self._damping, self._last_drive = _MOST_DAMPING, start.drive
        for _ in range(_SEED_ITERATIONS):
            stride = self._iterate_again(state)
            if math.isinf(stride) or self._damping == 1.0:
                break
        self.failures += stride >= _WILD_STRIDE
        return stride < _WILD_STRIDE

    def _seed(self, s: float, start: States, reference: Reference) -> None:
        """Guess a path that leads to the reference, since gripping is a local minimum."""
        now = math.hypot(start.vx, start.vy)
        share = np.minimum(self._times / (2 * self._vehicle.time_scale), 1.0)
        speed = np.full(NODES, now)
        for _ in range(3):
            steps = self.solver.steps * (speed[:-1] + speed[1:]) / 2
            self._stations[:] = s + np.append(0.0, np.cumsum(steps))
            rows = sample_rows(reference.table, self._stations)
            speed = now + share * (rows[:, Column.SPEED] - now)
        speed, sideslip = rows[:, Column.SPEED], rows[:, Column.SIDESLIP]
        wanted = States(
            0 * speed,
            -sideslip,
            speed * np.cos(sideslip),
            speed * np.sin(sideslip),
            rows[:, Column.YAW_RATE],
            rows[:, Column.WHEEL_SPEED],
            rows[:, Column.STEERING],
            rows[:, Column.DRIVE] / self._drive_scale,
        )
        self.solver.x[:] = start + share[:, None] * (np.transpose(wanted) - start)
        self.solver.u[:] = np.diff(self.solver.x[:, -2:], axis=0) / self.solver.steps[:, None]
