"""Real-time iterations on the NMPC's problem, within a Levenberg-Marquardt trust region.

An iteration's stride is how far it moved the plan; at 1 the linearisation no longer holds. Long
strides raise the damping, which multiplies the caution weights, and short ones lower it.
"""

import math
from collections.abc import Callable

import numpy as np

from drift_control.acados.problem import Problem
from drift_control.acados.solver import Horizon
from drift_control.controller import ResidualModel
from drift_control.delay import point_of
from drift_control.nmpc import horizon
from drift_control.nmpc.buffers import NODES, Buffers, Estimates
from drift_control.nmpc.problem import States, build_problem
from drift_control.nmpc.tuning import Tuning
from drift_model.car.parameters import Structure
from drift_model.car.vehicle import Vehicle
from drift_model.compiled import filler, flat
from drift_model.geometry.frenet import Follower, Frenet, sample_rows
from drift_model.types import Column, Reference, State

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


class Optimiser:
    """The solver, and the compiled work on either side of it, all on one set of `Buffers`."""

    def __init__(
        self,
        vehicle: Vehicle,
        residual_model: ResidualModel | None,
        build_solver: Callable[[Problem], Horizon],
    ) -> None:
        learned = residual_model is not None
        self.residual_model = residual_model
        self.solver = build_solver(build_problem(Structure.of(vehicle), learned))
        self.last_drive = 0.0  # The last command sent, in units of the drive scale.
        self._damping = 1.0
        self.seed_iterations = 0  # Those that an unfinished new guess has left.

        self.follower = Follower()
        lookup = self.follower.lookup
        self.buffers = buffers = Buffers.around(self.solver, lookup.point, learned)
        self._fill_now = filler(buffers.now)
        self._project = lookup.projector(buffers.now[None])
        self._find_start = horizon.find_start(buffers)
        self._shift = horizon.shift(buffers)
        self._sample_reference = lookup.sampler(buffers.guessed_stations, buffers.rows)
        self._fill_estimates = filler(buffers.estimates)
        self._fill_stages = horizon.fill_stages(buffers)
        self._read_plan = horizon.read_plan(buffers)

    def configure(self, vehicle: Vehicle, tuning: Tuning) -> None:
        self._tuning = tuning
        self._time_scale = vehicle.time_scale
        self._feature_scales = np.array([1, 1, 1, 1, 1, vehicle.drive_scale])
        self.solver.set_steps(tuning.steps)
        self.solver.set_penalties(0.0, tuning.penalties)
        self.buffers.timings[:] = tuning.timings
        self.buffers.constants[:] = flat(tuning.constants)

    def begin_period(self, state: State, reference: Reference, last_steering: float) -> None:
        """Place the car on the reference, as the solver's `start`."""
        self.solver.work[0] = 0
        self._fill_now(*point_of(state))
        self.buffers.last_steering[0] = last_steering
        self.follower.aim(reference)
        self._project()
        self._find_start()

    @property
    def has_time(self) -> bool:
        """Counted in work rather than seconds, so that a run is the same on every computer."""
        return bool(self.solver.work.item() < _PERIOD_WORK)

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
        self._shift()
        self.solver.u[:] = self.buffers.guessed_slews

    def linearise(self, state: State) -> None:
        """Around the guess, with the friction, drive gain and residuals of `state`."""
        self._sample_reference()
        vx, vy, yaw_rate, wheel_speed = state.residual
        # A learned residual already holds how the differentials and the wheels act.
        learned = self._fill_learned()
        locking = 0.0 if learned else state.locking
        inertia = 1.0 if learned else state.wheel_inertia
        yaw_rate -= state.locking_residual if locking else 0.0
        estimates = Estimates(
            friction=state.friction,
            drive_gain=state.drive_gain,
            wheel_inertia=inertia,
            locking=locking,
            vx=vx,
            vy=vy,
            yaw_rate=yaw_rate,
            wheel_speed=wheel_speed / inertia,
            damping=self._damping,
            last_drive=self.last_drive,
        )
        self._fill_estimates(*estimates)
        self._fill_stages()
        self.solver.x[:] = self.buffers.guess
        self.solver.prepare()

    def _fill_learned(self) -> bool:
        """False with no model, or one that predicts nothing, as a watched file yet to come."""
        if not self.residual_model:
            return False
        features = self.buffers.guess[:, _FEATURES] * self._feature_scales
        means, slopes, variances = self.residual_model.evaluate(features)
        self.buffers.means[:] = means
        self.buffers.slopes[:] = slopes.reshape(NODES, -1)
        self.buffers.variances[:] = variances
        return bool(variances.any() or means.any())

    def solve_from_guess(self, state: State) -> bool:
        """One iteration from the solver's `start`. True if it is usable."""
        drive = self.solver.start.item(_DRIVE)
        if abs(drive - self.buffers.guess.item(0, _DRIVE)) > self._tuning.drive_reach:
            # Someone else is driving, so the bound on the first command could not be met.
            self.buffers.guess[0, _DRIVE] = self.last_drive = drive
            self.linearise(state)
        # A wild stride is forgiven while there is still more damping to answer it with.
        longest = _WILD_STRIDE if self._damping == _MOST_DAMPING else math.inf
        usable = self._iterate() < longest
        if not usable:
            self.seed_iterations = 0
        return usable

    def solve_afresh(self, state: State, reference: Reference) -> bool:
        """Iterate from a new guess until the strides are short. True if the result is usable.

        If the period's time runs out first, later periods carry on from there.
        """
        if not self.seed_iterations:
            start = States(*self.solver.start.tolist())
            self.solver.reset()
            self._seed(start, reference)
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
        self._read_plan()
        stride: float = self.buffers.stride.item()
        if not math.isfinite(stride):
            return math.inf
        growth = min(max(stride / _AIMED_STRIDE, 0.5), 4.0)
        self._damping = min(max(self._damping * growth, 1.0), _MOST_DAMPING)
        if stride > 1:
            for new, old in (
                (self.solver.x, self.buffers.guess),
                (self.buffers.stations, self.buffers.guessed_stations),
            ):
                new[:] = old + (new - old) / stride
        return stride

    def _iterate_again(self, state: State) -> float:
        self.buffers.guess[:] = self.solver.x
        self.buffers.guessed_stations[:] = self.buffers.stations
        self.linearise(state)
        return self._iterate()

    def _seed(self, start: States, reference: Reference) -> None:
        """Guess a path that leads to the reference, since gripping is a local minimum."""
        solver = self.solver
        s = Frenet(*self.buffers.on_path).s
        now = math.hypot(start.vx, start.vy)
        share = np.minimum(self._tuning.times / (2 * self._time_scale), 1.0)
        speed = np.full(NODES, now)
        for _ in range(3):
            distances = solver.steps * (speed[:-1] + speed[1:]) / 2
            self.buffers.stations[:] = s + np.append(0.0, np.cumsum(distances))
            rows = sample_rows(reference.table, self.buffers.stations)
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
            drive=rows[:, Column.DRIVE] / self._tuning.constants.servos.drive_scale,
            last_command=rows[:, Column.STEERING],
        )
        solver.x[:] = start + share[:, None] * (np.transpose(wanted) - start)
        solver.u[:] = np.diff(solver.x[:, _ACTUATORS], axis=0) / solver.steps[:, None]
