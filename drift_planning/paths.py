"""The path that the settings describe."""

import math
import pathlib

import numpy as np

from drift_model.errors import InputError
from drift_model.geometry.path import Path
from drift_planning.settings import PathSettings

_KNOT_SPACING = 0.02  # Radii.
_SLALOM_STRAIGHT = 3.0  # Radii, before the first bend and after the last.


def _from_pieces(
    pieces: list[tuple[float, float]], curvature: float, half_width: float, closed: bool = False
) -> Path:
    """Join clothoids, each given as its length in radii and its last curvature as a share."""
    s = [np.zeros(1)]
    shares = [np.zeros(1)]
    for length, share in pieces:
        along = np.linspace(0.0, 1.0, math.ceil(length / _KNOT_SPACING - 1e-9) + 1)[1:]
        if len(along):
            s.append(s[-1][-1] + length * along)
            shares.append(shares[-1][-1] + (share - shares[-1][-1]) * along)
    stations = np.concatenate(s) / abs(curvature)
    return Path.from_curvature(stations, curvature * np.concatenate(shares), half_width, closed)


def figure_of_eight(curvature: float, transition: float, half_width: float) -> Path:
    """Two circles joined by clothoids, starting where they cross."""
    # A lobe closes if it is symmetric about the line from the crossing through its circle's centre.
    entry = _from_pieces([(transition / 2, 1.0)], 1.0, half_width).knots
    heading = entry.heading[-1]
    bearing = math.atan2(entry.y[-1] + math.cos(heading), entry.x[-1] - math.sin(heading))
    arc = 2 * (bearing + math.pi / 2 - heading)
    pieces = [(transition / 2, 1.0), (arc, 1.0), (transition, -1.0), (arc, -1.0)]
    return _from_pieces([*pieces, (transition / 2, 0.0)], curvature, half_width, closed=True)


def slalom(
    curvature: float, transition: float, bends: int, swing: float, half_width: float
) -> Path:
    """A straight, bends to either side in turn, and a straight."""
    pieces = [(_SLALOM_STRAIGHT, 0.0)]
    for bend in range(bends):
        hand = (-1.0) ** bend
        pieces += [
            (transition / 2, hand),
            (2 * swing - transition / 2, hand),
            (transition / 2, 0.0),
        ]
    return _from_pieces([*pieces, (_SLALOM_STRAIGHT, 0.0)], curvature, half_width)


def _from_map(file: pathlib.Path, settings: PathSettings, half_width: float) -> Path:
    from drift_model.geometry.map_file import read_map
    from drift_planning.tracks.line import tell
    from drift_planning.tracks.map_track import track_on

    grid = read_map(file)
    start = complex(*settings.start) if settings.start else None
    try:
        path, note = track_on(grid, half_width / 2, settings.direction == "clockwise", start)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    tell(file, note)
    return path


def make_path(settings: PathSettings, half_width: float) -> Path:
    if settings.file is not None and settings.is_map:
        return _from_map(pathlib.Path(settings.file), settings, half_width)
    if settings.file is not None:
        from drift_planning.tracks.track_file import (
            read_track,  # It needs SciPy, which is slow to load.
        )

        return read_track(
            pathlib.Path(settings.file),
            half_width=half_width,
            closed=settings.closed,
            columns=settings.columns,
            line=None if settings.line is None else str(settings.line),
            other_edge=pathlib.Path(settings.other_edge) if settings.other_edge else None,
            origin=settings.origin,
        )
    if settings.type == "clothoid":
        return Path.clothoid(
            settings.curvature, settings.end_curvature, settings.length, half_width
        )
    if settings.type == "figure8":
        return figure_of_eight(settings.curvature, settings.transition, half_width)
    if settings.type == "slalom":
        return slalom(
            settings.curvature, settings.transition, settings.bends, settings.swing, half_width
        )
    return Path.circle(settings.curvature, half_width)
