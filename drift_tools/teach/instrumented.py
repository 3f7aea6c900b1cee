"""CSV files from a car that measures each wheel, as the simulated driver's does."""

import array
import math
import re
from pathlib import Path

import numpy as np

from drift_model.errors import InputError
from drift_model.lesson import WHEELS, Demonstration
from drift_model.storage.tables import Table, split_name, write_table

MAX_ROWS = 2_000_000

_BODY = Demonstration._fields[:5]
_EACH_WHEEL = Demonstration._fields[5:]
COLUMNS = (*_BODY, *(f"{name}_{wheel}" for name in _EACH_WHEEL for wheel in WHEELS))

_SPEEDS = {"ms": 1.0, "mps": 1.0, "kmh": 1 / 3.6}
_FORCES = {"n": 1.0, "kn": 1e3}
_DEGREE = math.pi / 180
# Units, without their punctuation.
_UNITS = {
    "t": {"s": 1.0, "ms": 1e-3},
    "yaw_rate": {"rads": 1.0, "degs": _DEGREE, "°s": _DEGREE},
    "steering": {"rad": 1.0, "deg": _DEGREE, "°": _DEGREE},
    "torque": {"nm": 1.0, "knm": 1e3},
    **dict.fromkeys(("vx", "vy", "wheel_speed"), _SPEEDS),
    **dict.fromkeys(("force_x", "force_y"), _FORCES),
}
_LONGEST_GAP = 0.5  # Seconds; a longer one, or a step back, starts another drive.


def write_demonstration(file: Path, drive: Demonstration) -> None:
    write_table(file, COLUMNS, np.round(np.column_stack(drive), 4).tolist())


def is_instrumented(table: Table) -> bool:
    return any(split_name(name)[0] in COLUMNS[-8:] for name in table.names)


def _scale(table: Table, name: str, header: str) -> float:
    unit = split_name(header)[1]
    known = _UNITS[re.sub("_[fr][lr]$", "", name)]
    unit = re.sub(r"[ /·*.-]", "", unit)
    scale = known.get(unit) if unit else 1.0
    if scale is None:
        raise InputError(f"{table.file}, column {header!r}: the unit is not known here; give SI")
    return scale


def read_demonstrations(table: Table) -> list[Demonstration]:
    """The drives in a table. A row with an empty cell is left out."""
    names = ["t" if name == "time" else name for name, _ in map(split_name, table.names)]
    for name in COLUMNS:
        if names.count(name) != 1:
            raise InputError(
                f"{table.file}: has tyre forces, so it needs one column named {name!r}, "
                f"and has {names.count(name)}"
            )
    columns = [names.index(name) for name in COLUMNS]
    scales = [_scale(table, names[column], table.names[column]) for column in columns]
    values = array.array("d")
    for count, (line, row) in enumerate(table.rows(columns)):
        if count >= MAX_ROWS:
            raise InputError(f"{table.file}, line {line}: is past the limit of {MAX_ROWS} rows")
        values.extend(row)
    rows = np.array(values).reshape(-1, len(COLUMNS)) * scales
    known = np.isfinite(rows)
    if known.all(axis=1).mean() < 0.5:
        emptiest = table.names[columns[known.sum(axis=0).argmin()]]
        raise InputError(
            f"{table.file}, column {emptiest!r}: is too often empty; most rows need every value"
        )
    rows = rows[known.all(axis=1)]
    rows = rows[np.diff(rows[:, 0], prepend=np.nan) != 0]
    steps = np.diff(rows[:, 0])
    breaks = 1 + np.flatnonzero((steps < 0) | (steps > _LONGEST_GAP))
    return [
        Demonstration(*part.T[: len(_BODY)], *np.split(part[:, len(_BODY) :], 4, axis=1))
        for part in np.split(rows, breaks)
    ]
