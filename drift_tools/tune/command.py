"""`drift tune`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from drift_tools.common.options import common_options, progress_bar

if TYPE_CHECKING:
    from drift_tools.tune.study import Study


def _search(study: "Study", scheduler: str | None) -> None:
    from drift_app.assembly import build_controller, build_planner
    from drift_tools.common.sweep import Workers
    from drift_tools.tune.search import run_study

    build_planner(study.config)  # A bad scenario is refused here, before it is saved as a study.
    build_controller(study.config)
    doing = f"Resuming from {len(study.trials)} trials" if study.trials else "Tuning"
    click.echo(f"{doing}. If interrupted, repeat the command with --out {study.folder}", err=True)
    with Workers(scheduler) as workers, progress_bar("Searching") as show:
        run_study(study, workers, show)


def _exchange(study: "Study", asking: bool, log: Path | None, failed: bool) -> bool:
    """Tell, then ask. Returns whether the study has ended."""
    from drift_tools.tune.on_car import ask, tell
    from drift_tools.tune.report import describe, write_page

    if log or failed:
        tell(study, log)
        write_page(study.folder / "progress.html", study)
        click.echo(f"Trial {len(study.trials)}: {describe(study.trials[-1])}")
        if best := study.best("bayesian"):
            click.echo(f"Best so far: trial {study.trials.index(best) + 1}, {describe(best)}")
    if asking and (file := ask(study)):
        click.echo(f"Drive with: --with {file}")
        click.echo(f"Then repeat this command with --out {study.folder} --tell LOG, or --failed")
    return not study.pending() and len(study.trials) >= study.config.tune.budget


@click.command("tune")
@click.argument("scenario")
@click.option("--budget", type=int, metavar="N", help="Trials in the search; by default 40.")
@click.option(
    "--parameter",
    "parameters",
    multiple=True,
    metavar="KEY=LOW:HIGH[:log]",
    help="Tune this setting, in place of the scenario's choice. Repeat for several.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run the trials on this Dask cluster.")
@click.option("--ask", "asking", is_flag=True, help="For a car: propose settings near safe ones.")
@click.option("--tell", "log", type=click.Path(path_type=Path), metavar="LOG", help="Score them.")
@click.option("--failed", is_flag=True, help="In place of --tell: that trial went wrong.")
@common_options
def command(
    scenario: str,
    budget: int | None,
    parameters: tuple[str, ...],
    scheduler: str | None,
    asking: bool,
    log: Path | None,
    failed: bool,
    out: Path | None,
    assignments: tuple[str, ...],
    files: tuple[str, ...],
) -> None:
    """Tune settings by Bayesian optimisation, into tuned.yaml. The same --out resumes a study."""
    from drift_app.loading import load_config
    from drift_app.results import results_folder
    from drift_model.schema import flatten
    from drift_model.storage.resources import shipped
    from drift_tools.common.extra import require_learn_extra
    from drift_tools.tune.report import FILES, verdict, write_tuning
    from drift_tools.tune.space import parse_parameter
    from drift_tools.tune.study import Study

    on_car = asking or failed or log is not None
    if log and failed:
        raise click.UsageError("give either --tell or --failed")
    if (log or failed) and out is None:
        raise click.UsageError("--tell and --failed need the study's --out")
    if on_car and scheduler:
        raise click.UsageError("--scheduler is for simulated trials")
    options: dict[str, object] = {} if budget is None else {"tune.budget": budget}
    if parameters:
        options["tune.parameters"] = [parse_parameter(text).model_dump() for text in parameters]
    config = load_config(scenario, options, files=files, assignments=assignments)
    given = None
    if scenario in shipped("scenarios"):  # Its values, like the defaults, are the release's.
        plain, asked = (flatten(each.model_dump()) for each in (load_config(scenario), config))
        given = {"name", *options, *(text.partition("=")[0].strip() for text in assignments)}
        given.update(key for key in asked if asked[key] != plain.get(key))
    require_learn_extra("botorch")
    with results_folder(out, f"{config.name}-tune", FILES) as folder:
        study = Study(folder, config, "car" if on_car else "simulation", given)
        if not on_car:
            _search(study, scheduler)
        elif not _exchange(study, asking, log, failed):
            return
        tuned = write_tuning(study)
    click.echo("\n".join(verdict(study)))
    if tuned:
        click.echo(f"Use it: --with {folder / 'tuned.yaml'}")
    click.echo(f"Report: {folder / 'report.html'}")
    raise SystemExit(0 if tuned else 1)
