"""A chain of identical steps as one sparse problem for IPOPT.

Derivatives are formed for one step and then repeated, so setting up costs the same at any length.
"""

from pathlib import Path
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from drift_model.storage.cache import cached, compile_library
from drift_model.types import Array
from drift_planning.manoeuvre.problem import Step

_QUICK_TO_COMPILE = ("-Og",)  # A Hessian is one function of many thousand lines.
_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "max_iter": 150,
    "tol": 1e-3,
    "constr_viol_tol": 1e-5,
    "compl_inf_tol": 1e-3,
    "mu_init": 1e-2,
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "fast_step_computation": "yes",
}
# Slower from a good guess, but far surer from one that the car cannot follow.
_PATIENT = {"mu_init": 1.0, "max_iter": 250}


class Solution(NamedTuple):
    nodes: Array
    defects: Array  # The worst broken constraint of each step.
    iterations: int


def _assembled(blocks: Any, pattern: Any, strides: tuple[int, int], shape: tuple[int, int]) -> Any:
    """Add up the steps' matrices, which stand side by side, `strides` apart down the diagonal."""
    steps = np.arange(blocks.shape[1] // pattern.size2())[:, None]
    rows, columns = (
        (np.array(indices) + stride * steps).ravel()
        for indices, stride in zip(pattern.get_triplet(), strides, strict=True)
    )
    places, slots = np.unique(columns * shape[0] + rows, return_inverse=True)
    whole = ca.Sparsity.triplet(*shape, (places % shape[0]).tolist(), (places // shape[0]).tolist())
    gather = ca.Sparsity.triplet(len(places), len(slots), slots.tolist(), list(range(len(slots))))
    entries = ca.sparsity_cast(blocks, ca.Sparsity.dense(len(slots)))
    return ca.sparsity_cast(ca.mtimes(ca.DM(gather, 1.0), entries), whole)


def _function(step: Step, name: str, outputs: list[Any], *more: Any) -> Any:
    return ca.Function(name, [step.nodes, step.stage, *more], outputs, {"cse": True})


def _derivatives(step: Step) -> list[Any]:
    """The constraints; the same with their Jacobian; and the Lagrangian's Hessian."""
    weight = ca.SX.sym("weight")
    prices = ca.SX.sym("prices", step.constraints.numel())
    lagrangian = weight * step.cost + ca.dot(prices, step.constraints)
    jacobian = ca.jacobian(step.constraints, step.nodes)
    hessian = ca.triu(ca.hessian(lagrangian, step.nodes)[0])
    return [
        _function(step, "constraints", [step.constraints]),
        _function(step, "slopes", [step.constraints, jacobian]),
        _function(step, "bends", [hessian], weight, prices),
    ]


def _compiled_derivatives(step: Step) -> list[Any]:
    def build(folder: Path) -> None:
        generator = ca.CodeGenerator("source.c")
        for function in _derivatives(step):
            generator.add(function)
        generator.generate(f"{folder}/")
        compile_library([folder / "source.c"], folder / "library.so", _QUICK_TO_COMPILE)

    equations = _function(step, "step", [step.cost, step.constraints]).serialize()
    library = cached("manoeuvre_step", [equations], build) / "library.so"
    return [ca.external(name, str(library)) for name in ("constraints", "slopes", "bends")]


class ChainSolver:
    def __init__(self, step: Step, patient: bool = False) -> None:
        self._options = _OPTIONS | _PATIENT if patient else _OPTIONS
        self._step = step
        self._size = step.nodes.numel() // 2
        self._cost = _function(step, "cost", [step.cost])
        derive = _compiled_derivatives if step.numbers else _derivatives
        self._constraints, self._jacobian, self._hessian = derive(step)
        self._patterns = self._jacobian.sparsity_out(1), self._hessian.sparsity_out(0)
        self._solvers: dict[int, Any] = {}

    def _build(self, count: int) -> Any:
        size = self._size
        height = len(self._step.lower)
        x = ca.MX.sym("x", size * (count + 1))
        p = ca.MX.sym("p", self._step.stage.numel() * count)
        weight = ca.MX.sym("weight")
        prices = ca.MX.sym("prices", height * count)
        nodes = ca.reshape(x, size, -1)
        given = ca.vertcat(nodes[:, :-1], nodes[:, 1:]), ca.reshape(p, -1, count)
        values, slopes = self._jacobian.map(count)(*given)
        bends = self._hessian.map(count)(*given, weight, ca.reshape(prices, height, count))
        jacobian = _assembled(
            slopes, self._patterns[0], (height, size), (prices.numel(), x.numel())
        )
        hessian = _assembled(bends, self._patterns[1], (size, size), (x.numel(), x.numel()))
        problem = {
            "x": x,
            "p": p,
            "f": ca.sum2(self._cost.map(count)(*given)),
            "g": ca.vec(self._constraints.map(count)(*given)),
        }
        options = {
            "jac_g": ca.Function("jac_g", [x, p], [ca.vec(values), jacobian]),
            "hess_lag": ca.Function("hess_lag", [x, p, weight, prices], [hessian]),
            "calc_lam_p": False,
            "no_nlp_grad": True,
            "print_time": False,
            "show_eval_warnings": False,
            "ipopt": self._options,
        }
        return ca.nlpsol("manoeuvre", "ipopt", problem, options)

    def solve(self, guess: Array, lower: Array, upper: Array, stages: Array) -> Solution:
        """Each argument has a row for each node, but `stages` has one fewer."""
        count = len(stages)
        if count not in self._solvers:
            self._solvers[count] = self._build(count)
        solver = self._solvers[count]
        step = self._step
        result = solver(
            x0=guess.ravel(),
            lbx=lower.ravel(),
            ubx=upper.ravel(),
            p=np.hstack([stages, np.tile(step.numbers, (count, 1))]).ravel(),
            lbg=np.tile(step.lower, count),
            ubg=np.tile(step.upper, count),
        )
        if solver.stats()["return_status"] == "NonIpopt_Exception_Thrown":
            raise KeyboardInterrupt  # CasADi swallows it.
        values = result["g"].full().reshape(count, -1)
        defects = np.maximum(step.lower - values, values - step.upper).max(axis=1)
        nodes = result["x"].full().reshape(guess.shape)
        return Solution(nodes, np.nan_to_num(defects, nan=np.inf), solver.stats()["iter_count"])
