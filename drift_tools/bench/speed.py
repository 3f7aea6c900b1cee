"""The NMPC's step against IPOPT and Fatrop, on the same problem and the same recorded states.

Our step is one SQP iteration. The peers solve until their optimality error is below 10⁻³, from the
same shifted guess, with compiled functions and exact derivatives. Only their solve is timed, and
not the work around it. Fatrop needs explicit dynamics, so a formulation written for it might be
faster. What our step adds to acados is the forecast over the dead time, each stage's reference and
bounds, the checks on the plan, and Python.
"""

import functools
import gc
import time
from collections.abc import Iterator, Sequence
from typing import Any

import click
import numpy as np

from drift_app.assembly import build_control
from drift_app.closed_loop import simulate
from drift_app.config import Config
from drift_app.report.chart import Series, line_chart
from drift_app.stack import Stack
from drift_control.acados.release import release_in_use
from drift_control.acados.solver import Solver
from drift_control.nmpc.controller import Nmpc
from drift_model.errors import InputError
from drift_model.types import Command, Reference, State
from drift_tools.bench import tables
from drift_tools.bench.nlp_solver import MOST_ITERATIONS, NlpSolver
from drift_tools.bench.robustness import is_drifting
from drift_tools.bench.runner import Runner, benchmark, scenarios_option
from drift_tools.bench.tables import Figure, Finding, words
from drift_tools.common.options import set_option, with_option

SOLVERS = ("acados", "ipopt", "fatrop")
_PEERS = SOLVERS[1:]
_FEW = (1, 2, 3, 5, 8)  # Limits on a peer's iterations, tried in turn.
_BLOCK = 25  # The solvers take turns of this many steps, so that all meet the same machine noise.

Step = tuple[State, Reference, Command]


def _controller(config: Config, solver: str, iterations: int = MOST_ITERATIONS) -> Nmpc:
    peer = functools.partial(NlpSolver, method=solver, iterations=iterations)
    build = Solver if solver == "acados" else peer
    period = config.controller.period
    return Nmpc(config.vehicle, config.nmpc, period, solver=build)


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
    config: Config, controllers: dict[str, Nmpc], steps: list[Step], times: dict[str, list[float]]
) -> None:
    """By the thread's processor time, though acados times itself by the clock."""
    stages = {solver: build_control(config, each) for solver, each in controllers.items()}
    for start in range(0, len(steps), _BLOCK):
        gc.collect()
        for solver, controller in controllers.items():
            stage = stages[solver]
            for index, (state, reference, command) in enumerate(steps[start : start + _BLOCK]):
                controller.solver.seconds[:] = 0
                began = time.thread_time()
                stage.prepare()
                prepared = time.thread_time()
                if reference is not stage.reference:
                    stage.receive_reference(reference)
                stage.step(state)
                stage.record(command)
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


@benchmark(scenarios=("clothoid",))
@scenarios_option("clothoid", "figure8")
@set_option
@with_option
def main(runner: Runner, scenarios: Sequence[str]) -> Iterator[Finding]:
    times: dict[str, list[float]] = {name: [] for name in _MEANINGS}
    closed_loop = []
    hurried = []
    for config in runner.configs(scenarios):
        if config.controller.type != "nmpc":
            raise InputError("controller.type: the speed benchmark times nmpc only")
        recorded = {}
        controllers = {}
        for solver in SOLVERS:
            click.echo(f"{config.name}: driving with {solver}", err=True)
            figures, recorded[solver] = _drive(config, solver)
            labels = {"scenario": config.name, "solver": solver}
            closed_loop.append({**labels, **figures})
            controllers[solver] = _controller(config, solver)
            if solver in _PEERS:
                hurried.append({**labels, **_drive_hurried(config, solver, figures)})
                iterations = hurried[-1]["iterations"]
                controllers[f"{solver}_hurried"] = _controller(config, solver, iterations)
        _time_steps(config, controllers, recorded["acados"], times)
    if not times["ipopt"]:
        raise InputError("the runs were too short to time")

    figures = runner.figures
    for name, values in times.items():
        ranks = dict(zip(("p50", "p99", "max"), np.percentile(values, (50, 99, 100)), strict=True))
        figures |= {f"{name}_ms_{rank}": ms for rank, ms in ranks.items()}
        runner.runs.append({"timed": name, "what": _MEANINGS[name], **ranks})
    step = figures["step_ms_p50"]
    figures["fastest_peer_over_step"] = min(figures[f"{peer}_ms_p50"] for peer in _PEERS) / step
    figures["ipopt_over_step"] = figures["ipopt_ms_p50"] / step
    figures["step_over_solver"] = step / figures["solver_ms_p50"]
    figures |= {"closed_loop": closed_loop, "hurried": hurried}
    yield Finding(
        f"Median processor time of {len(times['step'])} control steps, against compiled solvers "
        "that converge on the same problem and states.",
        [figures],
        by=[],
        columns=[
            Figure("Step, ms", "step_ms_p50", form=".2f"),
            Figure("IPOPT", "ipopt_ms_p50", form=".2f"),
            Figure("Fatrop", "fatrop_ms_p50", form=".2f"),
            Figure("Step over acados alone", "step_over_solver", form=".2f", most=1.15),
        ],
        page=[],
    )
    spread = [Figure(f"{rank}, ms", rank, form=".2f") for rank in ranks]
    method = f"acados is {release_in_use().name}."
    yield Finding(method, runner.runs, ["timed"], [*spread, Figure("What", "what", words)])
    curves = [
        Series(name, np.sort(times[name]), np.linspace(0, 100, len(times[name])))
        for name in ("step", "solver", *_PEERS)
    ]
    runner.report.add_markup(line_chart("Steps done in a time (%)", "ms", curves, (), log_x=True))
    yield Finding(
        "In closed loop: converged, and with the fewest iterations that still drift.",
        [{"iterations": "", **run} for run in (*closed_loop, *hurried)],
        by=["scenario", "solver", "iterations"],
        columns=[Figure("Outcome", "outcome", words), tables.LATERAL, tables.SIDESLIP],
    )
