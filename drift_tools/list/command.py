"""`drift list`."""

import click


@click.command("list")
def command() -> None:
    """List the shipped scenarios and vehicles."""
    from drift_model.storage.files import read_yaml
    from drift_model.storage.resources import shipped

    for kind in ("scenarios", "vehicles"):
        click.echo(f"{kind.capitalize()}:")
        files = shipped(kind)
        width = max(map(len, files))
        for name, file in files.items():
            click.echo(f"  {name:<{width}}  {read_yaml(file).get('description', '')}")
