"""`drift commission`."""

from pathlib import Path

import click

from drift_tools.common.options import (
    common_options,
    logs_argument,
    print_rows,
    progress_bar,
    start_option,
)


@click.command("commission")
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
    """Turn a minute of driving into a rehearsed drift: go or no go.

    It writes scenario.yaml, for `drift run` and for the car. Give the track with
    --set path.file=FILE; without one it takes the laps in the log, or else a circle.
    """
    from drift_app.results import results_folder
    from drift_io.logs.log import printable
    from drift_tools.commission.report import FILES, account, headline, write_commissioned
    from drift_tools.commission.run import commission
    from drift_tools.common.log_configuration import load_for_log
    from drift_tools.common.sweep import Workers
    from drift_tools.identify.command import open_and_tell

    config, notes, assumed = load_for_log(paths[0], vehicle, None, files, assignments)
    # The drive layout is fitted here, so of what a short file leaves out only these need a look.
    if notes:
        car = config.vehicle
        notes = (
            f"check that the car has drive.command {car.drive.command}, length {car.length:.3g} m "
            f"and width {car.width:.3g} m; the vehicle file can give each",
        )
    with results_folder(out, f"commission-{config.vehicle.name}", FILES) as folder:
        logs, warnings = open_and_tell(paths, config, notes)
        with Workers() as workers, progress_bar("Reading the logs") as show:
            done = commission(config, logs, assumed, folder, workers, show)
            show(0.95, "drawing the report")
            write_commissioned(folder, done, logs, warnings)
    print_rows([("Car", str(done.car.candidates[0].build)), ("Track", printable(done.track))])
    click.echo(f"{headline(done)}.")
    for line in account(done):
        click.echo(printable(line))
    click.echo(f"Scenario: {folder / 'scenario.yaml'}\nReport: {folder / 'report.html'}")
    raise SystemExit(0 if done.go else 1)
