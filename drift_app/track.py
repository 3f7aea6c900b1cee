"""The road in `path.file`, which may be a track file or any log."""

import pathlib

from drift_app.config import Config
from drift_app.maps import build_localiser
from drift_model.geometry.path import Path
from drift_model.schema import updated
from drift_planning.paths import make_path
from drift_planning.tracks.line import Line, LogAsTrack, tell
from drift_planning.tracks.track_file import fit_line

_PLACING = {
    "log.pose.unit",
    "log.pose.origin",
    "log.pose.mirrored",
    "log.topics.pose",
    "log.scan_topic",
}
_PLACING |= {f"log.columns.{name}" for name in ("x", "y", "latitude", "longitude")}


def _lap_of_log(file: pathlib.Path, config: Config, half_width: float) -> Path:
    from drift_io.logs.driven_line import driven_line  # Slow to load, and seldom needed.

    origin = config.path.origin or config.log.pose.origin
    settings = updated(config.log, {"pose.origin": origin})
    localiser = build_localiser(config)
    places, log = driven_line(
        file, settings, config.vehicle, localiser.locate if localiser else None
    )
    for found in log.conclusions:
        if found.setting in _PLACING:
            tell(file, str(found))
    line = Line(places[:, 0] + 1j * places[:, 1], driven=True)
    return fit_line(line, file, half_width, config.path.closed)


def track_of(config: Config, half_width: float) -> Path:
    file = pathlib.Path(str(config.path.file))
    try:
        return make_path(config.path, half_width)
    except LogAsTrack:
        if config.path.other_edge:
            raise
    return _lap_of_log(file, config, half_width)
