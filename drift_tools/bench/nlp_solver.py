"""The baseline: the NMPC's own problem, solved to convergence by IPOPT or Fatrop through CasADi."""

import math
import time
from typing import Any

import casadi as ca
import numpy as np

from drift_control.acados.problem import Problem
from drift_control.acados.solver import Horizon

_TOLERANCE = 1e-3  # The same as the QP's in acados.
_ITERATIONS = 50  # As in Goh et al.
_COMMON = {"print_level": 0, "tol": _TOLERANCE, "max_iter": _ITERATIONS, "mu_init": 1e-4}
_OPTIONS: dict[str, dict[str, Any]] = {
    "ipopt": {
        "ipopt": {
            **_COMMON,
            "sb": "yes",
            "constr_viol_tol": _TOLERANCE,
            "compl_inf_tol": _TOLERANCE,
            "warm_start_init_point": "yes",
            "warm_start_bound_push": 1e-5,
            "warm_start_slack_bound_push": 1e-5,
            "warm_start_mult_bound_push": 1e-5,
        }
    },
    "fatrop": {"structure_detection": "auto", "fatrop": _COMMON},
}


class NlpSolver(Horizon):
    """Stands in for the acados solver, warm-started from the same shifted guess.

    Soft bounds are the same quadratic penalties, written without slack variables, and simple
    bounds are passed as such: both make the problem smaller for an interior-point method.
    """

    converges = True

    def __init__(self, problem: Problem, method: str) -> None:
        super().__init__(problem)
        nx = problem.x.numel()
        nu = problem.u.numel()
        boxed = len(problem.bounded_states)
        self._soft = [nu + index for index in problem.soft_states]
        self._soft += [nu + boxed + index for index in problem.soft_constraints]
        hard = [index for index in range(problem.bound_count) if index not in self._soft]
        self._hard_states = [index for index in hard if nu <= index < nu + boxed]
        self._hard_constraints = [index for index in hard if index >= nu + boxed]
        # Fatrop needs each next state given explicitly, so for it the change of state is an input.
        self._explicit = method == "fatrop"
        self._width = nx + nu + nx * self._explicit
        nlp = self._transcribe()
        self._equalities = nx * (1 + self._explicit)
        equality = [True] * self._equalities + [False] * len(self._hard_constraints)
        options: dict[str, Any] = {
            "print_time": False,
            "record_time": True,
            "show_eval_warnings": False,
            "calc_lam_p": False,
        }
        options |= {"equality": equality * problem.stages, "oracle_options": {"cse": True}}
        self._solver = ca.nlpsol(method, method, nlp, options | _OPTIONS[method])
        self.reset()

    def _transcribe(self) -> dict[str, Any]:
        problem = self.problem
        nx = problem.x.numel()
        nu = problem.u.numel()
        last = problem.stages
        after = ca.SX.sym("after", nx)
        step = ca.SX.sym("step")
        bounded = ca.vertcat(
            problem.u, problem.x[list(problem.bounded_states)], problem.constraints
        )
        outputs = [
            problem.defect(after, step),
            problem.residual,
            problem.terminal_residual,
            bounded,
        ]
        stage = ca.Function("stage", [problem.x, problem.u, problem.p, after, step], outputs)

        rows = ca.SX.sym("w", self._width, last + 1)
        p = ca.SX.sym("p", *self.p.T.shape)
        steps = ca.SX.sym("steps", last)
        lower, upper = (ca.SX.sym(name, *self.lower.T.shape) for name in ("lower", "upper"))
        penalties = ca.SX.sym("penalties", *self.penalties.T.shape)
        cost = 0
        constraints = []
        for node in range(last + 1):
            x = rows[:nx, node]
            u = rows[nx : nx + nu, node]
            weight = steps[node] if node < last else 1.0
            following = rows[:nx, min(node + 1, last)]
            end = x + rows[nx + nu :, node] if self._explicit else following
            defect, residual, terminal, values = stage(x, u, p[:, node], end, weight)
            cost += weight * ca.sumsqr(residual if node < last else terminal) / 2
            for slot, index in enumerate(self._soft):
                if node > 0 if slot < len(problem.soft_states) else node < last:
                    over = ca.fmax(values[index] - upper[index, node], 0)
                    over += ca.fmax(lower[index, node] - values[index], 0)
                    cost += weight * over * (penalties[slot, 0] + penalties[slot, 1] * over / 2)
            if node < last:
                constraints += [following - end] * self._explicit
                constraints += [defect, values[self._hard_constraints]]
        return {
            "x": ca.vec(rows)[: last * self._width + nx],
            "p": ca.vertcat(*map(ca.vec, (p, steps, lower, upper, penalties))),
            "f": cost,
            "g": ca.vertcat(*constraints),
        }

    def reset(self) -> None:
        self._multipliers: dict[str, Any] = {}

    def evaluation_seconds(self) -> float:
        """The part of the last solve spent in CasADi, which compiled code could at best remove."""
        stats = self._solver.stats()
        return float(sum(value for name, value in stats.items() if name.startswith("t_wall_nlp")))

    def prepare(self) -> None:
        """Nothing can be done before the state is known."""

    def feedback(self) -> bool:
        problem = self.problem
        nx = self.x.shape[1]
        nu = self.u.shape[1]
        self.x[0] = self.start
        guess = np.zeros((len(self.x), self._width))
        guess[:, :nx] = self.x
        guess[:-1, nx : nx + nu] = self.u
        if self._explicit:
            guess[:-1, nx + nu :] = np.diff(self.x, axis=0)
        size = problem.stages * self._width + nx
        arguments = {}
        states = [problem.bounded_states[index - nu] for index in self._hard_states]
        for name, bounds, free in (("lb", self.lower, -math.inf), ("ub", self.upper, math.inf)):
            box = np.full_like(guess, free)
            box[:, nx : nx + nu], box[:, states] = bounds[:, :nu], bounds[:, self._hard_states]
            box[0, :nx] = self.start
            zeros = np.zeros((problem.stages, self._equalities))
            arguments[f"{name}x"] = box.ravel()[:size]
            arguments[f"{name}g"] = np.hstack([zeros, bounds[:-1, self._hard_constraints]]).ravel()
        data = (self.p, self.steps, self.lower, self.upper, self.penalties)
        arguments.update(x0=guess.ravel()[:size], p=np.concatenate([a.ravel() for a in data]))

        converted = {name: ca.DM(value) for name, value in arguments.items()}
        started = time.perf_counter()
        result = self._solver(**converted, **self._multipliers)
        self.seconds += time.perf_counter() - started

        self._multipliers = {"lam_x0": result["lam_x"], "lam_g0": result["lam_g"]}
        guess.ravel()[:size] = result["x"].full().ravel()
        self.x[:], self.u[:] = guess[:, :nx], guess[:-1, nx : nx + nu]
        return bool(np.isfinite(guess.sum()))  # Out of iterations, it still uses what it has.
