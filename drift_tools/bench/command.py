"""`drift bench`."""

import importlib

import click

from drift_tools.bench.catalogue import BENCHMARKS

_SUMMARIES = {"all": "Run them all, and write the results page."}
_SUMMARIES |= {name: entry.summary for name, entry in BENCHMARKS.items()}


class _Benchmarks(click.Group):
    """Imports a benchmark only to run it, so that listing them is quick."""

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, *rest = args
        if name in _SUMMARIES:
            return name, importlib.import_module(f"drift_tools.bench.{name}").main, rest
        return super().resolve_command(ctx, args)


@click.group(
    "bench",
    cls=_Benchmarks,
    commands=[click.Command(name, short_help=summary) for name, summary in _SUMMARIES.items()],
)
def command() -> None:
    """Run a benchmark: speed, robustness, methods and others."""
