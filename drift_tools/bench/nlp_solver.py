"""The baseline: the NMPC's own problem, solved by IPOPT or Fatrop through CasADi."""

import math
import time
from typing import Any

import casadi as ca
import numpy as np

from drift_control.acados.problem import Problem
from drift_control.acados.solver import Horizon
from drift_model.types import Array
from drift_tools.bench.nlp_functions import Layout, Programme

MOST_ITERATIONS = 50  # As in Goh et al.

_TOLERANCE = 1e-3
_COMMON = {
    "print_level": 0,
    "tol": _TOLERANCE,
    "constr_viol_tol": _TOLERANCE,
    "compl_inf_tol": _TOLERANCE,
    "mu_init": 1e-4,
}
_OPTIONS: dict[str, dict[str, Any]] = {
    "ipopt": {
        **_COMMON,
        "sb": "yes",
        # Together these save a third. Fatrop was no faster with any option that was tried.
        "mu_init": 1e-5,
        "nlp_scaling_method": "none",
        "fast_step_computation": "yes",
        "min_refinement_steps": 0,
        "mumps_scaling": 0,
        "mumps_permuting_scaling": 0,
        "mumps_pivot_order": 0,
        "mumps_mem_percent": 50,
        "warm_start_init_point": "yes",
        "warm_start_bound_push": 1e-5,
        "warm_start_slack_bound_push": 1e-5,
        "warm_start_mult_bound_push": 1e-5,
    },
    "fatrop": _COMMON,
}
_SHARED_OUTPUTS = {"nlp_f": ["f"], "nlp_g": ["g"], "nlp_jac_g": ["g", "jac_g_x"]}
_OUTPUTS = {
    "ipopt": {"nlp_grad_f": ["f", "grad_f_x"], "nlp_hess_l": ["triu_hess_gamma_x_x"]},
    "fatrop": {"nlp_grad_f": ["grad_f_x"], "nlp_hess_l": ["grad_gamma_x", "hess_gamma_x_x"]},
}


class NlpSolver(Horizon):
    """Stands in for the acados solver, warm-started from the same shifted guess.

    Soft bounds are the same quadratic penalties, written without slack variables, and simple
    bounds are passed as such: both make the problem smaller for an interior-point method.
    """

    converges = True

    def __init__(self, problem: Problem, method: str, iterations: int = MOST_ITERATIONS) -> None:
        super().__init__(problem)
        # Fatrop needs each next state given explicitly, so for it the change of state is an input.
        self._layout = layout = Layout(problem, explicit=method == "fatrop")
        programme = Programme(layout)
        cost, constraints = programme.evaluate(["f", "g"])
        equality = [True] * layout.equalities + [False] * len(layout.hard_constraints)
        options: dict[str, Any] = {
            "print_time": False,
            "record_time": True,
            "show_eval_warnings": False,
            "calc_lam_p": False,
            "equality": equality * problem.stages,
            "cache": programme.compiled(_SHARED_OUTPUTS | _OUTPUTS[method]),
            method: {**_OPTIONS[method], "max_iter": iterations},
        }
        if method == "fatrop":
            options["structure_detection"] = "auto"
        nlp = {"x": programme.x, "p": programme.p, "f": cost, "g": constraints}
        self._solver = ca.nlpsol(method, method, nlp, options)
        self.reset()

    def reset(self) -> None:
        self._multipliers: dict[str, Any] = {}

    def evaluation_seconds(self) -> float:
        """The part of the last solve that went on the problem's functions and derivatives."""
        stats = self._solver.stats()
        return float(sum(value for name, value in stats.items() if name.startswith("t_wall_nlp")))

    def prepare(self) -> None:
        """Nothing can be done before the state is known."""

    def feedback(self) -> bool:
        layout = self._layout
        nx = self.x.shape[1]
        inputs = slice(nx, nx + self.u.shape[1])
        self.x[0] = self.start
        guess = np.zeros((len(self.x), layout.width))
        guess[:, :nx] = self.x
        guess[:-1, inputs] = self.u
        if layout.explicit:
            guess[:-1, inputs.stop :] = np.diff(self.x, axis=0)
        arguments = {"x0": guess.ravel()[: layout.size], "p": self._data()}
        arguments["lbx"], arguments["lbg"] = self._bounds(self.lower, -math.inf)
        arguments["ubx"], arguments["ubg"] = self._bounds(self.upper, math.inf)

        converted = {name: ca.DM(value) for name, value in arguments.items()}
        started = time.thread_time()
        result = self._solver(**converted, **self._multipliers)
        self.seconds += time.thread_time() - started

        self._multipliers = {"lam_x0": result["lam_x"], "lam_g0": result["lam_g"]}
        guess.ravel()[: layout.size] = result["x"].full().ravel()
        self.x[:] = guess[:, :nx]
        self.u[:] = guess[:-1, inputs]
        return bool(np.isfinite(guess.sum()))  # Out of iterations, it still uses what it has.

    def _data(self) -> Array:
        penalties = np.tile(self.penalties.ravel(), (len(self.x), 1))
        steps = np.append(self.steps, 1.0)
        return np.column_stack([self.p, self.lower, self.upper, steps, penalties]).ravel()

    def _bounds(self, bounds: Array, free: float) -> tuple[Array, Array]:
        """On the variables, and on the constraints."""
        layout = self._layout
        nx = self.x.shape[1]
        nu = self.u.shape[1]
        states = [self.problem.bounded_states[index - nu] for index in layout.hard_states]
        box = np.full((len(self.x), layout.width), free)
        box[:, nx : nx + nu] = bounds[:, :nu]
        box[:, states] = bounds[:, layout.hard_states]
        box[0, :nx] = self.start
        zeros = np.zeros((self.problem.stages, layout.equalities))
        rest = np.hstack([zeros, bounds[:-1, layout.hard_constraints]])
        return box.ravel()[: layout.size], rest.ravel()
