"""`drift identify`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from drift_tools.common.options import (
    common_options,
    logs_argument,
    print_figures,
    print_rows,
    progress_bar,
    start_option,
)

if TYPE_CHECKING:
    from drift_app.config import Config
    from drift_io.logs.log import Log


def open_and_tell(
    paths: Sequence[Path], config: "Config", notes: Sequence[str]
) -> tuple[list["Log"], list[str]]:
    """Open the logs, print what was concluded of each, and return them with all warnings."""
    from drift_app.drives import open_drive
    from drift_io.logs.log import printable
    from drift_io.logs.reader import drives

    logs, warnings = [], list(notes)
    for drive in (groups := drives(paths)):
        logs.append(log := open_drive(drive, config))
        label = printable(f"{log.path.name}: ") if len(groups) > 1 else ""
        for conclusion in log.conclusions:
            click.echo(f"{label}{conclusion}")
        warnings += [label + warning for warning in log.warnings]
    for warning in warnings:
        click.echo(f"warning: {printable(warning)}", err=True)
    return logs, warnings


@click.command("identify")
@logs_argument
@start_option
@common_options
def command(
    paths: tuple[Path, ...],
    vehicle: str | None,
    out: Path | None,
    assignments: tuple[str, ...],
    files: tuple[str, ...],
) -> None:
    """Fit a vehicle file to bags or CSV logs."""
    from drift_app.results import results_folder
    from drift_io.logs.log import printable
    from drift_tools.common.log_configuration import load_for_log
    from drift_tools.identify.report import IDENTIFY_FILES, fitted_rows, write_identified
    from drift_tools.identify.run import identify

    config, notes, assumed = load_for_log(paths[0], vehicle, None, files, assignments)
    with results_folder(out, f"identify-{config.vehicle.name}", IDENTIFY_FILES) as folder:
        logs, warnings = open_and_tell(paths, config, notes)
        with progress_bar("Smoothing the logs") as show:
            result = identify(config, logs, assumed, show)
            show(0.9, "drawing the report")
            write_identified(folder, config, result, logs, [*warnings, *result.warnings])
    click.echo("Fitted:")
    rows = fitted_rows(result.vehicle)
    print_rows([(key, f"{v:.4g} ± {d:.2g} {unit}".strip()) for key, v, d, unit in rows])
    if result.vehicle.unidentified:
        click.echo("Not shown by the log, and so not fitted:")
        left = result.vehicle.unidentified
        print_rows(
            [(entry.key, f"{entry.reason}. To show it, {entry.manoeuvre}.") for entry in left]
        )
    held = result.validation
    click.echo(printable(f"Checked on {held.description}:") if held else "Unchecked:")
    print_figures(result.figures)
    for warning in result.warnings:
        click.echo(f"warning: {warning}", err=True)
    click.echo(f"Vehicle: {folder / 'vehicle.yaml'}\nReport: {folder / 'report.html'}")
