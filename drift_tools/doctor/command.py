"""`drift doctor`."""

import click


@click.command("doctor")
def command() -> None:
    """Check the compiler, acados, ROS and the cache."""
    from drift_tools.doctor.checks import checks

    results = checks()
    width = max(len(check.name) for check in results)
    for check in results:
        verdict = "ok" if check.ok else "MISSING" if check.required else "optional"
        click.echo(f"{verdict:<9}{check.name:<{width}}  {check.detail}")
        if not check.ok:
            click.echo(f"{'':<9}fix: {check.fix}")
    raise SystemExit(0 if all(check.ok or not check.required for check in results) else 1)
