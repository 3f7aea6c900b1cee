"""Turn a saved problem into C through acados_template.

This runs as a process of its own, in the build folder: acados_template changes directory, prints,
and imports matplotlib, none of which belongs in a controller.
"""

import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from drift_control.acados.release import Release


def _set_model(ocp: Any, function: Any) -> None:
    x, u, p = function.sx_in()
    next_x, residual, terminal_residual, constraints = ca.cse(list(function(x, u, p)))
    model = ocp.model
    model.name = "ocp"
    model.x = x
    model.u = u
    model.p = p
    model.disc_dyn_expr = next_x
    model.cost_y_expr = residual
    model.cost_y_expr_e = terminal_residual
    if constraints.numel():
        model.con_h_expr = constraints
    ocp.parameter_values = np.zeros(p.numel())
    cost = ocp.cost
    cost.cost_type = cost.cost_type_e = "NONLINEAR_LS"
    cost.W = np.eye(residual.numel())
    cost.yref = np.zeros(residual.numel())
    cost.W_e = np.eye(terminal_residual.numel())
    cost.yref_e = np.zeros(terminal_residual.numel())


def _declared(indices: Sequence[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The indices, with room for their lower and upper bounds."""
    return np.array(indices), np.zeros(len(indices)), np.zeros(len(indices))


def _set_bounds(ocp: Any, function: Any, options: dict[str, Any]) -> None:
    """Declare which bounds exist. Their values are set at run time."""
    bounds = ocp.constraints
    bounds.x0 = np.zeros(function.numel_in(0))

    inputs = range(function.numel_in(1))
    constraints = function.numel_out(3)
    states = options["bounded_states"]
    soft_states = options["soft_states"]
    soft_constraints = options["soft_constraints"]
    bounds.idxbu, bounds.lbu, bounds.ubu = _declared(inputs)
    if constraints:
        _, bounds.lh, bounds.uh = _declared(range(constraints))
    if soft_constraints:
        bounds.idxsh, bounds.lsh, bounds.ush = _declared(soft_constraints)
    if states:
        bounds.idxbx, bounds.lbx, bounds.ubx = _declared(states)
        bounds.idxbx_e, bounds.lbx_e, bounds.ubx_e = _declared(states)
    if soft_states:
        bounds.idxsbx, bounds.lsbx, bounds.usbx = _declared(soft_states)
        bounds.idxsbx_e, bounds.lsbx_e, bounds.usbx_e = _declared(soft_states)
    cost = ocp.cost
    cost.zl = cost.zu = cost.Zl = cost.Zu = np.ones(len(soft_states) + len(soft_constraints))
    cost.zl_e = cost.zu_e = cost.Zl_e = cost.Zu_e = np.ones(len(soft_states))


def _set_options(ocp: Any, options: dict[str, Any]) -> None:
    solver = ocp.solver_options
    solver.tf = 1.0  # The steps are set at run time.
    solver.nlp_solver_type = "SQP_RTI"
    solver.hessian_approx = "GAUSS_NEWTON"
    solver.levenberg_marquardt = 1e-4  # Keeps the QP strictly convex when weights are zero.
    solver.qp_solver = "PARTIAL_CONDENSING_HPIPM"
    solver.qp_solver_iter_max = options["qp_iterations"]
    solver.qp_tol = float(options["qp_tolerance"])
    if options.get("warm_barrier"):
        solver.hpipm_mode = "SPEED"
    solver.integrator_type = "DISCRETE"


def main(acados: Path) -> None:
    release = Release.at(acados)
    template = release.import_template()
    function = ca.Function.load("problem.casadi")
    options = json.loads(Path("problem.json").read_text("utf-8"))
    ocp = template.AcadosOcp()
    _set_model(ocp, function)
    _set_bounds(ocp, function, options)
    _set_options(ocp, options)
    release.generate(template, ocp, options["stages"], "code")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
