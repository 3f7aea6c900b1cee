"""What the benchmarks share: the public data, Markdown tables, and choosing parts by name."""

import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import click
import numpy as np

from drift_tools.common.sweep import Record, Workers

DATA = Path(os.environ.get("DRIFT_DATA_DIR") or "../shared/data")


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*names: object) -> None:
    """Begin a table."""
    print()
    print_row(*names)
    print_row(*["---"] * len(names))


def span(runs: list[Record], name: str, digits: int = 3) -> str:
    """The least and the most of a figure, or nan if a run lacks it."""
    values = [run.get(name, np.nan) for run in runs]
    low, high = (f"{end:.{digits}f}" for end in (np.min(values), np.max(values)))
    return low if low == high else f"{low} to {high}"


def run_parts(*parts: Callable[[Workers], None], names: Sequence[str] | None = None) -> None:
    """Run the parts that are named, by default on the command line, or else all of them."""
    named = {part.__name__: part for part in parts}
    names = sys.argv[1:] if names is None else names
    if unknown := sorted(set(names) - set(named)):
        raise click.UsageError(f"no part {', '.join(unknown)}; the parts are {', '.join(named)}")
    with Workers() as workers:
        for name in names or named:
            named[name](workers)
