"""Where results go, and the files that a run writes."""

import contextlib
import fcntl
import itertools
import json
import math
import os
import re
import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from drift_app.config import Config
from drift_app.report.run import run_report
from drift_app.report.verdict import verdict_of
from drift_app.trial import Result
from drift_model.errors import InputError
from drift_model.storage.files import write_whole, write_yaml
from drift_model.storage.tables import write_table
from drift_model.types import Array, Column, Reference

SUMMARY_FORMAT = 1
RESULT_FILES = (
    *("summary.json", "config.yaml", "report.html"),
    *("truth.csv", "reference.csv", "control.csv", "bag"),
)


def _new_folder(name: str) -> Path:
    plain = re.sub(r"[^\w-]+", "_", name)[:60]
    stem = f"{plain}-{time.strftime('%Y%m%d-%H%M%S')}"
    for count in itertools.count(1):
        folder = Path("runs", stem if count == 1 else f"{stem}-{count}")
        folder.parent.mkdir(exist_ok=True)
        with contextlib.suppress(FileExistsError):
            folder.mkdir()
            break
    return folder


@contextlib.contextmanager
def results_folder(
    out: Path | None, name: str, writes: Iterable[str] = RESULT_FILES
) -> Iterator[Path]:
    """Claim `out`, or a new folder under `runs/`, for a command that `writes` these files.

    A folder that holds any of them already, or that another command is using, is refused.
    """
    try:
        ours = out is None or not out.exists()
        folder = _new_folder(name) if out is None else out
        folder.mkdir(parents=True, exist_ok=True)
        handle = os.open(folder, os.O_RDONLY)
    except OSError as error:
        cause = "it is a file, not a folder" if type(error) is FileExistsError else error.strerror
        raise InputError(f"{out or 'runs'}: cannot hold results: {cause}") from None
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            ours = False
            raise InputError(f"{folder}: another command is writing there") from None
        if earlier := [file for file in writes if os.path.lexists(folder / file)]:
            raise InputError(
                f"{folder}: already holds {earlier[0]}, and results are never overwritten; "
                "give another --out"
            )
        if not os.access(folder, os.W_OK):
            raise InputError(f"{folder}: cannot hold results: it is not writable")
        yield folder
    finally:
        os.close(handle)
        if ours:
            with contextlib.suppress(OSError):
                folder.rmdir()  # Succeeds only if nothing was written.


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(inner) for inner in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_summary(folder: Path, summary: Mapping[str, Any]) -> None:
    """Write `summary.json`, with its version. A figure that is not finite becomes null."""
    text = json.dumps(_finite({"version": SUMMARY_FORMAT, **summary}), indent=2, allow_nan=False)
    write_whole(folder / "summary.json", text + "\n")


def write_config(folder: Path, config: Config) -> None:
    """Write every setting, as a scenario that repeats the run."""
    write_yaml(folder / "config.yaml", config.model_dump(mode="json"))


def write_columns(file: Path, columns: Mapping[str, Array]) -> None:
    rows = np.round(np.column_stack(list(columns.values())), 9)
    write_table(file, list(columns), (row.tolist() for row in rows))


def write_reference(folder: Path, route: Reference) -> None:
    first = (Column.S, Column.X, Column.Y, Column.SIDESLIP)
    order = (*first, *(column for column in Column if column not in first))
    write_columns(
        folder / "reference.csv", {column.name.lower(): route[column] for column in order}
    )


def write_results(folder: Path, result: Result) -> None:
    config = result.config
    write_config(folder, config)
    write_columns(folder / "truth.csv", result.truth)
    write_columns(folder / "control.csv", result.control)
    write_reference(folder, result.route)
    summary = {"scenario": config.name, "controller": config.controller.type}
    outcome = {"seed": config.run.seed, "completed": result.completed, "outcome": result.outcome}
    verdict = verdict_of(result)._asdict()
    write_summary(folder, {**summary, **outcome, **verdict, **result.figures, **result.status})
    run_report(result).write(folder / "report.html")
