"""Real-time iterations on the NMPC's problem, within a Levenberg-Marquardt trust region.

An iteration's stride is how far it moved the plan; at 1 the linearisation no longer holds. Long
strides raise the damping, which multiplies the caution weights, and short ones lower it.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from drift_control.acados.problem import Problem
from drift_control.acados.solver import Horizon
from drift_control.nmpc.horizon import (
    NODES,
    PlanInputs,
    PlanOutputs,
    ShiftInputs,
    StageInputs,
    plan_data,
    shift_data,
    stage_data,
)
from drift_control.nmpc.problem import States, build_problem
from drift_control.nmpc.road import Body
from drift_control.nmpc.tuning import Tuning
from drift_model.car.parameters import Parameters, Structure
from drift_model.car.vehicle import Vehicle
from drift_model.compiled import filler
from drift_model.geometry.frenet import Lookup, sample_rows
from drift_model.types import Array, Column, PlanColumn, Reference, State

_AIMED_STRIDE = 0.25
_WILD_STRIDE = 4.0
_MOST_DAMPING = 200.0
_UNSETTLED_DAMPING = 3.0
_CATCH_UP_ITERATIONS = 2
_SEED_ITERATIONS = 20
_PERIOD_WORK = 32  # QP iterations in one period, after which no further solve is begun.

_DRIVE = States._fields.index("drive")
_ACTUATORS = slice(States._fields.index("steering"), _DRIVE + 1)
_FEATURES = slice(States._fields.index("vx"), _DRIVE + 1)


class ResidualModel(Protocol):
    def evaluate(self, features: Array) -> tuple[Array, Array, Array]:
        """Mean (N, 4), Jacobian (N, 4, 6) and variance (N, 4) of `State.residual`.

        The features (N, 6) are vx, vy, yaw rate, wheel speed, steering and drive.
        """


class Optimiser:
    """The solver, and the compiled work on either side of it.

    The pieces share their arrays, so that an iteration copies almost nothing:
    shift -> guess -> stage data -> solver -> plan data -> `plan_table`.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        residual_model: ResidualModel | None,
        build_solver: Callable[[Problem], Horizon],
    ) -> None:
        learned = residual_model is not None
        self.residual_model = residual_model
        self.solver = solver = build_solver(build_problem(Structure.of(vehicle), learned))
        self.plan_table = np.zeros((NODES, len(PlanColumn)))
        self.road_used = [0.0, 0.0]  # Shares of the road's spare width, soon and ever.
        self.last_drive = 0.0  # The last command sent, in units of the drive scale.
        self._damping = 1.0
        self._allowance: float = _PERIOD_WORK
        self.seed_iterations = 0  # Those that an unfinished new guess has left.

        # A station is a node's arc length along the path.
        self._stations = np.zeros(NODES)
        self._guessed_stations = np.zeros(NODES)
        self._guess = np.zeros_like(solver.x)
        self._guessed_slews = np.zeros_like(solver.u)
        self._reference_rows = rows = np.zeros((NODES, len(Column)))

        self._shift = shift_data()
        self._shift.share(
            (solver.x, solver.u, self._stations),
            (self._guess, self._guessed_slews, self._guessed_stations),
        )
        self._shift_inputs = ShiftInputs(*self._shift.inputs)

        self._stage_data = stage_data(learned)
        self._stage_data.share((rows, self._guess), (solver.p, solver.lower, solver.upper))
        self._stage_inputs = StageInputs(*self._stage_data.inputs)
        self._fill_estimates = filler(self._stage_inputs.estimates)

        self._plan_data = plan_data()
        self._plan_data.share(
            (rows, self._guess, solver.x, solver.u), (self.plan_table, self._stations)
        )
        self._plan_inputs = PlanInputs(*self._plan_data.inputs)
        self._checks = PlanOutputs(*self._plan_data.outputs).checks
        self.set_first_station = filler(self._plan_inputs.first_station)

    def follow(self, lookup: Lookup) -> None:
        """Take the reference from whichever table `lookup` holds at the time."""
        self._sample_reference = lookup.sampler(self._guessed_stations, self._reference_rows)

    def configure(self, vehicle: Vehicle, tuning: Tuning) -> None:
        self._tuning = tuning
        self._time_scale = vehicle.time_scale
        self._feature_scales = np.array([1, 1, 1, 1, 1, vehicle.drive_scale])
        body = Body.of(vehicle)
        car = Parameters.of(vehicle).flat()
        self.solver.set_steps(tuning.steps)
        self.solver.set_penalties(0.0, tuning.penalties)
        self._shift_inputs.times[:] = [*tuning.steps, tuning.period]
        self._stage_inputs.timings[:] = tuning.timings
        self._stage_inputs.constants[:] = [
            *(*tuning.gains, tuning.drift_speed_gain),
            *(*tuning.servos, *tuning.limits, *body, vehicle.track_width, *car),
        ]
        self._plan_inputs.body[:] = body
        self._plan_inputs.timings[:] = tuning.timings
        self._plan_inputs.constants[:] = [*tuning.servos, vehicle.speed_scale]

    def begin_period(self, bounded: bool) -> None:
        self._allowance = _PERIOD_WORK if bounded else math.inf
        self.solver.work[0] = 0

    @property
    def has_time(self) -> bool:
        """Counted in work rather than seconds, so that a run is the same on every computer."""
        return bool(self.solver.work.item() < self._allowance)

    @property
    def asked_sideslip(self) -> float:
        """At the plan's first node."""
        return float(self._reference_rows.item(0, Column.SIDESLIP))

    def catch_up(self, state: State) -> bool:
        """Iterate again after a surprise or a new guess. False if the solver failed."""
        if self.seed_iterations:
            return not (self.has_time and math.isinf(self._settle(state)))
        for _ in range(_CATCH_UP_ITERATIONS):
            if self._damping < _UNSETTLED_DAMPING or self.solver.converges or not self.has_time:
                break
            if math.isinf(self._iterate_again(state)):
                return False
        return True

    def shift(self) -> None:
        """Guess that the next solution is the last one, a period later."""
        self._shift.run()
        self.solver.u[:] = self._guessed_slews

    def linearise(self, state: State) -> None:
        """Around the guess, with the friction, drive gain and residuals of `state`."""
        self._sample_reference()
        vx, vy, yaw_rate, wheel_speed = state.residual
        # A learned residual already holds how the differentials and the wheels act.
        learned = self._fill_learned()
        locking = 0.0 if learned else state.locking
        inertia = 1.0 if learned else state.wheel_inertia
        yaw_rate -= state.locking_residual if locking else 0.0
        car = state.friction, state.drive_gain, inertia, locking
        rates = vx, vy, yaw_rate, wheel_speed / inertia
        self._fill_estimates(*car, *rates, self._damping, self.last_drive)
        self._stage_data.run()
        self.solver.x[:] = self._guess
        self.solver.prepare()

    def _fill_learned(self) -> bool:
        """False with no model, or one that predicts nothing, as a watched file yet to come."""
        if not self.residual_model:
            return False
        features = self._guess[:, _FEATURES] * self._feature_scales
        means, slopes, variances = self.residual_model.evaluate(features)
        self._stage_inputs.learned_means[:] = means.ravel()
        self._stage_inputs.learned_slopes[:] = slopes.ravel()
        self._stage_inputs.learned_variances[:] = variances.ravel()
        return bool(variances.any() or means.any())

    def solve_from_guess(self, state: State, drive: float) -> bool:
        """One iteration from the solver's `start`, whose drive is `drive`. True if it is usable."""
        if abs(drive - self._guess.item(0, _DRIVE)) > self._tuning.drive_reach:
            # Someone else is driving, so the bound on the first command could not be met.
            self._guess[0, _DRIVE] = self.last_drive = drive
            self.linearise(state)
        # A wild stride is forgiven while there is still more damping to answer it with.
        longest = _WILD_STRIDE if self._damping == _MOST_DAMPING else math.inf
        usable = self._iterate() < longest
        if not usable:
            self.seed_iterations = 0
        return usable

    def solve_afresh(self, s: float, state: State, reference: Reference) -> bool:
        """Iterate from a new guess until the strides are short. True if the result is usable.

        If the period's time runs out first, later periods carry on from there.
        """
        if not self.seed_iterations:
            start = States(*self.solver.start.tolist())
            self.solver.reset()
            self._seed(s, start, reference)
            self._damping = _MOST_DAMPING
            self.last_drive = start.drive
            self.seed_iterations = _SEED_ITERATIONS
        return self._settle(state) < _WILD_STRIDE

    def _settle(self, state: State) -> float:
        """Spend the period's time on a new guess. Returns the last stride."""
        while True:
            stride = self._iterate_again(state)
            self.seed_iterations -= 1
            if math.isinf(stride) or self._damping == 1.0:
                self.seed_iterations = 0
            if not (self.seed_iterations and self.has_time):
                return stride

    def _iterate(self) -> float:
        """Returns the stride, or infinity if the solver failed."""
        if not self.solver.feedback():
            return math.inf
        self._plan_data.run()
        stride: float
        stride, *self.road_used = self._checks.tolist()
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
        self._guess[:] = self.solver.x
        self._guessed_stations[:] = self._stations
        self.linearise(state)
        return self._iterate()

    def _seed(self, s: float, start: States, reference: Reference) -> None:
        """Guess a path that leads to the reference, since gripping is a local minimum."""
        solver = self.solver
        now = math.hypot(start.vx, start.vy)
        share = np.minimum(self._tuning.times / (2 * self._time_scale), 1.0)
        speed = np.full(NODES, now)
        for _ in range(3):
            distances = solver.steps * (speed[:-1] + speed[1:]) / 2
            self._stations[:] = s + np.append(0.0, np.cumsum(distances))
            rows = sample_rows(reference.table, self._stations)
            speed = now + share * (rows[:, Column.SPEED] - now)
        speed = rows[:, Column.SPEED]
        sideslip = rows[:, Column.SIDESLIP]
        wanted = States(
            lateral=0 * speed,
            heading_error=-sideslip,
            vx=speed * np.cos(sideslip),
            vy=speed * np.sin(sideslip),
            yaw_rate=rows[:, Column.YAW_RATE],
            wheel_speed=rows[:, Column.WHEEL_SPEED],
            steering=rows[:, Column.STEERING],
            drive=rows[:, Column.DRIVE] / self._tuning.servos.drive_scale,
            last_command=rows[:, Column.STEERING],
        )
        solver.x[:] = start + share[:, None] * (np.transpose(wanted) - start)
        solver.u[:] = np.diff(solver.x[:, _ACTUATORS], axis=0) / solver.steps[:, None]
