"""The NMPC's real-time loop: prepare, solve, validate, fall back."""

import math
from collections.abc import Callable

from drift_control.acados.problem import Problem
from drift_control.acados.solver import Horizon, Solver
from drift_control.nmpc.guard import DriftGuard
from drift_control.nmpc.horizon import NODES
from drift_control.nmpc.motors import Motors
from drift_control.nmpc.optimiser import Optimiser, ResidualModel
from drift_control.nmpc.origin import Origin
from drift_control.nmpc.settings import NmpcSettings
from drift_control.nmpc.tuning import Tuning
from drift_model.car.vehicle import Vehicle
from drift_model.types import Command, Plan, PlanColumn, Reference, State

__all__ = ["Nmpc", "ResidualModel"]

_LONGEST_GAP = 5  # Periods without a step after which the last solution is no guide.


class Nmpc:
    """`residual_model` may be replaced between steps, if there was one to begin with.

    The work in a period is bounded. The first plan is exempt, and has converged, unless
    `spread_first_solve`.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        settings: NmpcSettings,
        period: float,
        residual_model: ResidualModel | None = None,
        solver: Callable[[Problem], Horizon] = Solver,
        spread_first_solve: bool = False,
    ) -> None:
        self._spread_first_solve = spread_first_solve
        self._period = period
        self._optimiser = Optimiser(vehicle, residual_model, solver)
        self.solver = self._optimiser.solver
        self._origin = Origin(vehicle, self.solver.start)
        self._optimiser.follow(self._origin.follower.lookup)
        self._guard = DriftGuard(vehicle, settings.guard)
        # A set split between the axles is the bridge's work.
        in_step = vehicle.drive.layout == "four_motor" and vehicle.drive.front_drive_share is None
        self._motors = Motors(vehicle, NODES) if in_step else None
        self._plan: Plan | None = None
        self._checked: Reference | None = None
        self._solved_from: State | None = None
        self._prepared = False
        self.failures = 0
        self.reset()
        self.configure(vehicle, settings)

    def prepare(self) -> None:
        """Between steps: move the last solution on by a period, and linearise around it."""
        if self._solved_from is None or self._prepared:
            return
        if not self._optimiser.catch_up(self._solved_from):
            self._solved_from = None
            self.failures += 1
            return
        self._optimiser.shift()
        self._optimiser.linearise(self._solved_from)
        self._prepared = True

    def step(self, state: State, reference: Reference) -> Plan | None:
        """A new plan, or else the last good one, whose old stamp tells the bridge of a failure."""
        if not self._is_finite(reference):
            return self._fall_back()
        followed = self._guard.allowed(reference, state)
        self.prepare()
        s, drive = self._origin.find(state, followed)
        if s == math.inf or not self._solve(state, followed, s, drive):
            return self._fall_back()
        return self._validate(state, reference, s)

    def _is_finite(self, reference: Reference) -> bool:
        if reference is not self._checked and math.isfinite(reference.table.sum()):
            self._checked = reference
        return reference is self._checked

    def _solve(self, state: State, reference: Reference, s: float, drive: float) -> bool:
        """One iteration from the prepared guess. Without one, or if that fails, start afresh."""
        optimiser = self._optimiser
        optimiser.begin_period(bounded=self._spread_first_solve or self._plan is not None)
        optimiser.set_first_station(s)
        last = self._solved_from
        solved = False
        if last and 0 <= state.t - last.t <= _LONGEST_GAP * self._period:
            solved = optimiser.solve_from_guess(state, drive)
            self.failures += not solved
        elif last:
            optimiser.seed_iterations = 0
        solved = solved or (optimiser.has_time and optimiser.solve_afresh(s, state, reference))
        self._solved_from = state if solved else None
        self._prepared = False
        return solved

    def _validate(self, state: State, reference: Reference, s: float) -> Plan:
        """Keep the solution as the plan, and let the guard judge how much road it leaves."""
        soon, ever = self._optimiser.road_used
        if self._guard.watch(state, s, reference, soon, ever, self._optimiser.asked_sideslip):
            self._solved_from = None  # A planned drift is a local minimum, so start again.
            self._optimiser.seed_iterations = 0
        table = self._optimiser.plan_table.copy()
        table[:, PlanColumn.STEERING] -= state.steering_offset
        self._plan = Plan(state.t, table)
        if self._motors:
            self._plan = self._motors.share(self._plan, self.solver.x, state)
        return self._plan

    def _fall_back(self) -> Plan | None:
        self.failures += 1
        return self._plan

    def record(self, command: Command) -> None:
        self._origin.delay.record(command)
        self._optimiser.last_drive = command.drive / self._drive_scale

    def configure(self, vehicle: Vehicle, settings: NmpcSettings) -> None:
        tuning = Tuning.of(vehicle, settings, self._period)
        self._drive_scale = vehicle.drive_scale
        self._optimiser.configure(vehicle, tuning)
        self._origin.configure(tuning.limits, vehicle.drive_scale)
        self._guard.configure(vehicle, settings.guard)
        if self._solved_from and self._prepared:
            self._optimiser.linearise(self._solved_from)

    def reset(self) -> None:
        self._origin.follower.reset()
        self._guard.reset()
        self._optimiser.seed_iterations = 0
        self._checked = None
        self._solved_from = None
        self._prepared = False
        self._plan = None

    def status(self) -> dict[str, float | str]:
        return {"solver_failures": self.failures, **self._guard.status()}

    @property
    def residual_model(self) -> ResidualModel | None:
        return self._optimiser.residual_model

    @residual_model.setter
    def residual_model(self, model: ResidualModel | None) -> None:
        self._optimiser.residual_model = model
