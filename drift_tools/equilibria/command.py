"""`drift equilibria`."""

from pathlib import Path

import click

from drift_tools.common.options import common_options, progress_bar


@click.command("equilibria")
@click.argument("vehicle")
@common_options
def command(
    vehicle: str, out: Path | None, assignments: tuple[str, ...], files: tuple[str, ...]
) -> None:
    """Say whether a car can drift, and if not, what to change on it.

    VEHICLE is a shipped name, or a file with whatever is known, such as mass and wheelbase. The
    report also has the car's drift envelope and a phase portrait, whose drift path.curvature and
    reference.sideslip can choose.
    """
    from drift_app.results import RESULT_FILES, results_folder
    from drift_io.logs.log import printable
    from drift_model.storage.files import locate
    from drift_tools.advice.verdict import SCENARIO_FILES, advise
    from drift_tools.common.short_vehicle import complete, configure
    from drift_tools.equilibria.report import assumptions, write_equilibria

    short = complete(locate(vehicle, "vehicles"), for_log=False)
    config, assumed = configure(short or vehicle, None, files, assignments)
    remarks = assumptions(config.vehicle, assumed, short.like) if short else []
    writes = (*RESULT_FILES, *SCENARIO_FILES, "equilibria.csv")
    with results_folder(out, config.vehicle.name, writes) as folder:
        with progress_bar("Trying its drifts; the first run of a car compiles its solver") as show:
            advice = advise(config.vehicle, show)
        advice.write_scenarios(folder)
        for line in (advice.headline, *advice.lines(folder), *remarks):
            click.echo(printable(line))
        write_equilibria(folder, config, advice, remarks)
    click.echo(f"Report: {folder / 'report.html'}")
    raise SystemExit(1 if advice.hindrance else 0)
