"""`drift equilibria`."""

from pathlib import Path

import click

from drift_tools.common.options import common_options, print_figures


@click.command("equilibria")
@click.argument("vehicle")
@common_options
def command(
    vehicle: str, out: Path | None, assignments: tuple[str, ...], files: tuple[str, ...]
) -> None:
    """Draw a car's drift envelope and phase portrait.

    path.curvature and reference.sideslip choose the drift that the portrait shows.
    """
    from drift_app.loading import load_config
    from drift_app.results import RESULT_FILES, results_folder
    from drift_tools.equilibria.report import write_equilibria

    config = load_config(None, vehicle=vehicle, files=files, assignments=assignments)
    with results_folder(out, config.vehicle.name, (*RESULT_FILES, "equilibria.csv")) as folder:
        print_figures(write_equilibria(folder, config))
    click.echo(f"Report: {folder / 'report.html'}")
