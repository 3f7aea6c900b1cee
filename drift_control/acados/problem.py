"""An optimal control problem, written once for any solver."""

import functools
from dataclasses import dataclass, field, fields
from typing import Any

import casadi as ca


@dataclass(frozen=True, kw_only=True)
class Problem:
    """Minimise ½·Σ step·|residual|² + ½·|terminal_residual|² over `stages` intervals.

    Weights and references belong in the parameters `p`, so that they change without a rebuild.
    Each stage bounds, in this order: every input, the `bounded_states`, and the `constraints`.
    The first stage's states are given; the last stage has only its state bounds. A soft bound may
    be broken at a cost that the solver is told at run time.
    """

    name: str
    stages: int
    x: Any
    u: Any
    p: Any
    rates: Any
    residual: Any
    terminal_residual: Any
    constraints: Any
    # Where in each interval each state is taken: ½ is the implicit midpoint rule, and 1 is
    # backward Euler, for a stiff state. Without it the rule is trapezoidal.
    implicitness: tuple[float, ...] | None = None
    bounded_states: tuple[int, ...] = ()
    soft_states: tuple[int, ...] = ()  # Positions within `bounded_states`.
    soft_constraints: tuple[int, ...] = ()
    # Functions of x and p whose change in one iteration is penalised: a trust region, which
    # steadies the iteration without moving its solution.
    cautious: Any = field(default_factory=lambda: ca.SX(0, 1))
    # States whose own growth the iteration ignores. Over a long interval it would make the
    # implicit step singular, as for a wheel past its tyre's peak.
    runaway_states: tuple[int, ...] = ()
    qp_iterations: int = 30
    qp_tolerance: float = 1e-3
    # For a guess that is nearly the solution: HPIPM starts from this barrier parameter rather than
    # 1, and does not refine its linear solves.
    warm_barrier: float | None = None

    @property
    def bound_count(self) -> int:
        return int(self.u.numel() + len(self.bounded_states) + self.constraints.numel())

    def defect(self, after: Any, step: Any) -> Any:
        """What is zero when `after` is the state one `step` on from `x`."""
        if self.implicitness is None:
            rates = (self.rates + ca.substitute(self.rates, self.x, after)) / 2
        else:
            between = self.x + ca.DM(self.implicitness) * (after - self.x)
            rates = ca.substitute(self.rates, self.x, between)
        return after - self.x - step * rates

    def _linear_step(self, after: Any, step: Any) -> tuple[Any, Any]:
        """The defect's Newton matrix, and its derivatives in x and u beside its value."""
        identity = ca.SX.eye(self.x.numel())
        theta = self.implicitness
        own = ca.jacobian(self.rates, self.x)
        for index in self.runaway_states:
            own[index, index] = ca.fmin(own[index, index], 0)
        local = ca.horzcat(own, ca.jacobian(self.rates, self.u), self.rates)
        count = self.x.numel()
        if theta is None:
            late = ca.substitute(local, self.x, after)
            early = own / 2
            later = late[:, :count] / 2
            rest = (local + late)[:, count:] / 2
        else:
            local = ca.substitute(local, self.x, self.x + ca.DM(theta) * (after - self.x))
            later = local[:, :count] @ ca.diag(ca.DM(theta))
            rest = local[:, count:]
            early = ca.sparsify(local[:, :count] @ ca.diag(ca.sparsify(1 - ca.DM(theta))))
        known = ca.horzcat(identity + step * early, step * rest)
        known[:, -1] += self.x - after
        return identity - step * later, known

    def lifted(self) -> Any:
        """(x, u, [p, guessed x, u and next x, step]) -> next x, residuals and constraints.

        The implicit rule is linearised at the guess, next state included, so an iteration takes
        one Newton step on it instead of solving it. An integrator's own inner iteration fails to
        converge on a saturating tyre, and costs several times more.
        """
        after = ca.SX.sym("after", self.x.numel())
        step = ca.SX.sym("step")
        x = ca.SX.sym("x", self.x.numel())
        u = ca.SX.sym("u", self.u.numel())
        sensitivities = ca.solve(*self._linear_step(after, step))
        next_x = after + sensitivities @ ca.vertcat(x - self.x, u - self.u, 1)
        residual, terminal, constraints, cautious = ca.substitute(
            [self.residual, self.terminal_residual, self.constraints, self.cautious],
            [self.x, self.u],
            [x, u],
        )
        residual = ca.vertcat(residual, cautious - self.cautious)
        terminal = ca.vertcat(terminal, ca.sqrt(step) * (cautious - self.cautious))
        inputs = [x, u, ca.vertcat(self.p, self.x, self.u, after, step)]
        return ca.Function(self.name, inputs, [next_x, residual, terminal, constraints])

    @functools.cached_property
    def function(self) -> Any:
        """`lifted`, formed once."""
        return self.lifted()

    def options(self) -> dict[str, Any]:
        """Everything that is not an expression."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: value for name, value in values.items() if not isinstance(value, ca.SX)}
