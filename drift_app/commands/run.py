"""`drift run`."""

from pathlib import Path

import click

from drift_app.commands._shared import common_options, print_figures, progress_bar


@click.command("run")
@click.argument("scenario")
@click.option("--ros", is_flag=True, help="Run each node as its own process, over DDS.")
@click.option("--realtime", is_flag=True, help="With --ros: do not wait for the stack's commands.")
@click.option("--seed", type=click.IntRange(0, 2**32 - 1), help="Seed of the simulated noise.")
@common_options
def command(
    scenario: str,
    ros: bool,
    realtime: bool,
    seed: int | None,
    out: Path | None,
    assignments: tuple[str, ...],
    files: tuple[str, ...],
) -> None:
    """Drive a scenario in closed loop, in simulation."""
    from drift_app.closed_loop import simulate
    from drift_app.loading import load_config
    from drift_app.results import results_folder, write_results

    if realtime and not ros:
        raise click.UsageError("--realtime needs --ros")
    overrides = {} if seed is None else {"run.seed": seed}
    config = load_config(scenario, overrides, files=files, assignments=assignments)
    with results_folder(out, config.name) as folder:
        with progress_bar("Preparing; the first run of a car compiles its solver") as show:
            result = simulate(
                config, lambda trial, *_: show(trial.task.progress, f"driving, {trial.t:.1f} s")
            )
        write_results(folder, result)
    click.echo(f"{config.name}: {result.outcome}")
    print_figures(result.figures)
    click.echo(f"Report: {folder / 'report.html'}")
    raise SystemExit(0 if result.completed else 1)
