"""The options and the progress display that subcommands share."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click

from drift_model.progress import Show

Decorated = TypeVar("Decorated", bound=Callable[..., Any])

logs_argument = click.argument(
    "paths", metavar="LOG...", nargs=-1, required=True, type=click.Path(path_type=Path)
)
start_option = click.option(
    "--vehicle",
    metavar="V",
    help="Where to start: a shipped name, or a file that gives at least mass and wheelbase.",
)
set_option = click.option(
    "--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Change one setting."
)
with_option = click.option(
    "--with", "files", multiple=True, metavar="FILE", help="Apply a YAML file of settings."
)
out_option = click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Folder for the results; by default a new one under runs/.",
)


def common_options(function: Decorated) -> Decorated:
    """Add `out`, `assignments` and `files`."""
    return out_option(set_option(with_option(function)))


@contextlib.contextmanager
def progress_bar(first: str) -> Iterator[Show]:
    """Show progress on stderr. Yields `show(share done, text)`; off a terminal, prints tenths."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = (BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    text = TextColumn("{task.description}", markup=False)
    printed = 0

    def print_tenths(share: float, text: str) -> None:
        nonlocal printed
        if int(10 * share) != printed:
            printed = int(10 * share)
            click.echo(f"{share:4.0%} {text}", err=True)

    if not console.is_terminal:
        click.echo(first, err=True)
        yield print_tenths
        return
    with Progress(*columns, text, console=console, transient=True) as progress:
        task = progress.add_task(first, total=1.0)
        yield lambda share, text: progress.update(task, completed=share, description=text)


def print_figures(figures: Mapping[str, object]) -> None:
    """Print figures, given by their keys in `summary.json`, in words."""
    from drift_app.report.words import in_words

    print_rows([in_words(key, value) for key, value in figures.items()])


def print_rows(rows: Sequence[tuple[str, str]]) -> None:
    width = max((len(label) for label, _ in rows), default=0)
    for label, text in rows:
        click.echo(f"  {label:<{width}}  {text}")
