"""Opening a log with the whole configuration, so that its scans can give the pose."""

from collections.abc import Sequence
from pathlib import Path

from drift_app.config import Config
from drift_app.maps import build_localiser
from drift_io.logs.log import Log
from drift_io.logs.reader import open_log


def open_drive(path: Path | Sequence[Path], config: Config) -> Log:
    """As `open_log`. With `lidar.map`, a bag's pose is found from its scans."""
    localiser = build_localiser(config)
    return open_log(path, config.log, config.vehicle, localiser.locate if localiser else None)
