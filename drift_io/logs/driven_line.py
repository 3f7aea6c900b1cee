"""Where the car in a log drove, for use as a track."""

from pathlib import Path

import numpy as np

from drift_io.logs.log import Log
from drift_io.logs.reader import open_log
from drift_io.logs.scans import Locate
from drift_io.logs.settings import OFF, LogSettings
from drift_model.car.vehicle import Vehicle
from drift_model.errors import InputError
from drift_model.schema import updated
from drift_model.types import Array, PoseSample, PositionSample

_OTHERS = ("wheel_speed", "steering", "steering_command", "drive_command")
_POSE_ALONE = {
    **{f"topics.{role}": OFF for role in (*_OTHERS, "imu", "velocity")},
    **{f"columns.{name}": OFF for name in (*_OTHERS, "ay", "yaw_rate")},
    "pose.heading": "course",
}


def _open(path: Path, settings: LogSettings, vehicle: Vehicle, locate: Locate | None) -> Log:
    """A question about some other sensor is no reason to refuse the positions."""
    try:
        return open_log(path, settings, vehicle, locate)
    except InputError as error:
        if "log.pose.unit" in str(error):
            raise
    return open_log(path, updated(settings, _POSE_ALONE), vehicle, locate)


def driven_line(
    path: Path, settings: LogSettings, vehicle: Vehicle, locate: Locate | None = None
) -> tuple[Array, Log]:
    """Rows of x and y along the longest run, half a wheelbase apart, and the log itself."""
    log = _open(path, settings, vehicle, locate)
    if not log.sensors & {"pose", "position"}:
        raise InputError(
            "\n".join([f"{path}: has no position to take a track from", *log.warnings])
        )
    run = max(log.runs(), key=lambda run: run.end - run.start)
    points: list[complex] = []
    for entry in run.entries():
        if isinstance(entry, PoseSample | PositionSample):
            point = complex(entry.x, entry.y)
            if abs(point) < 1e8 and (not points or abs(point - points[-1]) > vehicle.wheelbase / 2):
                points.append(point)
    line = np.array(points, complex)
    # A lone wild fix is far from both its neighbours, which are near each other.
    steps = abs(np.diff(line))
    stray = np.minimum(steps[1:], steps[:-1]) > 3 * abs(line[2:] - line[:-2])
    line = np.delete(line, 1 + np.flatnonzero(stray))
    return np.column_stack([line.real, line.imag]), log
