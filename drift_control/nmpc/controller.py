"""The NMPC's real-time loop: prepare, solve, and start afresh if that fails."""

from collections.abc import Callable

from drift_control.acados.problem import Problem
from drift_control.acados.solver import Horizon, Solver
from drift_control.controller import LONGEST_GAP, Controller, ResidualModel, Status, status_of
from drift_control.nmpc.buffers import NODES
from drift_control.nmpc.motors import Motors
from drift_control.nmpc.optimiser import Optimiser
from drift_control.nmpc.settings import NmpcSettings
from drift_control.nmpc.tuning import Tuning
from drift_model.car.vehicle import Vehicle
from drift_model.types import Command, Plan, Reference, State


class Nmpc(Controller):
    """The work in a period is bounded, so the first few plans have yet to converge."""

    predicts = True

    def __init__(
        self,
        vehicle: Vehicle,
        settings: NmpcSettings,
        period: float,
        residual_model: ResidualModel | None = None,
        solver: Callable[[Problem], Horizon] = Solver,
    ) -> None:
        self._period = period
        self._optimiser = Optimiser(vehicle, residual_model, solver)
        self.solver = self._optimiser.solver
        # A set split between the axles is the bridge's work.
        in_step = vehicle.drive.layout == "four_motor" and vehicle.drive.front_drive_share is None
        self._motors = Motors(vehicle, NODES) if in_step else None
        self._last_angle: float | None = None
        self._solved_from: State | None = None
        self._prepared = False
        self.configure(vehicle, settings)

    def prepare(self) -> None:
        """Between steps: move the last solution on by a period, and linearise around it."""
        if self._solved_from is None or self._prepared:
            return
        if not self._optimiser.catch_up(self._solved_from):
            self._solved_from = None
            self.retries += 1
            return
        self._optimiser.shift()
        self._optimiser.linearise(self._solved_from)
        self._prepared = True

    def step(self, state: State, reference: Reference) -> Plan | None:
        """One iteration from the prepared guess. Without one, or if that fails, start afresh."""
        optimiser = self._optimiser
        self.prepare()
        asked = self._last_angle
        last_steering = state.steering if asked is None else asked + state.steering_offset
        optimiser.begin_period(state, reference, last_steering)
        last = self._solved_from
        solved = False
        if last and 0 <= state.t - last.t <= LONGEST_GAP * self._period:
            solved = optimiser.solve_from_guess(state)
            self.retries += not solved
        elif last:
            optimiser.seed_iterations = 0
        solved = solved or (optimiser.has_time and optimiser.solve_afresh(state, reference))
        self._solved_from = state if solved else None
        self._prepared = False
        if not solved:
            return None
        plan = Plan(state.t, optimiser.buffers.plan.copy())
        return self._motors.share(plan, self.solver.x, state) if self._motors else plan

    def record(self, command: Command) -> None:
        self._last_angle = self._steering.angle(command.steering)
        self._optimiser.last_drive = command.drive / self._drive_scale

    def configure(self, vehicle: Vehicle, settings: NmpcSettings) -> None:
        self._steering = vehicle.steering
        self._drive_scale = vehicle.drive_scale
        self._optimiser.configure(vehicle, Tuning.of(vehicle, settings, self._period))
        if self._solved_from and self._prepared:
            self._optimiser.linearise(self._solved_from)

    def reset(self) -> None:
        self._optimiser.follower.reset()
        self._optimiser.seed_iterations = 0
        self._solved_from = None
        self._prepared = False

    def status(self) -> Status:
        return status_of(self._optimiser.residual_model)
