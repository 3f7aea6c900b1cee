"""`drift teach`."""

from pathlib import Path

import click

from drift_tools.common.options import common_options, print_figures, progress_bar

_WRITES = (
    *("taught.yaml", "networks.json", "demonstrations", "terrain.yaml"),
    *("summary.json", "config.yaml", "report.html"),
)


@click.command("teach")
@click.argument("scenario")
@click.argument("logs", nargs=-1, type=click.Path(path_type=Path), metavar="[LOG]...")
@click.option(
    "--recognise", is_flag=True, help="Only tell the terrain from braking; writes terrain.yaml."
)
@common_options
def command(
    scenario: str,
    logs: tuple[Path, ...],
    recognise: bool,
    out: Path | None,
    assignments: tuple[str, ...],
    files: tuple[str, ...],
) -> None:
    """Learn to drift from a driver's circles.

    Each LOG is a bag or CSV file of drifts on `taught.terrain`. With none, a simulated driver
    drifts on gravel and on a low-friction surface.
    """
    from drift_app.loading import load_config
    from drift_app.results import results_folder
    from drift_io.logs.log import printable
    from drift_tools.teach import session

    config = load_config(scenario, files=files, assignments=assignments)
    with results_folder(out, f"{config.name}-teach", _WRITES) as folder:
        if recognise:
            summary = session.recognise(config, logs, folder)
        else:
            with progress_bar("Teaching") as show:
                summary = session.teach(config, logs, folder, show)
    if recognise:
        click.echo(f"Terrain: {printable(summary.pop('terrain'))}")
        print_figures(summary)
    else:
        for note in summary["notes"]:
            click.echo(f"warning: {printable(note)}", err=True)
        for name, figures in summary["terrains"].items():
            click.echo(f"{printable(name)}: taught by {summary['taught_by']}")
            print_figures(figures)
    click.echo(f"Report: {folder / 'report.html'}")
    if recognise and "friction" not in summary:
        raise SystemExit(1)
    click.echo(f"Use it with: --with {folder / ('terrain.yaml' if recognise else 'taught.yaml')}")
