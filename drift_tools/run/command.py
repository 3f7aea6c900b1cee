"""`drift run`."""

import contextlib
import json
import shutil
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from drift_model.progress import Show
from drift_tools.common.options import common_options, print_figures, progress_bar

if TYPE_CHECKING:
    from drift_app.config import Config


def _announce(text: str) -> None:
    print(text, file=sys.stderr)  # Not click.echo: the progress bar redirects only this stream.


def _run_here(config: "Config", folder: Path, show: Show, record: bool) -> None:
    from drift_app.closed_loop import simulate
    from drift_app.results import write_results

    recorder: Any = None

    def observe(trial: Any, *period: Any) -> None:
        nonlocal recorder
        if record:
            if recorder is None:  # Not sooner: a scenario that is refused leaves no bag.
                from drift_app.recording import StackRecorder

                recorder = cleanup.enter_context(StackRecorder(folder / "bag", config))
            recorder(trial, *period)
        show(trial.task.progress, f"driving, {trial.t:.1f} s")

    with contextlib.ExitStack() as cleanup:
        result = simulate(config, observe)
    if recorder and recorder.error:
        _announce(f"warning: {recorder.error}")
    write_results(folder, result)


def _run_nodes(config: "Config", folder: Path, show: Show, realtime: bool, record: bool) -> None:
    from drift_app.graph.run import NodeError, simulate_with_nodes

    try:
        simulate_with_nodes(config, folder, show, _announce, realtime=realtime, record=record)
    except NodeError as error:
        raise click.ClickException(str(error)) from None


def _print_verdict(config: "Config", summary: dict[str, Any]) -> None:
    from drift_app.report.verdict import Verdict, leading_figures
    from drift_io.logs.log import printable

    verdict = Verdict(*(summary[key] for key in Verdict._fields))
    click.echo(printable(f"{config.name}: {verdict.headline}"))
    width = min(shutil.get_terminal_size().columns, 100)
    for line in verdict.lines():
        click.echo(textwrap.fill(line, width) if sys.stdout.isatty() else line)
    print_figures(leading_figures(summary, config.vehicle))


@click.command("run")
@click.argument("scenario")
@click.option("--ros", is_flag=True, help="Run each node as its own process, over DDS.")
@click.option("--realtime", is_flag=True, help="With --ros: do not wait for the stack's commands.")
@click.option("--record", is_flag=True, help="Also write every topic to bag/, as a ROS 2 MCAP bag.")
@click.option("--seed", type=click.IntRange(0, 2**32 - 1), help="Seed of the simulated noise.")
@common_options
def command(
    scenario: str,
    ros: bool,
    realtime: bool,
    record: bool,
    seed: int | None,
    out: Path | None,
    assignments: tuple[str, ...],
    files: tuple[str, ...],
) -> None:
    """Drive a scenario in closed loop, in simulation."""
    from drift_app.assembly import build_bridge
    from drift_app.loading import load_config
    from drift_app.results import results_folder
    from drift_tools.advice.infeasible import advice_if_infeasible

    if realtime and not ros:
        raise click.UsageError("--realtime needs --ros")
    overrides = {} if seed is None else {"run.seed": seed}
    config = load_config(scenario, overrides, files=files, assignments=assignments)
    if config.plant.vehicle:
        _announce(f"The simulated car is plant.vehicle, {config.plant.vehicle}, and not vehicle.")
    with (
        results_folder(out, config.name) as folder,
        progress_bar("Preparing; the first run of a car compiles its solver") as show,
        advice_if_infeasible(config, show),
    ):
        if config.reference.type == "manoeuvre":
            from drift_app.methods.manoeuvre import build

            build(config, show)  # It takes a while, and every stage then finds it in the cache.
        if warning := build_bridge(config).warning:
            _announce(f"warning: {warning}")
        if ros:
            _run_nodes(config, folder, show, realtime, record)
        else:
            _run_here(config, folder, show, record)
    summary = json.loads((folder / "summary.json").read_text("utf-8"))
    _print_verdict(config, summary)
    if record:
        click.echo(f"Bag: {folder / 'bag'}")
    click.echo(f"Report: {folder / 'report.html'}")
    raise SystemExit(0 if summary["completed"] else 1)
