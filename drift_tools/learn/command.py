"""`drift learn`."""

import os
import sys
from pathlib import Path

import click

from drift_tools.common.options import common_options, progress_bar


@click.command("learn")
@click.argument("scenario")
@click.argument("logs", nargs=-1, type=click.Path(path_type=Path), metavar="[LOG]...")
@click.option("--laps", type=click.IntRange(1, 100), help="Laps after the first; by default 5.")
@click.option(
    "--publish",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Also replace this model file, which a running controller may be watching.",
)
@common_options
def command(
    scenario: str,
    logs: tuple[Path, ...],
    laps: int | None,
    publish: Path | None,
    out: Path | None,
    assignments: tuple[str, ...],
    files: tuple[str, ...],
) -> None:
    """Learn what the model misses, into learned.yaml.

    It learns between simulated laps, or from each LOG in turn. A model that does not help is
    not written.
    """
    from drift_app.drives import open_drive
    from drift_app.loading import load_config
    from drift_app.methods.residual import baseline
    from drift_app.results import results_folder
    from drift_estimation.residual.store import load_residual, save_residual
    from drift_tools.common.extra import require_learn_extra

    if logs and laps:
        raise click.UsageError("give either logs or --laps")
    config = load_config(scenario, files=files, assignments=assignments)
    kind = baseline(config)
    if publish and not (publish.parent.is_dir() and os.access(publish.parent, os.W_OK)):
        raise click.BadParameter(f"{publish.parent} is no writable folder", param_hint="--publish")
    if publish and publish.exists():
        load_residual(publish, config.vehicle, kind)  # Replace nothing but this car's own model.
    opened = [open_drive(log, config) for log in logs]
    for log in opened:
        for warning in log.warnings:
            click.echo(f"warning: {log.path}: {warning}", err=True)
    require_learn_extra("gpytorch")
    from drift_tools.learn.proof import prove_laps, prove_logs
    from drift_tools.learn.report import FILES, describe, write_learning
    from drift_tools.learn.rounds import learn_from_laps, learn_from_logs

    rounds = []
    with results_folder(out, f"{config.name}-learn", FILES) as folder:
        with progress_bar("Learning") as show:
            for done in (
                learn_from_logs(config, opened, show)
                if opened
                else learn_from_laps(config, laps or 5, show)
            ):
                rounds.append(done)
                print(describe(done), file=sys.stdout, flush=True)  # Above the progress bar.
            proof = (prove_logs if opened else prove_laps)(config, rounds, show)
        write_learning(folder, config, rounds, proof)
    model = proof.model
    click.echo(proof.account)
    if model and publish:
        save_residual(publish, model, config.vehicle, kind)
    click.echo(
        f"Use it: --with {folder / 'learned.yaml'}" if model else "Nothing usable was learned"
    )
    click.echo(f"Report: {folder / 'report.html'}")
    raise SystemExit(0 if model else 1)
