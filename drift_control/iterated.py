"""The loop that the two published NMPCs share: iterate, and start afresh if that fails."""

import abc
import math

import numpy as np

from drift_control.acados.solver import Solver
from drift_control.controller import LONGEST_GAP, Controller
from drift_model.geometry.frenet import sample_rows
from drift_model.types import Array, Plan, Reference, State

_SEED_STEPS = (0.4, 0.4, 0.6, 0.6, 0.6, 0.6, 0.8, 0.8, 1.0, 1.0)  # Full steps overshoot at first.


def resample(values: Array, old: Array, new: Array) -> Array:
    """Rows given at the `old` places, at the `new` ones; past either end, the end row."""
    return sample_rows(np.column_stack([old, values]), new)[:, 1:]


class ModelError:
    """A disturbance observer: the rates that a model misses, through a first-order filter."""

    def __init__(self, size: int) -> None:
        self.value = np.zeros(size)
        self._last: tuple[float, Array, Array] | None = None

    def update(self, t: float, measured: Array, modelled: Array, lag: float) -> None:
        """Take the velocities at `t` and the model's rates for them, with `value` included.

        A `lag` of 0 turns the observer off.
        """
        if not (lag and math.isfinite(measured.sum() + modelled.sum())):
            self.value = np.zeros_like(self.value)
            self._last = None
            return
        last = self._last
        self._last = (t, measured, modelled)
        if last is None:
            return
        then, was_measured, was_modelled = last
        if 0 < (dt := t - then) < lag:
            missed = measured - was_measured - dt * (modelled + was_modelled) / 2
            self.value = self.value + missed / lag


class IteratedController(Controller):
    """Takes a few SQP iterations from the last solution, and starts afresh when they fail."""

    predicts = True
    _iterations: int

    def __init__(self, period: float, solver: Solver) -> None:
        self.solver = solver
        self._period = period
        self.reset()

    def reset(self) -> None:
        self._plan: Plan | None = None
        self._warm = False

    def step(self, state: State, reference: Reference) -> Plan | None:
        gap = state.t - self._plan.t if self._plan and self._warm else math.inf
        self._warm = False
        if not self._observe(state, reference):
            return None
        plan = None
        if 0 <= gap <= LONGEST_GAP * self._period:
            self._shift(gap)
            plan = self._iterate(state, (1.0,) * self._iterations)
            self.retries += plan is None
        if plan is None:
            self.solver.reset()
            self._seed()
            plan = self._iterate(state, _SEED_STEPS)
        self._plan = plan or self._plan
        self._warm = plan is not None
        return plan

    def _iterate(self, state: State, step_sizes: tuple[float, ...]) -> Plan | None:
        solver = self.solver
        for size in step_sizes:
            x = solver.x.copy()
            u = solver.u.copy()
            start = self._fill()
            solver.prepare()
            solver.start[:] = start
            if not solver.feedback():
                return None
            size = min(size, self._trusted_share(solver.x - x))
            solver.x[:] = x + size * (solver.x - x)
            solver.u[:] = u + size * (solver.u - u)
        plan = self._make_plan(state)
        torques = 0.0 if plan.wheel_torques is None else plan.wheel_torques.sum()
        return plan if math.isfinite(plan.table.sum() + torques) else None

    def _trusted_share(self, step: Array) -> float:
        """How much of an iteration's change to the states its linearisation still describes."""
        return 1.0

    @abc.abstractmethod
    def _observe(self, state: State, reference: Reference) -> bool:
        """Take in this step's inputs; False if the formulation cannot start from them."""

    @abc.abstractmethod
    def _shift(self, elapsed: float) -> None:
        """Turn the last solution into this step's guess."""

    @abc.abstractmethod
    def _seed(self) -> None:
        """Make a guess from nothing."""

    @abc.abstractmethod
    def _fill(self) -> Array:
        """Set the parameters and bounds that go with the guess, and return the first state."""

    @abc.abstractmethod
    def _make_plan(self, state: State) -> Plan:
        """The solution as commands."""
