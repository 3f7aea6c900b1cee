"""From a track file to a smooth path: which of its lines, where on Earth, and which lap."""

import math
import pathlib
import re
from collections.abc import Sequence

import numpy as np

from drift_model.errors import InputError
from drift_model.geometry.path import Path
from drift_model.types import Points
from drift_planning.tracks import laps
from drift_planning.tracks.documents import CENTRE_LINE, is_document, read_document_lines
from drift_planning.tracks.edges import between_edges
from drift_planning.tracks.fitting import StrayPoint, departures, fit_curve, path_along
from drift_planning.tracks.line import (
    Line,
    LogAsTrack,
    tell,
)
from drift_planning.tracks.smoothing import extent, turns
from drift_planning.tracks.table import read_table_lines

_SHARPEST_TURN = math.radians(135)
_BAG = re.compile(r"\.(mcap|db3|bag|vbo)(\.active|\.zstd?)?$|^metadata\.yaml$", re.IGNORECASE)
_WIDEST_SITE = 0.3  # Degrees.
_LAP_SHARE = 0.8


def _closed_lap(points: Points, reach: float, closed: bool | None, driven: bool) -> Points | None:
    lap = laps.first_lap(points, reach if driven or closed else reach / 2)
    # Going on round a circle is a manoeuvre of that length, not a recording of several laps.
    if lap is not None and (closed or driven or not laps.is_round(lap)):
        return lap
    lap = laps.without_repeated_start(points, reach / 4)
    if driven and laps.nearly_closes(lap):
        return lap
    return lap if closed or len(lap) < len(points) or laps.closes(lap) else None


def _one_lap(
    points: Points, reach: float, closed: bool | None, driven: bool
) -> tuple[int, Points | None]:
    """Where one lap of a closed path starts and its points, or None for an open one."""
    if closed is False:
        return 0, None
    lap = _closed_lap(points, reach, closed, driven)
    # A recording may start in the pits, and come back to them only many laps later.
    later = laps.usual_lap(points, reach) if driven else None
    if later and (lap is None or laps.length(later[1]) < _LAP_SHARE * laps.length(lap)):
        return later
    return 0, lap


def fit_line(line: Line, file: pathlib.Path, half_width: float, closed: bool | None) -> Path:
    """Tidy and smooth a line in metres. `half_width` serves where it has no widths."""
    points = line.points
    half = np.full(len(line.points), float(half_width))
    left, right = (half if side is None else side for side in (line.left, line.right))
    size = extent(points) if len(points) else 0.0
    if size < 1e-6:
        raise InputError(f"{file}: a path needs two or more different points")
    reach = min(float(np.median(left + right)) / 2 or half_width, size / 10)

    starts = laps.jitter_groups(points, reach / 2)
    points, left, right = (laps.group_means(part, starts) for part in (points, left, right))
    first, lap = _one_lap(points, reach, closed, line.driven or line.surveyed)
    if lap is not None:
        if first or starts[min(first + len(lap) + 2, len(starts) - 1)] < 0.9 * len(line.points):
            span = (line.place(starts[i]) for i in (first, first + len(lap) - 1))
            tell(file, "one lap is kept, from {} to {}".format(*span))
        gap = abs(lap[0] - lap[-1])
        if closed is None and len(lap) == len(points) and gap > 4 * laps.length(lap) / len(lap):
            tell(file, f"path.closed = true (a step of {gap:.3g} m joins its end to its start)")
        points = lap
        starts = starts[first:]
        left, right = (side[first : first + len(lap)] for side in (left, right))
        if len(points) < 3:
            raise InputError(f"{file}: path.closed needs three or more different points")
    ring = points if lap is None else np.concatenate([points, points[:2]])
    for corner in np.flatnonzero(abs(turns(ring)) > _SHARPEST_TURN)[:1] + 1:
        at_seam = lap is not None and corner >= len(points) - 1
        advice = "set path.closed to false" if at_seam else "remove the stray or reversing points"
        place = line.place(starts[corner % len(points)])
        raise InputError(f"{file}, {place}: the path turns back on itself; {advice}")
    if lap is not None:
        points, left, right = (np.append(values, values[0]) for values in (points, left, right))
        starts = np.append(starts[: len(lap)], starts[0])
    try:
        curve = fit_curve(points - points[0], lap is not None, reach, line.driven)
    except StrayPoint as stray:
        raise InputError(f"{file}, {line.place(starts[stray.index])}: {stray}") from None
    away = departures(curve, points - points[0])
    if away.max() > reach:
        tell(
            file,
            f"the path is {away.max():.3g} m from the straight step to "
            f"{line.place(starts[away.argmax() + 1])}; if the road is not, add or correct points",
        )
    return path_along(curve, points, left, right, lap is not None)


