"""A `Problem` as one nonlinear programme, with its functions and derivatives compiled.

They are differentiated for one stage and compiled as a loop over the stages, as acados' are.
"""

from pathlib import Path
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from drift_control.acados.problem import Problem
from drift_model.storage.cache import cached, compile_library


class Layout(NamedTuple):
    """A stage's variables are its states and inputs, and if `explicit` the change of its states."""

    problem: Problem
    explicit: bool

    @property
    def width(self) -> int:
        return int(self.problem.x.numel() * (1 + self.explicit) + self.problem.u.numel())

    @property
    def size(self) -> int:
        return int(self.problem.stages * self.width + self.problem.x.numel())

    @property
    def equalities(self) -> int:
        return int(self.problem.x.numel() * (1 + self.explicit))

    @property
    def first_constraint(self) -> int:
        """Among a stage's bounds."""
        return int(self.problem.u.numel() + len(self.problem.bounded_states))

    @property
    def soft(self) -> list[int]:
        states = (self.problem.u.numel() + index for index in self.problem.soft_states)
        return [*states, *(self.first_constraint + i for i in self.problem.soft_constraints)]

    def hard(self, start: int, end: int) -> list[int]:
        return [index for index in range(start, end) if index not in self.soft]

    @property
    def hard_states(self) -> list[int]:
        return self.hard(self.problem.u.numel(), self.first_constraint)

    @property
    def hard_constraints(self) -> list[int]:
        return self.hard(self.first_constraint, self.problem.bound_count)


class _Stage(NamedTuple):
    variables: Any  # Its own, then the next stage's states.
    data: Any  # Parameters, lower and upper bounds, the step, and both penalties.
    cost: Any
    constraints: Any


def _stage(layout: Layout, last: bool) -> _Stage:
    problem = layout.problem
    x = problem.x
    following = ca.SX.sym("following", x.numel())
    change = ca.SX.sym("change", x.numel() * layout.explicit)
    lower = ca.SX.sym("lower", problem.bound_count)
    upper = ca.SX.sym("upper", problem.bound_count)
    step = ca.SX.sym("step")
    linear = ca.SX.sym("linear", len(layout.soft))
    quadratic = ca.SX.sym("quadratic", len(layout.soft))
    data = ca.vertcat(problem.p, lower, upper, step, linear, quadratic)

    values = ca.vertcat(problem.u, x[list(problem.bounded_states)], problem.constraints)
    broken = ca.fmax(values - upper, 0) + ca.fmax(lower - values, 0)
    count = len(problem.soft_states) if last else len(layout.soft)
    over = [broken[index] for index in layout.soft[:count]]
    price = sum(each * (linear[i] + quadratic[i] * each / 2) for i, each in enumerate(over))
    if last:
        return _Stage(x, data, ca.sumsqr(problem.terminal_residual) / 2 + price, ca.SX(0, 1))
    end = x + change if layout.explicit else following
    joined = [following - end] if layout.explicit else []
    return _Stage(
        ca.vertcat(x, problem.u, change, following),
        data,
        step * (ca.sumsqr(problem.residual) / 2 + price),
        ca.vertcat(*joined, problem.defect(end, step), values[layout.hard_constraints]),
    )


def _derivatives(stage: _Stage, weights: Any) -> dict[str, Any]:
    """`weights` are the multipliers of the cost and of the constraints."""
    z = stage.variables
    cost = stage.cost
    hessian, gradient = ca.hessian(ca.dot(weights, ca.vertcat(cost, stage.constraints)), z)
    return {
        "f": cost,
        "g": stage.constraints,
        "grad_f_x": ca.gradient(cost, z),
        "jac_g_x": ca.jacobian(stage.constraints, z),
        "grad_gamma_x": gradient,
        "hess_gamma_x_x": hessian,
        "triu_hess_gamma_x_x": ca.triu(hessian),
    }


