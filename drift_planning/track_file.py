"""Track files: centre lines, race lines and waypoint logs, with or without a header."""

import itertools
import math
import pathlib
import re

import numpy as np

from drift_model.errors import InputError
from drift_model.path import Path
from drift_model.tables import Table, split_name
from drift_model.types import Array
from drift_planning import laps
from drift_planning.smoothing import Points, extent, fit_path, turns

MAX_TRACK_BYTES = 20_000_000
MAX_TRACK_POINTS = 200_000
MAX_METRES = 1e8

_SHARPEST_TURN = math.radians(135)
_METRES = {"": 1.0, "m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048}
_SPELLINGS = {
    "x": r"(pos_?|position_|ref_)?x(_ref|_pos|_position)?|east(ing)?",
    "y": r"(pos_?|position_|ref_)?y(_ref|_pos|_position)?|north(ing)?",
    "right": r"(w_tr_|w_|width_?)?right(_?width)?",
    "left": r"(w_tr_|w_|width_?)?left(_?width)?",
    "width": r"(track_|total_|road_)?width|w_tr|w",
    "yaw": r"(yaw|heading|theta)(_rad|_deg)?",
}
_LENGTHS = ("x", "y", "right", "left", "width")
_IGNORED = ("", "_", "-", "s", "t", "z", "speed", "curvature", "skip")
_ASK = "name the columns with path.columns, such as x,y,right,left or x,y,yaw,speed"

# Each role's column, and metres per unit of it.
Layout = dict[str, tuple[int, float]]


def _layout_from_names(names: list[str], source: str, strict: bool = False) -> Layout:
    layout: Layout = {}
    for column, name in enumerate(names):
        key, unit = split_name(name)
        stem, _, suffix = key.rpartition("_")
        if stem and suffix in _METRES:
            key, unit = stem, suffix
        role = next((role for role, form in _SPELLINGS.items() if re.fullmatch(form, key)), None)
        if role is None:
            if strict and key not in _IGNORED:
                known = ", ".join([*_SPELLINGS, "speed", "skip"])
                raise InputError(f"{source}: {name!r} is not one of {known}")
            continue
        if role in layout:
            raise InputError(f"{source}: two columns are {role}; {_ASK}")
        unit = "m" if unit.startswith(("meter", "metre")) or role == "yaw" else unit
        if unit not in _METRES:
            raise InputError(f"{source}: column {name!r}: give lengths in m, cm, mm, km or ft")
        layout[role] = column, _METRES[unit]
    return layout


def _guess_names(table: Table) -> list[str]:
    """Tell the known formats without a header apart by their numbers."""
    if table.width == 2:
        return ["x", "y"]
    values = np.array([row for _, row in itertools.islice(table.rows(), MAX_TRACK_POINTS)])
    values = values[np.isfinite(values).all(axis=1)]
    if len(values) < 2:
        raise InputError(f"{table.file}: has fewer than two complete rows")
    steps = np.diff(values, axis=0)
    run = np.hypot(steps[:, 1], steps[:, 2])
    if run.any() and abs(steps[:, 0] - run).sum() < 0.03 * run.sum():
        if table.width in (3, 7):
            return ["s", "x", "y"]
    elif table.width == 5 and (values[:, 3:] > 0).all():
        return ["x", "y", "z", "right", "left"]
    elif table.width in (3, 4):
        stride = max(1, min(len(values) // 100, 10))
        chords = np.diff(values[::stride, 0] + 1j * values[::stride, 1])
        third, total = values[:, 2], abs(chords).sum() + 1e-300
        agreement = (chords * np.exp(-1j * third[::stride][:-1])).real.sum() / total
        # What the best constant column would score; it is near 1 only on a straight.
        chance = abs(chords.sum()) / total
        positive = bool((values[:, 2:] >= 0).all() and (np.median(values[:, 2:], axis=0) > 0).all())
        if agreement > 0.7 and (not positive or 1 - agreement < (1 - chance) / 2 - 1e-6):
            return ["x", "y", "yaw"]
        if positive and agreement < (0.9 if np.ptp(third) else 0.995):
            return ["x", "y", "width"] if table.width == 3 else ["x", "y", "right", "left"]
        if table.width == 3 and not third.any():
            return ["x", "y"]
    raise InputError(
        f"{table.file}: has no header, and its numbers do not show what its {table.width} "
        f"columns are; {_ASK}"
    )


def _find_layout(table: Table, columns: str | None) -> Layout:
    source = str(table.file)
    if columns is not None:
        source += ": path.columns"
        names = re.split(r"[,;]", columns) if re.search("[,;]", columns) else columns.split()
        if len(names) > table.width:
            raise InputError(f"{source}: names {len(names)} columns; the file has {table.width}")
        layout = _layout_from_names(names, source, strict=True)
    elif table.names:
        layout = _layout_from_names(list(table.names), source)
    else:
        layout = _layout_from_names(_guess_names(table), source)
    if "x" not in layout or "y" not in layout:
        found = columns or ", ".join(table.names)
        raise InputError(f"{source}: no x and y, in metres, among {found[:200]!r}; {_ASK}")
    if ("left" in layout) != ("right" in layout):
        raise InputError(f"{source}: has the width of only one side; {_ASK}")
    return layout


def _read_lengths(table: Table, layout: Layout) -> tuple[dict[str, Array], list[int]]:
    """The columns that hold lengths, in metres, and the line of each row."""
    roles = [role for role in _LENGTHS if role in layout]
    columns = [layout[role][0] for role in roles]
    rows = list(itertools.islice(table.rows(columns), MAX_TRACK_POINTS + 1))
    if len(rows) > MAX_TRACK_POINTS:
        raise InputError(f"{table.file}: has more than the limit of {MAX_TRACK_POINTS} points")
    lines, values = [line for line, _ in rows], np.array([row for _, row in rows])
    for wrong, cause in (
        (np.isnan(values), "needs a number"),
        (abs(values) > MAX_METRES, f"is beyond the limit of {MAX_METRES:g} m"),
        ((values < 0) & (np.arange(len(roles)) >= 2), "a width cannot be negative"),
    ):
        for row, column in np.argwhere(wrong)[:1]:
            raise InputError(f"{table.place(lines[row], columns[column])}: {cause}")
    return {role: values[:, i] * layout[role][1] for i, role in enumerate(roles)}, lines


def _one_lap(points: Points, reach: float, closed: bool | None, driven: bool) -> Points | None:
    """The points of one lap of a closed path, or None for an open one."""
    if closed is False:
        return None
    lap = laps.first_lap(points, reach if driven or closed else reach / 2)
    # Going on round a circle is a manoeuvre of that length, not a recording of several laps.
    if lap is not None and (closed or driven or not laps.is_round(lap)):
        return lap
    lap = laps.without_repeated_start(points, reach / 4)
    return lap if closed or len(lap) < len(points) or laps.closes(lap) else None


def read_track(
    file: pathlib.Path, *, half_width: float, closed: bool | None = None, columns: str | None = None
) -> Path:
    """Read a track file as a smooth path that starts at its first point.

    `half_width` serves where the file has no widths. `closed=None` finds out whether the path
    closes. `columns`, such as "x,y,right,left", names the columns in place of any header.
    """
    table = Table(file, MAX_TRACK_BYTES)
    layout = _find_layout(table, columns)
    values, lines = _read_lengths(table, layout)
    points = values["x"] + 1j * values["y"]
    half = values["width"] / 2 if "width" in values else np.full(len(points), float(half_width))
    left, right = values.get("left", half), values.get("right", half)
    size = extent(points)
    if size < 1e-6:
        raise InputError(f"{file}: a path needs two or more different points")
    reach = min(float(np.median(left + right)) / 2 or half_width, size / 10)

    starts = laps.jitter_groups(points, reach / 2)
    points, left, right = (laps.group_means(part, starts) for part in (points, left, right))
    lap = _one_lap(points, reach, closed, driven="yaw" in layout)
    if lap is not None:
        points, left, right = lap, left[: len(lap)], right[: len(lap)]
        if len(points) < 3:
            raise InputError(f"{file}: path.closed needs three or more different points")
    ring = points if lap is None else np.concatenate([points, points[:2]])
    for corner in np.flatnonzero(abs(turns(ring)) > _SHARPEST_TURN)[:1] + 1:
        at_seam = lap is not None and corner >= len(points) - 1
        advice = "set path.closed to false" if at_seam else "remove the stray or reversing points"
        line = lines[starts[corner % len(points)]]
        raise InputError(f"{file}, line {line}: the path turns back on itself; {advice}")
    return fit_path(points, left, right, lap is not None, fixed_edges=len(values) > 2)
