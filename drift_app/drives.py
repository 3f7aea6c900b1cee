"""Opening a log with the whole configuration, so that its scans or fixes can give the pose."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from drift_app.config import Config
from drift_app.maps import build_localiser
from drift_estimation.estimator import StateEstimator
from drift_estimation.gnss.positioning import ByGnss
from drift_io.logs.log import Entry, Event, Log
from drift_io.logs.reader import open_log
from drift_model.errors import InputError
from drift_model.types import ImuSample, PoseSample

_LONGEST_GAP = 1.0  # Seconds without the IMU, after which the heading must be found again.


def _with_fixed_poses(log: Log, config: Config) -> Iterator[Entry]:
    """The log's entries, and the estimated pose at each fix at which the heading is known."""
    estimator = StateEstimator(config.vehicle, config.estimator, partial(ByGnss, config.gnss))
    gnss = estimator.positioning
    assert isinstance(gnss, ByGnss)
    stepped_at = -math.inf
    last: PoseSample | None = None
    for entry in log.entries():
        yield entry
        if isinstance(entry, Event):
            estimator.add(entry)
        if isinstance(entry, ImuSample) and abs(entry.t - stepped_at) >= config.controller.period:
            if abs(entry.t - stepped_at) > _LONGEST_GAP:
                estimator.reset()
            stepped_at = entry.t
            estimator.estimate(entry.t)
            if gnss.fixed_pose and gnss.fixed_pose is not last:
                last = gnss.fixed_pose
                yield last


def open_drive(path: Path | Sequence[Path], config: Config, fixed_poses: bool = True) -> Log:
    """As `open_log`. With `lidar.map`, a bag's pose is found from its scans.

    With `gnss.origin` the log holds the receiver's samples, and with `fixed_poses` also the poses
    that the estimator makes of them.
    """
    localiser = build_localiser(config)
    locate = localiser.locate if localiser else None
    log = open_log(path, config.log, config.vehicle, locate, config.gnss)
    if not (fixed_poses and "gnss" in log.sensors):
        return log
    if not any(isinstance(entry, PoseSample) for entry in _with_fixed_poses(log, config)):
        raise InputError(
            f"{log.path}: its fixes give no pose. That needs an IMU, a wheel speed, fixes within "
            "gnss.max_deviation and gnss.require_rtk, and a few metres driven straight; "
            "`drift replay` shows what is lacking"
        )
    return dataclasses.replace(log, entries=lambda: _with_fixed_poses(log, config))