class Programme:
    """The Hessian is exact. With a Gauss-Newton one, both solvers took longer to converge."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._stages = [_stage(layout, last) for last in (False, True)]
        self._weights = [ca.SX.sym("lam", 1 + each.constraints.numel()) for each in self._stages]
        self._values = [
            _derivatives(stage, weights)
            for stage, weights in zip(self._stages, self._weights, strict=True)
        ]
        count = layout.problem.stages
        self._rows = self._stages[0].constraints.numel()
        self.x = ca.MX.sym("x", layout.size)
        self.p = ca.MX.sym("p", (count + 1) * self._stages[0].data.numel())
        self._lam_f = ca.MX.sym("lam_f")
        self._lam_g = ca.MX.sym("lam_g", count * self._rows)

    def evaluate(self, names: list[str]) -> list[Any]:
        """Named as CasADi's solvers name them, for the whole horizon."""
        layout = self._layout
        count = layout.problem.stages
        data = ca.reshape(self.p, -1, count + 1)
        size = self._stages[0].variables.numel()
        starts = range(0, count * layout.width, layout.width)
        weights = ca.vertcat(ca.repmat(self._lam_f, 1, count), ca.reshape(self._lam_g, -1, count))
        arguments = [
            [ca.horzcat(*(self.x[at : at + size] for at in starts)), data[:, :count], weights],
            [self.x[count * layout.width :], data[:, count], self._lam_f],
        ]
        needs_weights = any("gamma" in name for name in names)
        parts = []
        for index, repeats in enumerate((count, 1)):
            stage = self._stages[index]
            inputs = [stage.variables, stage.data, self._weights[index]][: 2 + needs_weights]
            outputs = [ca.vec(self._values[index][name].nz[:]) for name in names]
            function = ca.Function("stage", inputs, outputs, {"cse": True})
            parts.append(function.map(repeats).call(arguments[index][: len(inputs)]))
        return [
            self._gather(name, ca.vertcat(ca.vec(early), ca.vec(last)))
            for name, early, last in zip(names, *parts, strict=True)
        ]

    def _gather(self, name: str, entries: Any) -> Any:
        """Add each stage's entries into their places."""
        layout = self._layout
        count = layout.problem.stages
        variables = (layout.width, layout.size)  # From one stage to the next, and in all.
        constraints = (self._rows, count * self._rows)
        single = (0, 1)
        down = {"f": single, "g": constraints, "jac_g_x": constraints}.get(name, variables)
        across = variables if "jac" in name or "hess" in name else single
        rows: list[int] = []
        columns: list[int] = []
        for node in range(count + 1):
            own_rows, own_columns = self._values[node == count][name].sparsity().get_triplet()
            rows += [row + node * down[0] for row in own_rows]
            columns += [column + node * across[0] for column in own_columns]
        shape = down[1], across[1]
        pattern = ca.Sparsity.dense(*shape) if across is single else None
        pattern = pattern or ca.Sparsity.triplet(*shape, rows, columns)
        places = [pattern.get_nz(row, column) for row, column in zip(rows, columns, strict=True)]
        ones = ca.DM(np.ones(len(places)))
        adder = ca.DM.triplet(places, range(len(places)), ones, pattern.nnz(), len(places))
        return ca.sparsity_cast(ca.densify(adder @ entries), pattern)

    def compiled(self, outputs: dict[str, list[str]]) -> dict[str, Any]:
        """A function for each name, with those outputs."""
        symbols = {"x": self.x, "p": self.p, "lam_f": self._lam_f, "lam_g": self._lam_g}
        functions = []
        for name, wanted in outputs.items():
            given = list(symbols)[: 4 if name == "nlp_hess_l" else 2]
            inputs = [symbols[each] for each in given]
            functions.append(ca.Function(name, inputs, self.evaluate(wanted), given, wanted))

        def build(folder: Path) -> None:
            generator = ca.CodeGenerator("source.c")
            for function in functions:
                generator.add(function)
            generator.generate(f"{folder}/")
            compile_library([folder / "source.c"], folder / "library.so")

        folder = cached("nlp", [function.serialize() for function in functions], build)
        return {name: ca.external(name, str(folder / "library.so")) for name in outputs}
