"""`drift replay`."""

from pathlib import Path
from typing import Any

import click

from drift_tools.common.options import common_options, print_figures, progress_bar


@click.command("replay")
@click.argument("paths", metavar="LOG...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--vehicle", metavar="V", help="A shipped name or a file; our own bags know theirs.")
@click.option("--scenario", metavar="SCENARIO", help="Run its planner and controller in shadow.")
@common_options
def command(
    paths: tuple[Path, ...],
    vehicle: str | None,
    scenario: str | None,
    out: Path | None,
    assignments: tuple[str, ...],
    files: tuple[str, ...],
) -> None:
    """Run a bag or CSV log through the estimator. Several tables are read as one drive."""
    from drift_app.results import results_folder
    from drift_tools.common.log_configuration import load_for_log
    from drift_tools.replay.report import REPLAY_FILES, write_replay
    from drift_tools.replay.run import prepare, replay

    loaded = load_for_log(paths[0], vehicle, scenario, files, assignments)
    with results_folder(out, f"replay-{paths[0].stem}", REPLAY_FILES) as folder:
        job = prepare(paths, loaded, shadow=scenario is not None)
        for conclusion in job.conclusions:
            click.echo(conclusion)
        for warning in job.warnings:
            click.echo(f"warning: {warning}", err=True)
        total = sum(run.end - run.start for run in job.log.runs()) * job.config.controller.rate
        done = 0
        with progress_bar("Replaying") as show:

            def observe(_: Any) -> None:
                nonlocal done
                if (done := done + 1) % 1000 == 0:
                    show(min(done / max(total, 1), 1.0), "replaying")

            outcome = replay(job, folder / "estimate.csv", observe)
        write_replay(folder, job, outcome)
    for warning in outcome.warnings:
        click.echo(f"warning: {warning}", err=True)
    click.echo(f"Against {outcome.source}:" if outcome.source else "With nothing to compare:")
    print_figures(outcome.tally.figures())
    click.echo(f"Estimates: {folder / 'estimate.csv'}\nReport: {folder / 'report.html'}")
