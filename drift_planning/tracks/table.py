"""Tracks in tables: centre lines, race lines, edges and waypoint logs, with or without a header."""

import dataclasses
import itertools
import math
import pathlib
import re
from collections.abc import Sequence

import numpy as np

from drift_model.errors import InputError
from drift_model.geometry.geography import FLAT, is_y_up
from drift_model.storage.tables import Table, split_name
from drift_model.types import Array, Points
from drift_planning.tracks.laps import is_round
from drift_planning.tracks.line import (
    MAX_METRES,
    MAX_TRACK_BYTES,
    MAX_TRACK_POINTS,
    Line,
    LogAsTrack,
)
from drift_planning.tracks.smoothing import extent, turns

_METRES = {"": 1.0, "-": 1.0, "m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048}
_AXIS = r"(pos_?|position_|pose_|ref_|world_|center_|centre_)?{0}(_ref|_pos|_position)?"
_EDGE = r"({1})_?((edge|bound(ary)?|border)_)?{0}|{0}_?((edge|bound(ary)?|border)_)?({1})"
_TO_EDGE = r"(w_tr_|w_|d_|dist_|(track_)?width_?)?{0}(_?width|_dist)?|(w_tr|w|width)_{1}|{1}_width"
_SPELLINGS = {
    "x": _AXIS.format("x") + "|east(ing)?",
    "y": _AXIS.format("y") + "|north(ing)?",
    "z": _AXIS.format("z"),
    "lat": r"(gps_|gnss_)?lat(itude)?(_deg)?",
    "lon": r"(gps_|gnss_)?(lon(g|gitude)?|lng)(_deg)?",
    **{f"left_{axis}": _EDGE.format(axis, "left|l|inner|in|i") for axis in "xy"},
    **{f"right_{axis}": _EDGE.format(axis, "right|r|outer|out|o") for axis in "xy"},
    **{side: _TO_EDGE.format(side, side[0]) for side in ("right", "left")},
    "width": r"(track|total|road|lane)?_?width|w_tr|w",
    "half_width": r"half_?(track_)?width|(track_|road_|lane_)half_?width",
    "side": r"side|edge|boundary|colou?r|tag|cone_type",
    "yaw": r"(yaw|heading|theta)(_rad|_deg)?",
}
_WIDTHS = ("right", "left", "width", "half_width")
_EDGES = ("left_x", "left_y", "right_x", "right_y")
_IGNORED = ("", "_", "-", "s", "t", "speed", "curvature", "skip")
_TIME = re.compile(r"t|(.*_)?time(stamp)?(_.*)?|stamp|ms_today")
_NO_WIDTH = re.compile(
    r"[stvxyz]|v_?[xyz].*|[qa]_?[wxyz].*|.*(speed|vel|acc|curv|kappa|psi|time|index|alt|ele|height).*"
    r"|i|n|idx?|lap|dist(ance)?|.*_(mps2?|kph|kmh|mph|rad|deg|s)"
)
_ASK = "name the columns with path.columns, such as x,y,right,left or x,y,yaw,speed"
_SMALLEST_TRACK = 0.2

# Each role's column, and metres per unit of it.
Layout = dict[str, tuple[int, float]]


def _key_and_unit(name: str) -> tuple[str, str]:
    key, unit = split_name(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", "_", name))
    stem, _, suffix = key.rpartition("_")
    return (stem, suffix) if stem and suffix in _METRES else (key, unit)


def layout_from_names(names: Sequence[str], source: str, strict: bool = False) -> Layout:
    layout: Layout = {}
    for column, name in enumerate(names):
        key, unit = _key_and_unit(name)
        role = next((role for role, form in _SPELLINGS.items() if re.fullmatch(form, key)), None)
        if role is None:
            if strict and key not in _IGNORED:
                known = ", ".join([*_SPELLINGS, "speed", "skip"])
                raise InputError(f"{source}: {name!r} is not one of {known}")
            continue
        if role in layout and role not in ("z", "side", "yaw"):
            raise InputError(f"{source}: two columns are {role}; {_ASK}")
        if unit.startswith(("meter", "metre")) or role in ("yaw", "lat", "lon", "side"):
            unit = "m"
        if unit not in _METRES:
            if role == "z" or key == "w":
                continue
            advice = "; for longitude and latitude, set path.columns to lon,lat" * ("deg" in unit)
            raise InputError(
                f"{source}: column {name!r}: give lengths in m, cm, mm, km or ft{advice}"
            )
        reverse = strict and name.strip().startswith("-")
        layout.setdefault(role, (column, -_METRES[unit] if reverse else _METRES[unit]))
    return layout


def may_be_width(name: str, values: Array) -> bool:
    """Whether a column that was not understood could be a distance to the road's edge."""
    key, unit = _key_and_unit(name)
    if not len(values) or re.search("width|^w$", key):
        return bool(len(values))
    counts = len(values) > 2 and (np.diff(values) > 0).all()
    lengths = unit in _METRES and np.median(values) > 0 and values.min() >= 0
    return bool(lengths and not counts and not _NO_WIDTH.fullmatch(key))


def _is_timed(table: Table) -> bool:
    return any(_TIME.fullmatch(split_name(name)[0]) for name in table.names)


def _sample(table: Table, columns: Sequence[int] | None = None) -> Array:
    values = np.array([row for _, row in itertools.islice(table.rows(columns), MAX_TRACK_POINTS)])
    return values[(abs(values) < MAX_METRES).all(axis=1)]


def _is_steady(values: Array) -> bool:
    """Whether a column only grows or only falls, as a count or a time does."""
    steps = np.diff(values)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _is_y_up(x: Array, y: Array, z: Array) -> bool:
    return is_y_up(x, y, z) and not _is_steady(x)


def _check_not_degrees(points: Points, file: pathlib.Path) -> None:
    if 0 < extent(points) < _SMALLEST_TRACK and 1 < abs(points[0]) < 360:
        raise InputError(
            f"{file}: is only {extent(points):.2g} across, as if it were in degrees; say which "
            "comes first by naming them lat and lon in path.columns, as lat,lon or lon,lat"
        )


def _follows_travel(points: Points, angles: Array, positive: bool) -> bool:
    stride = max(1, min(len(points) // 100, 10))
    chords = np.diff(points[::stride])
    total = abs(chords).sum() + 1e-300
    agreement = (chords * np.exp(-1j * angles[::stride][:-1])).real.sum() / total
    # What the best constant column would score; it is near 1 only on a straight.
    chance = abs(chords.sum()) / total
    return bool(agreement > 0.7 and (not positive or 1 - agreement < (1 - chance) / 2 - 1e-6))


def _is_speed(points: Points, values: Array) -> bool:
    """Whether a column falls in the bends, and is so large that as a width the road would fold."""
    new = np.append(True, np.diff(points) != 0)
    points = points[new]
    values = values[new][1:-1]
    if len(values) < 8 or not np.ptp(values) > 0.1 * values.max():
        return False
    chords = abs(np.diff(points))
    curvature = 2 * abs(turns(points)) / (chords[1:] + chords[:-1])
    folds = np.mean(curvature * values / 2 > 1) > 0.05
    return bool(folds and np.ptp(curvature) and np.corrcoef(curvature, values)[0, 1] < -0.5)


def _are_widths(one: Array, other: Array) -> bool:
    """Whether two columns are tied as only the distances to a road's two edges are."""
    return bool((one == other).all() or np.ptp(one + other) < 0.05 * np.ptp(one))


def _guess_names(table: Table) -> tuple[list[str], str]:
    """Tell the formats without a header apart by their numbers, and say how."""
    if table.width == 2:
        return ["x", "y"], ""
    values = _sample(table)
    if len(values) < 2:
        raise InputError(f"{table.file}: has fewer than two complete rows")
    first, second, third = values.T[:3]
    points = first + 1j * second
    run = np.hypot(np.diff(second), np.diff(third))
    _check_not_degrees(points, table.file)
    positive = bool((values[:, 2:] >= 0).all() and (np.median(values[:, 2:], axis=0) > 0).all())
    if run.any() and abs(np.diff(first) - run).sum() < 0.03 * run.sum():
        if table.width in (3, 7):
            return ["s", "x", "y"], "the first is the distance along the line"
    elif table.width == 3 and not third.any():
        return ["x", "y", "z"], "the third is all 0"
    elif table.width == 3 and _is_y_up(first, second, third):
        return ["x", "skip", "y"], "the second is a height; use x,skip,-y if the track is mirrored"
    elif table.width <= 4 and any(
        _follows_travel(points, angles, positive) for angles in (third, np.radians(third))
    ):
        return ["x", "y", "yaw"], "the third follows the direction of travel"
    elif table.width == 3 and not _is_steady(first):
        if positive and _is_speed(points, third):
            return ["x", "y", "speed"], "the third falls in the bends, and is too large for a width"
        if third.min() < 0 and np.ptp(third) < FLAT * min(np.ptp(first), np.ptp(second)):
            return ["x", "y", "z"], "the third is below 0 in places, so it is no width"
    elif table.width == 4:
        if positive and _are_widths(third, values[:, 3]):
            return ["x", "y", "right", "left"], "the last two are equal, or have a constant sum"
        apart = abs(third + 1j * values[:, 3] - points)
        if apart.min() > 0.3 * apart.max() and apart.max() < 0.25 * extent(points):
            return list(_EDGES), "the two pairs run side by side"
    examples = {
        3: "x,y,width or x,y,speed or x,y,z",
        4: "x,y,right,left or x,y,yaw,speed",
        5: "x,y,z,right,left",
    }
    raise InputError(
        f"{table.file}: has no header, and its numbers do not show what its {table.width} columns "
        f"are; name them with path.columns, such as {examples.get(table.width, 'x,y,skip,skip')}"
    )


def _layout_from_header(table: Table, notes: list[str]) -> Layout:
    keys = [split_name(name)[0] for name in table.names]
    timed = _is_timed(table)
    try:
        layout = layout_from_names(table.names, str(table.file))
    except InputError as error:
        raise (LogAsTrack(str(error)) if timed else error) from None
    turned = "z" in layout or any(re.fullmatch("q_?[xyz]", key) for key in keys)
    if turned and "width" in layout and keys[layout["width"][0]] == "w":
        del layout["width"]
    plain = layout.keys() >= {"x", "y"}
    if timed and not layout.keys() & {*_WIDTHS, *_EDGES}:
        columns = [layout[axis][0] for axis in "xy"] if plain else []
        head = itertools.islice(table.rows(columns), 1000)
        if not plain or sum(math.isnan(sum(row)) for _, row in head) > 10:
            raise LogAsTrack(f"{table.file}: is a log with no x and y on every row; {_ASK}")
    if plain and "z" in layout and _is_y_up(*_sample(table, [layout[a][0] for a in "xyz"]).T):
        layout["y"] = layout["z"]
        notes.append("y is taken for a height, and z for y; path.columns overrides that")
    return layout


def _first_numbers(table: Table, column: int) -> Array:
    try:
        values = np.array([row[0] for _, row in itertools.islice(table.rows([column]), 200)])
    except InputError:
        return np.empty(0)
    return np.asarray(values[np.isfinite(values)])


def _possible_widths(table: Table, layout: Layout, names: Sequence[str]) -> list[str]:
    """A note on the unused columns that could be widths, with the setting that would use them."""
    if layout.keys() & _WIDTHS or layout.keys() >= set(_EDGES):
        return []
    names = [*names, *[""] * (table.width - len(names))]
    roles = {column: role for role, (column, _) in layout.items() if role != "z"}
    unused = [column for column in range(table.width) if column not in roles]
    if _is_timed(table):  # A log has many columns that are always above zero.
        unused = [column for column in unused if re.search("(?i)width|left|right", names[column])]
    found = [c for c in unused[:20] if may_be_width(names[c], _first_numbers(table, c))][:2]
    if not found:
        return []
    sides = ["left", "right"] if re.search("(?i)left|^l_|_l$", names[found[0]]) else _WIDTHS[:2]
    roles |= zip(found, sides if len(found) == 2 else ["width"], strict=True)
    for column in roles:
        if (unit := _key_and_unit(names[column])[1]) in _METRES and _METRES[unit] != 1:
            roles[column] += f"_{unit}"
    setting = ",".join(roles.get(column, "skip") for column in range(max(roles) + 1))
    listed = " and ".join(repr(names[c][:40]) if names[c] else str(c + 1) for c in found)
    subject = f"columns {listed} are" if len(found) == 2 else f"column {listed} is"
    return [f"{subject} ignored; to read the road's width there, set path.columns = {setting}"]


def _find_layout(table: Table, columns: str | None, notes: list[str]) -> Layout:
    source = str(table.file)
    if columns is not None:
        source += ": path.columns"
        names = re.split(r"[,;]", columns) if re.search("[,;]", columns) else columns.split()
        if len(names) > table.width:
            raise InputError(f"{source}: names {len(names)} columns; the file has {table.width}")
        layout = layout_from_names(names, source, strict=True)
    elif table.names:
        layout = _layout_from_header(table, notes)
        notes += _possible_widths(table, layout, table.names)
    else:
        names, reason = _guess_names(table)
        layout = layout_from_names(names, source, strict=True)
        notes += [f"path.columns = {','.join(names)} ({reason})"] * bool(reason)
        notes += _possible_widths(table, layout, [name.replace("skip", "z") for name in names])
    if not any(layout.keys() >= set(roles) for roles in ("xy", ("lat", "lon"), _EDGES)):
        found = columns or ", ".join(table.names)
        raise InputError(f"{source}: no x and y, or lat and lon, among {found[:200]!r}; {_ASK}")
    if ("left" in layout) != ("right" in layout):
        raise InputError(f"{source}: has the width of only one side; {_ASK}")
    return layout


def _read_values(
    table: Table, layout: Layout, roles: list[str]
) -> tuple[dict[str, Array], list[int]]:
    """Some columns, with lengths in metres, and the line of each row."""
    columns = [layout[role][0] for role in roles]
    rows = list(itertools.islice(table.rows(columns), MAX_TRACK_POINTS + 1))
    if len(rows) > MAX_TRACK_POINTS:
        raise InputError(f"{table.file}: has more than the limit of {MAX_TRACK_POINTS} points")
    lines = [line for line, _ in rows]
    values = np.array([row for _, row in rows])
    reach = [{"lat": 90, "lon": 360}.get(role, np.inf) for role in roles]
    for wrong, cause in (
        (np.isnan(values), "needs a number"),
        (abs(values) > reach, "is not a latitude or longitude in degrees"),
        (abs(values) > MAX_METRES, f"is beyond the limit of {MAX_METRES:g} m"),
        ((values < 0) & np.isin(roles, _WIDTHS), "a width cannot be negative"),
    ):
        for row, column in np.argwhere(wrong)[:1]:
            raise InputError(f"{table.place(lines[row], columns[column])}: {cause}")
    return {role: values[:, i] * layout[role][1] for i, role in enumerate(roles)}, lines


def lines_of(
    values: dict[str, Array], rows: Sequence[int] = (), driven: bool = False
) -> list[Line]:
    """The line, or else the two edges, in some columns that are keyed by role."""
    if "x" not in values and "lat" not in values:
        return [
            Line(values[f"{side}_x"] + 1j * values[f"{side}_y"], side, rows=rows)
            for side in ("left", "right")
        ]
    on_earth = "x" not in values
    points = values["lon"] + 1j * values["lat"] if on_earth else values["x"] + 1j * values["y"]
    half = values["width"] / 2 if "width" in values else values.get("half_width")
    left, right = values.get("left", half), values.get("right", half)
    if left is None and values.keys() >= set(_EDGES) and not on_earth and len(points) > 1:
        edges = [values[f"{side}_x"] + 1j * values[f"{side}_y"] for side in ("left", "right")]
        if ((edges[0] - points) * np.gradient(points).conj()).imag.sum() < 0:
            edges.reverse()  # They may be named as inner and outer.
        left, right = (np.asarray(abs(edge - points), float) for edge in edges)
    return [Line(points, "", on_earth, left, right, driven, rows=rows)]


def _by_side(table: Table, column: int, line: Line) -> list[Line]:
    """A line for each label that many rows carry, as in a list of cones."""
    labels = np.array(["".join(cells[column : column + 1]).strip() for _, cells in table.cells()])
    names, counts = np.unique(labels, return_counts=True)
    if (counts > 0.2 * len(labels)).sum() != 2:
        return [line]
    rows = np.array(line.rows)
    return [
        Line(line.points[labels == name], name, line.on_earth, rows=rows[labels == name].tolist())
        for name in names[counts > 0.2 * len(labels)].tolist()
    ]


def read_table_lines(file: pathlib.Path, columns: str | None, notes: list[str]) -> list[Line]:
    table = Table(file)
    if file.stat().st_size > MAX_TRACK_BYTES:
        why = f"{file}: is larger than the limit of {MAX_TRACK_BYTES / 1e6:g} MB"
        raise LogAsTrack(why) if _is_timed(table) and columns is None else InputError(why)
    layout = _find_layout(table, columns, notes)
    place = ["x", "y"] if layout.keys() >= {"x", "y"} else ["lat", "lon"]
    roles = [role for role in (*place, *_WIDTHS, *_EDGES) if role in layout]
    values, rows = _read_values(table, layout, roles)
    lines = lines_of(values, rows, driven="yaw" in layout)
    first = lines[0]
    if len(lines) == 1 and _is_timed(table) and len(rows) > 3 and not is_round(first.points):
        lines = [first := dataclasses.replace(first, driven=True)]
    if not first.on_earth:
        _check_not_degrees(first.points, file)
    if "side" in layout and len(lines) == 1 and first.left is None:
        return _by_side(table, layout["side"][0], first)
    return lines
