"""`drift plan`."""

from pathlib import Path

import click

from drift_tools.common.options import common_options, print_figures, progress_bar


@click.command("plan")
@click.argument("scenario")
@common_options
def command(
    scenario: str, out: Path | None, assignments: tuple[str, ...], files: tuple[str, ...]
) -> None:
    """Write the reference, or say why this car cannot drift it."""
    from drift_app.assembly import build_bridge
    from drift_app.loading import load_config
    from drift_app.results import results_folder
    from drift_tools.advice.infeasible import advice_if_infeasible
    from drift_tools.plan.report import remarks, write_plan

    config = load_config(scenario, files=files, assignments=assignments)
    with (
        results_folder(out, f"{config.name}-plan") as folder,
        progress_bar("Planning") as show,
        advice_if_infeasible(config, show),
    ):
        figures, corners = write_plan(folder, config, show)
    click.echo(f"{config.name}: planned")
    print_figures(figures)
    for line in remarks(corners):
        click.echo(line)
    if warning := build_bridge(config).warning:
        click.echo(f"warning: {warning}", err=True)
    click.echo(f"Report: {folder / 'report.html'}")
