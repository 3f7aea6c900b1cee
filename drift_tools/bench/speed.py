"""The NMPC's step against IPOPT and Fatrop, on the same problem and the same recorded states."""

import functools
import gc
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from drift_app.closed_loop import simulate
from drift_app.config import Config
from drift_app.report.chart import Series, line_chart
from drift_app.report.page import Page
from drift_app.stack import Stack
from drift_control.acados.release import release_in_use
from drift_control.acados.solver import Solver
from drift_control.nmpc.controller import Nmpc
from drift_model.errors import InputError
from drift_model.types import Command, Reference, State
from drift_tools.bench.nlp_solver import MOST_ITERATIONS, NlpSolver
from drift_tools.bench.robustness import is_drifting

SOLVERS = ("acados", "ipopt", "fatrop")
_PEERS = SOLVERS[1:]
_FEW = (1, 2, 3, 5, 8)  # Limits on a peer's iterations, tried in turn.
_BLOCK = 25  # The solvers take turns of this many steps, so that all meet the same machine noise.

Step = tuple[State, Reference, Command]


def _controller(config: Config, solver: str, iterations: int = MOST_ITERATIONS) -> Nmpc:
    peer = functools.partial(NlpSolver, method=solver, iterations=iterations)
    build = Solver if solver == "acados" else peer
    period = config.controller.period
    return Nmpc(config.vehicle, config.nmpc, period, solver=build, spread_first_solve=True)


def _drive(
    config: Config, solver: str, iterations: int = MOST_ITERATIONS
) -> tuple[dict[str, Any], list[Step]]:
    """The closed-loop figures under one solver, and what its controller was given."""
    steps: list[Step] = []
    seen: Reference | None = None

    def record(_: object, stack: Stack, __: object, command: Command) -> None:
        nonlocal seen
        if stack.state.valid and (reference := seen or stack.reference):
            steps.append((stack.state, reference, command))
        seen = stack.reference

    result = simulate(config, record, _controller(config, solver, iterations))
    names = ("lateral_mean_m", "lateral_max_m", "sideslip_rms_error_rad")
    figures = {name: result.figures[name] for name in names}
    drifting = is_drifting({"completed": result.completed, **result.figures})
    return {"outcome": result.outcome, "drifting": drifting, **figures}, steps


def _drive_hurried(config: Config, peer: str, converged: dict[str, Any]) -> dict[str, Any]:
    """With the fewest iterations that still drift, if the converged solver does."""
    for iterations in _FEW:
        figures = _drive(config, peer, iterations)[0]
        if figures["drifting"] or not converged["drifting"]:
            return {"iterations": iterations, **figures}
    return {"iterations": MOST_ITERATIONS, **converged}


def _time_steps(
    controllers: dict[str, Nmpc], steps: list[Step], times: dict[str, list[float]]
) -> None:
    """By the thread's processor time, though acados times itself by the clock."""
    for start in range(0, len(steps), _BLOCK):
        gc.collect()
        for solver, controller in controllers.items():
            for index, (state, reference, command) in enumerate(steps[start : start + _BLOCK]):
                controller.solver.seconds[:] = 0
                began = time.thread_time()
                controller.prepare()
                prepared = time.thread_time()
                controller.step(state, reference)
                controller.record(command)
                ended = time.thread_time()
                own = 1000 * controller.solver.seconds.item()
                if isinstance(controller.solver, NlpSolver):
                    if start + index == 0:
                        continue  # A peer's first solve is many, and starts cold.
                    times[solver].append(own)
                    if solver in _PEERS:
                        evaluating = 1000 * controller.solver.evaluation_seconds()
                        times[f"{solver}_core"].append(max(own - evaluating, 0.0))
                else:
                    times["step"].append(1000 * (ended - began))
                    times["feedback"].append(1000 * (ended - prepared))
                    times["solver"].append(own)


_MEANINGS = {
    "step": "our whole step: state in to plan out, preparation included",
    "feedback": "the part of it between state and plan",
    "solver": "acados alone, both phases",
    "ipopt": "IPOPT's solve alone, to convergence",
    "ipopt_core": "the same, less all function and derivative evaluation",
    "fatrop": "Fatrop's solve alone, to convergence",
    "fatrop_core": "the same, less all function and derivative evaluation",
    "ipopt_hurried": "IPOPT held to the fewest iterations that still drift",
    "fatrop_hurried": "Fatrop held likewise",
}


def measure_speed(
    configs: Sequence[Config], folder: Path, show: Callable[[float, str], None]
) -> dict[str, Any]:
    """Write the report, and return the summary."""
    times: dict[str, list[float]] = {name: [] for name in _MEANINGS}
    closed_loop = []
    hurried = []
    for count, config in enumerate(configs):
        if config.controller.type != "nmpc":
            raise InputError("controller.type: the speed benchmark times nmpc only")
        recorded = {}
        controllers = {}
        for index, solver in enumerate(SOLVERS):
            show((count + index / 4) / len(configs), f"{config.name}: driving with {solver}")
            figures, recorded[solver] = _drive(config, solver)
            labels = {"scenario": config.name, "solver": solver}
            closed_loop.append({**labels, **figures})
            controllers[solver] = _controller(config, solver)
            if solver in _PEERS:
                hurried.append({**labels, **_drive_hurried(config, solver, figures)})
                iterations = hurried[-1]["iterations"]
                controllers[f"{solver}_hurried"] = _controller(config, solver, iterations)
        show((count + 0.75) / len(configs), f"{config.name}: timing")
        _time_steps(controllers, recorded["acados"], times)
    if not times["ipopt"]:
        raise InputError("the runs were too short to time")

    summary: dict[str, Any] = {}
    rows = []
    for name, values in times.items():
        median, high, most = np.percentile(values, (50, 99, 100)).tolist()
        summary |= {f"{name}_ms_p50": median, f"{name}_ms_p99": high, f"{name}_ms_max": most}
        rows.append((name, median, high, most, _MEANINGS[name]))
    fastest = min(summary[f"{peer}_ms_p50"] for peer in _PEERS)
    ratios = {
        "fastest_peer_over_step": fastest / summary["step_ms_p50"],
        "ipopt_over_step": summary["ipopt_ms_p50"] / summary["step_ms_p50"],
        "step_over_solver": summary["step_ms_p50"] / summary["solver_ms_p50"],
    }
    page = Page("Speed")
    page.add_text(f"acados is {release_in_use().name}.")
    page.add_figures({**ratios, "steps": len(times["step"])})
    page.add_table(("", "median (ms)", "99th percentile", "maximum", "what"), rows)
    curves = [
        Series(name, np.sort(times[name]), np.linspace(0, 100, len(times[name])))
        for name in ("step", "solver", *_PEERS)
    ]
    page.add_markup(line_chart("Steps done within a time (%)", "ms", curves, (), log_x=True))
    page.add_heading("Closed loop")
    page.add_records(closed_loop)
    page.add_heading("With the fewest iterations that still drift")
    page.add_records(hurried)
    page.write(folder / "report.html")
    return {**summary, **ratios, "closed_loop": closed_loop, "hurried": hurried}
