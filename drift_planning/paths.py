"""The path that the settings describe."""

import pathlib

from drift_model.path import Path
from drift_planning.settings import PathSettings


def make_path(settings: PathSettings, half_width: float) -> Path:
    if settings.file is not None:
        from drift_planning.track_file import read_track  # It needs SciPy, which is slow to load.

        file = pathlib.Path(settings.file)
        return read_track(
            file, half_width=half_width, closed=settings.closed, columns=settings.columns
        )
    if settings.type == "clothoid":
        return Path.clothoid(
            settings.curvature, settings.end_curvature, settings.length, half_width
        )
    return Path.circle(settings.curvature, half_width)