def _read_lines(file: pathlib.Path, columns: str | None) -> list[Line]:
    if file.is_dir() or _BAG.search(file.name):
        raise LogAsTrack(f"{file}: is a folder or a bag, and not a track file")
    if is_document(file):
        return read_document_lines(file)
    notes: list[str] = []
    lines = read_table_lines(file, columns, notes)
    for note in notes:
        tell(file, note)
    return lines


def _choose(lines: list[Line], wanted: str | None, file: pathlib.Path) -> list[Line]:
    """One line, or two that should be edges."""
    names = [line.name for line in lines]
    listed = ", ".join(f"{number} {name[:40]}".strip() for number, name in enumerate(names[:20], 1))
    if wanted is not None:
        keys = [wanted] if wanted in names else [key.strip() for key in wanted.split(",")]
        known = {str(number): line for number, line in enumerate(lines, 1)}
        known |= {line.name: line for line in reversed(lines) if line.name}
        if len(keys) > 2 or not known.keys() >= set(keys):
            raise InputError(f"{file}: path.line: {wanted!r} is not one or two of {listed}")
        return [known[key] for key in keys]
    if CENTRE_LINE in names:
        tell(file, f"path.line = {CENTRE_LINE} (of {listed})")
        return [lines[names.index(CENTRE_LINE)]]
    if len(lines) > 2:
        raise InputError(f"{file}: holds several lines; set path.line to one or two of {listed}")
    return lines


def _on_plane(lines: list[Line], origin: Sequence[float], file: pathlib.Path) -> list[Line]:
    if not any(line.on_earth for line in lines):
        return lines
    if not all(line.on_earth for line in lines):
        raise InputError(f"{file}: path.other_edge: one edge is in degrees, and one in metres")
    for line in lines:
        usual = complex(np.median(line.points.real), np.median(line.points.imag))
        away = line.points - usual
        far = np.maximum(abs((away.real + 180) % 360 - 180), abs(away.imag)) > _WIDEST_SITE
        for index in np.flatnonzero(far)[:1]:
            raise InputError(
                f"{file}, {line.place(index)}: is tens of kilometres from the other points; remove "
                "it, or if they are in metres name them x and y with path.columns"
            )
    if not origin:
        origin = [
            round(float(lines[0].points[0].imag), 7),
            round(float(lines[0].points[0].real), 7),
        ]
        tell(file, f"path.origin = {origin} (its first point; x is east and y is north)")
    return [line.projected(origin) for line in lines]


def read_track(
    file: pathlib.Path,
    *,
    half_width: float,
    closed: bool | None = None,
    columns: str | None = None,
    line: str | None = None,
    other_edge: pathlib.Path | None = None,
    origin: Sequence[float] = (),
) -> Path:
    """Read a track file as a smooth path that starts at its first point.

    `half_width` serves where the file has no widths. `closed=None` finds out whether the path
    closes. The rest are as the `path.*` settings of the same names.
    """
    lines = _choose(_read_lines(file, columns), line, file)
    files = [file, other_edge or file]
    if other_edge:
        lines += _read_lines(other_edge, columns)
        if len(lines) != 2:
            raise InputError(f"{other_edge}: path.other_edge: each file must hold one line")
    if len(lines) == 1 and lines[0].left is None and lines[0].unused:
        tell(
            file,
            f"{lines[0].unused[0][:40]!r} is ignored; if it is the road's width, set "
            "path.half_width to half of it, or give each point a 'width'",
        )
    lines = _on_plane(lines, origin, file)
    paths = [fit_line(*each, half_width, closed) for each in zip(lines, files, strict=False)]
    if len(paths) == 1:
        return paths[0]
    if not (middle := between_edges(*paths)):
        advice = "check path.other_edge" if other_edge else "choose one with path.line, 1 or 2"
        raise InputError(f"{file}: the two lines do not run side by side as edges do; {advice}")
    points, half = middle
    tell(file, f"two lines are taken as the edges of a road {2 * np.median(half):.3g} m wide")
    loop = all(path.closed for path in paths) or closed
    return fit_line(Line(points, left=half, right=half), file, half_width, loop)
