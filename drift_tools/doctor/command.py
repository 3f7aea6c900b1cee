"""`drift doctor`."""

import click

_NAME_WIDTH = 16


def _print(verdict: str, name: str, detail: str, fix: str) -> None:
    click.echo(f"{verdict:<9}{name:<{_NAME_WIDTH}}  {detail}")
    if fix:
        click.echo(f"{'':<9}fix: {fix}")


def _print_rate(scenario: str | None) -> None:
    from drift_app.loading import load_config
    from drift_model.storage.resources import resource
    from drift_tools.doctor.pace import measure_cost, verdict

    if scenario is None:  # A donut needs no plan to be made first.
        hall = resource("config", "maps", "hall.yaml")
        config = load_config("f1tenth_donut", {"lidar.map": str(hall)})
    else:
        config = load_config(scenario)
    ok, detail = verdict(config, measure_cost(config))
    fix = "lower controller.rate, or use a faster computer or power mode"
    _print("ok" if ok else "SLOW", "control rate", detail, "" if ok else fix)


@click.command("doctor")
@click.argument("scenario", required=False)
@click.option("--no-rate", is_flag=True, help="Do not time the stack, which first compiles it.")
def command(scenario: str | None, no_rate: bool) -> None:
    """Check the compiler, acados, ROS and the cache, and find the highest control rate.

    The rate is for SCENARIO; by default, for an F1TENTH car with a lidar.
    """
    from drift_tools.doctor.checks import checks

    results = checks()
    for check in results:
        verdict = "ok" if check.ok else "MISSING" if check.required else "optional"
        _print(verdict, check.name, check.detail, check.fix)
    can_drive = all(check.ok or not check.required for check in results)
    if can_drive and not no_rate:
        _print_rate(scenario)
    raise SystemExit(0 if can_drive else 1)
