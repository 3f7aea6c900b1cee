"""Constrained linear MPC, condensed into one dense quadratic programme for PIQP.

It minimises, over stages k = 0 to N - 1,

    |x[k+1] - state target|²_Q + |u[k] - input target|²_R + |u[k] - u[k-1]|²_S

subject to x[k+1] = A x[k] + B u[k] + offset, hard limits on inputs and their increments, and soft
bounds on states. Give inputs of like size (kN rather than N beside radians).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import piqp
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import expm, solve_discrete_are

from drift_model.types import Array

Mask = NDArray[np.bool_]

_RICCATI_STEPS = 5


class LinearModel(NamedTuple):
    """One step of the system. Each part is constant, or has a leading axis of stages."""

    a: Array
    b: Array
    offset: ArrayLike = 0.0


class Limits(NamedTuple):
    """Input limits are hard and state bounds, on x[1] to x[N], soft. Any may vary by stage."""

    input_low: ArrayLike = -np.inf
    input_high: ArrayLike = np.inf
    increment: ArrayLike = np.inf
    first_increment: ArrayLike | None = None  # When the controller runs faster than its stages.
    state_low: ArrayLike = -np.inf
    state_high: ArrayLike = np.inf


class Regulator(NamedTuple):
    """The LQR law u = gain·x, and its cost to go."""

    gain: Array
    cost: Array


class Solution(NamedTuple):
    states: Array  # N + 1 rows, from the present state.
    inputs: Array  # N rows.


def discretise(a: Array, b: Array, step: float) -> tuple[Array, Array]:
    """The exact step of dx/dt = a x + b u, with u held."""
    size = len(a)
    joint = np.zeros((size + b.shape[1],) * 2)
    joint[:size, :size] = a
    joint[:size, size:] = b
    held = expm(joint * step)
    return held[:size, :size], held[:size, size:]


def lqr(a: Array, b: Array, state_weight: ArrayLike, input_weight: ArrayLike) -> Regulator | None:
    """The regulator for diagonal weights, or None if the system cannot be stabilised."""
    q = np.diag(np.asarray(state_weight, float))
    r = np.diag(np.asarray(input_weight, float))
    try:
        cost = solve_discrete_are(a, b, q, r)
        return Regulator(-np.linalg.solve(r + b.T @ cost @ b, b.T @ cost @ a), cost)
    except (np.linalg.LinAlgError, ValueError):
        return None


def track_lqr(
    last: Regulator | None, a: Array, b: Array, state_weight: ArrayLike, input_weight: ArrayLike
) -> Regulator | None:
    """Follow the regulator of a slowly changing system, at a tenth of the cost of `lqr`."""
    if last is None or not np.abs(last.cost).max() < 1e12:
        return lqr(a, b, state_weight, input_weight)
    q = np.diag(np.asarray(state_weight, float))
    r = np.diag(np.asarray(input_weight, float))
    gain, cost = last
    for _ in range(_RICCATI_STEPS):
        pushed = b.T @ cost
        gain = -np.linalg.solve(r + pushed @ b, pushed @ a)
        closed = a + b @ gain
        cost = q + gain.T @ r @ gain + closed.T @ cost @ closed
    return Regulator(gain, cost)


@dataclass(frozen=True)
class LinearMpc:
    """The horizon and the diagonals of Q, R and S. It keeps nothing between solves."""

    stages: int
    state_weight: ArrayLike
    input_weight: ArrayLike
    increment_weight: ArrayLike = 0.0
    control_stages: int | None = None  # Free moves; the last is held to the horizon's end.
    violation_weight: float = 1e4  # Of each excess over a state bound, and of its square.

    def solve(
        self,
        model: LinearModel,
        state: ArrayLike,
        state_target: ArrayLike,
        input_target: ArrayLike,
        previous_input: ArrayLike,
        limits: Limits,
        *,
        gain: Array | None = None,
        terminal_cost: Array | None = None,
    ) -> Solution | None:
        """A finite solution within the input limits, or None. Targets may have a row a stage.

        With `gain`, the unknowns are offsets from u = input target + gain·(x - state target),
        which keeps a long horizon of an unstable system well conditioned. `terminal_cost`
        replaces Q at the last stage. `lqr` gives both.
        """
        stages = self.stages
        size, inputs = model.b.shape[-2:]
        state_target = _filled(state_target, stages, size)
        input_target = _filled(input_target, stages, inputs)
        low = _filled(limits.input_low, stages, inputs)
        high = _filled(limits.input_high, stages, inputs)
        # From outside the limits no move might be allowed at all.
        previous = np.clip(previous_input, low[0], high[0])
        increment = _filled(limits.increment, stages, inputs)
        if limits.first_increment is not None:
            increment[0] = limits.first_increment

        with np.errstate(all="ignore"):
            x, u = self._condense(model, np.asarray(state, float), state_target, input_target, gain)
            change = u.copy()
            change[1:] -= u[:-1]
            change[0, :, -1] -= previous
            cost = _squares(u, input_target, _filled(self.input_weight, inputs))
            cost += _squares(change, 0.0, _filled(self.increment_weight, inputs))
            weight = _filled(self.state_weight, size)
            cost += _squares(x[1:-1], state_target[:-1], weight)
            last = x[-1].copy()
            last[:, -1] -= state_target[-1]
            cost += last.T @ (np.diag(weight) if terminal_cost is None else terminal_cost) @ last
        if not np.isfinite(cost).all():
            return None

        hard = [(u, low, high), (change, -increment, increment)]
        unknowns = self._minimise(cost, hard, x[1:], limits)
        if unknowns is None:
            return None
        point = np.append(unknowns, 1.0)
        commands = np.clip(u @ point, low, high)  # The solver meets limits only to its tolerance.
        commands[0] = np.clip(commands[0], previous - increment[0], previous + increment[0])
        return Solution(x @ point, commands)

    def _condense(
        self,
        model: LinearModel,
        state: Array,
        state_target: Array,
        input_target: Array,
        gain: Array | None,
    ) -> tuple[Array, Array]:
        """States and inputs as matrices that multiply the unknowns followed by a one."""
        stages = self.stages
        size, inputs = model.b.shape[-2:]
        moves = min(self.control_stages or stages, stages)
        gain = np.zeros((inputs, size)) if gain is None else gain
        u = np.zeros((stages, inputs, moves * inputs + 1))
        move = np.minimum(np.arange(stages), moves - 1)[:, None]
        u[np.arange(stages)[:, None], np.arange(inputs), move * inputs + np.arange(inputs)] = 1.0
        u[:, :, -1] = input_target - state_target @ gain.T
        closed = _filled(model.a + model.b @ gain, stages, size, size)
        x = np.zeros((stages + 1, size, u.shape[-1]))
        x[0, :, -1] = state
        x[1:] = model.b @ u
        x[1:, :, -1] += model.offset
        for stage in range(stages):
            x[stage + 1] += closed[stage] @ x[stage]
        return x, u + gain @ x[:-1]

    def _minimise(
        self, cost: Array, hard: list[tuple[Array, Array, Array]], states: Array, limits: Limits
    ) -> Array | None:
        count = len(cost) - 1
        stages, size = states.shape[:2]
        state_low = _filled(limits.state_low, stages, size)
        state_high = _filled(limits.state_high, stages, size)
        values = np.concatenate([each for each, _, _ in hard] + [states], axis=1)
        low = np.hstack([_filled(each, *of.shape[:2]) for of, each, _ in hard] + [state_low])
        high = np.hstack([_filled(each, *of.shape[:2]) for of, _, each in hard] + [state_high])
        if np.isnan(low).any() or np.isnan(high).any():
            return None
        rows = values[:, :, :-1]
        low = low - values[:, :, -1]
        high = high - values[:, :, -1]

        # Limits are usually idle, and then one linear solve is the answer.
        hessian = cost[:-1, :-1] + 1e-10 * np.eye(count)
        gradient = cost[:-1, -1]
        try:
            best: Array | None = np.asarray(np.linalg.solve(hessian, -gradient), float)
        except np.linalg.LinAlgError:
            return None
        # A column joins the programme once a solution breaks its limits; the hard ones together.
        soft = np.arange(rows.shape[1]) >= rows.shape[1] - size
        joined = np.zeros_like(soft)
        while best is not None:
            reached = rows @ best
            broken = ((reached < low) | (reached > high)).any(axis=0) & ~joined
            if not broken.any():
                break
            joined |= broken | ~soft
            used = joined & (np.isfinite(low) | np.isfinite(high))
            is_soft = np.broadcast_to(soft, used.shape)[used]
            best = self._programme(hessian, gradient, rows[used], low[used], high[used], is_soft)
        return best

    def _programme(
        self, hessian: Array, gradient: Array, rows: Array, low: Array, high: Array, soft: Mask
    ) -> Array | None:
        """Each soft row has a slack of its own, so one that must yield does not loosen the rest."""
        count = len(gradient)
        slacks = int(soft.sum())
        slack = np.eye(len(rows))[:, soft]
        unbounded = np.full(len(rows), np.inf)
        groups = [
            (~soft, slack, low, high),
            (soft & np.isfinite(low), slack, low, unbounded),
            (soft & np.isfinite(high), -slack, -unbounded, high),
        ]
        matrix = np.vstack([np.hstack([rows[used], by[used]]) for used, by, _, _ in groups])
        widened = self.violation_weight * np.eye(count + slacks)
        widened[:count, :count] = hessian
        solver = piqp.DenseSolver()
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-6
        solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-7
        solver.settings.max_iter = 60
        solver.settings.preconditioner_scale_cost = True
        solver.setup(
            np.asfortranarray(widened),
            np.append(gradient, np.full(slacks, self.violation_weight / 2)),
            G=np.asfortranarray(matrix),
            h_l=np.concatenate([bound[used] for used, _, bound, _ in groups]),
            h_u=np.concatenate([bound[used] for used, _, _, bound in groups]),
            x_l=np.append(np.full(count, -np.inf), np.zeros(slacks)),
        )
        if solver.solve() != piqp.PIQP_SOLVED or not np.isfinite(solver.result.x).all():
            return None
        return np.array(solver.result.x[:count])


def _filled(value: ArrayLike, *shape: int) -> Array:
    filled = np.empty(shape)
    filled[...] = value
    return filled


def _squares(values: Array, target: ArrayLike, weight: Array) -> Array:
    """The quadratic form of a weighted sum of squared errors."""
    errors = values.copy()
    errors[:, :, -1] -= np.asarray(target, float)
    rows = (errors * np.sqrt(weight)[:, None]).reshape(-1, values.shape[-1])
    return rows.T @ rows
