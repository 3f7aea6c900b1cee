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
from drift_control.acados.solver import Solver
from drift_control.nmpc.controller import Nmpc
from drift_model.errors import InputError
from drift_model.types import Command, Reference, State
from drift_tools.bench.nlp_solver import NlpSolver

SOLVERS = ("acados", "ipopt", "fatrop")
_BLOCK = 25  # The solvers take turns of this many steps, so that all meet the same machine noise.

Step = tuple[State, Reference, Command]


def _controller(config: Config, solver: str) -> Nmpc:
    build = Solver if solver == "acados" else functools.partial(NlpSolver, method=solver)
    return Nmpc(config.vehicle, config.nmpc, config.controller.period, solver=build)


def _drive(config: Config, solver: str) -> tuple[dict[str, Any], list[Step]]:
    """The closed-loop figures under one solver, and what its controller was given."""
    steps: list[Step] = []
    seen: Reference | None = None

    def record(_: object, stack: Stack, __: object, command: Command) -> None:
        nonlocal seen
        if stack.state.valid and (reference := seen or stack.reference):
            steps.append((stack.state, reference, command))
        seen = stack.reference

    result = simulate(config, record, _controller(config, solver))
    names = ("lateral_mean_m", "lateral_max_m", "sideslip_rms_error_rad")
    return {"outcome": result.outcome, **{name: result.figures[name] for name in names}}, steps


def _time_steps(config: Config, steps: list[Step], times: dict[str, list[float]]) -> None:
    controllers = {solver: _controller(config, solver) for solver in SOLVERS}
    for start in range(0, len(steps), _BLOCK):
        gc.collect()
        for solver, controller in controllers.items():
            for index, (state, reference, command) in enumerate(steps[start : start + _BLOCK]):
                controller.solver.seconds[:] = 0
                began = time.perf_counter()
                controller.prepare()
                prepared = time.perf_counter()
                controller.step(state, reference)
                controller.record(command)
                ended = time.perf_counter()
                if start + index == 0:
                    continue  # The first solve starts cold, before the car moves.
                own = 1000 * controller.solver.seconds.item()
                if isinstance(controller.solver, NlpSolver):
                    times[solver].append(own)
                    evaluating = 1000 * controller.solver.evaluation_seconds()
                    times[f"{solver}_core"].append(own - evaluating)
                else:
                    times["step"].append(1000 * (ended - began))
                    times["feedback"].append(1000 * (ended - prepared))
                    times["solver"].append(own)


_MEANINGS = {
    "step": "our whole step: state in to plan out, preparation included",
    "feedback": "the part of it between state and plan",
    "solver": "acados alone, both phases",
    "ipopt": "IPOPT's solve alone",
    "ipopt_core": "the same, less all function and derivative evaluation",
    "fatrop": "Fatrop's solve alone",
    "fatrop_core": "the same, less all function and derivative evaluation",
}


def measure_speed(
    configs: Sequence[Config], folder: Path, show: Callable[[float, str], None]
) -> dict[str, Any]:
    """Write the report, and return the summary."""
    times: dict[str, list[float]] = {name: [] for name in _MEANINGS}
    closed_loop = []
    for count, config in enumerate(configs):
        if config.controller.type != "nmpc":
            raise InputError("controller.type: the speed benchmark times nmpc only")
        recorded = {}
        for index, solver in enumerate(SOLVERS):
            show((count + index / 4) / len(configs), f"{config.name}: driving with {solver}")
            figures, recorded[solver] = _drive(config, solver)
            closed_loop.append({"scenario": config.name, "solver": solver, **figures})
        show((count + 0.75) / len(configs), f"{config.name}: timing")
        _time_steps(config, recorded["acados"], times)
    if not times["step"]:
        raise InputError("the runs were too short to time")

    summary: dict[str, Any] = {}
    rows = []
    for name, values in times.items():
        median, high, most = np.percentile(values, (50, 99, 100)).tolist()
        summary |= {f"{name}_ms_p50": median, f"{name}_ms_p99": high, f"{name}_ms_max": most}
        rows.append((name, median, high, most, _MEANINGS[name]))
    ratios = {
        "ipopt_over_step": summary["ipopt_ms_p50"] / summary["step_ms_p50"],
        "step_over_solver": summary["step_ms_p50"] / summary["solver_ms_p50"],
    }
    page = Page("Speed")
    page.add_figures({**ratios, "steps": len(times["step"])})
    page.add_table(("", "median (ms)", "99th percentile", "maximum", "what"), rows)
    shares = np.linspace(0, 100, len(times["step"]))
    curves = [
        Series(name, np.sort(times[name]), shares) for name in ("step", "solver", "ipopt", "fatrop")
    ]
    page.add_markup(line_chart("Steps done within a time (%)", "ms", curves, (), log_x=True))
    page.add_heading("Closed loop")
    page.add_records(closed_loop)
    page.write(folder / "report.html")
    return {**summary, **ratios, "closed_loop": closed_loop}
