"""From logs to the tracks that identification fits."""

import array
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from drift_estimation.identification.tracks import Samples, Track, make_tracks
from drift_io.logs.log import Applied, Log, MotorCurrent, Truth
from drift_model.car.vehicle import Vehicle
from drift_model.errors import InputError
from drift_model.types import (
    Array,
    Command,
    ImuSample,
    PoseSample,
    SteeringSample,
    VelocitySample,
    WheelSample,
)

MAX_SECONDS = 3600.0

_CHECKED_ROWS = 5000
_WIDTHS = {
    PoseSample: 4,
    VelocitySample: 3,
    ImuSample: 4,
    WheelSample: 2,
    SteeringSample: 2,
    Command: 4,
    Applied: 3,
    MotorCurrent: 2,
    Truth: 7,
}


class Drive(NamedTuple):
    """One run of a log."""

    name: str
    log: Log
    samples: Samples
    pose_latency: float  # Seconds by which a pose arrives after the other sensors of its time.


def _tables(run: Log) -> tuple[dict[type, Array], float]:
    numbers = {kind: array.array("d") for kind in _WIDTHS}
    ages = array.array("d")
    newest = -math.inf
    for entry in run.entries():
        if type(entry) in numbers:
            numbers[type(entry)].extend(entry[: _WIDTHS[type(entry)]])  # type: ignore[index,arg-type]
        if isinstance(entry, PoseSample | ImuSample | WheelSample) and math.isfinite(entry.t):
            newest = max(newest, entry.t)
            if isinstance(entry, PoseSample):
                ages.append(newest - entry.t)
    tables = {kind: np.array(numbers[kind]).reshape(-1, width) for kind, width in _WIDTHS.items()}
    return tables, float(np.quantile(ages or [0.0], 0.8))


def _samples(run: Log, tables: dict[type, Array], vehicle: Vehicle) -> Samples:
    pose, velocity, commands = tables[PoseSample], tables[VelocitySample], tables[Command]
    # A simulator's truth must not flatter the fit, so it serves only where nothing else can.
    truth = tables[Truth][: 0 if len(pose) or len(velocity) else None]
    if len(truth) and np.isfinite(truth[:, 4:6]).any():
        velocity = truth[:, [0, 4, 5]]
    elif len(truth):
        pose = truth[:, :4]
    driven, by_speed = "drive_command" in run.sensors, vehicle.drive.command == "wheel_speed"
    # While someone drives by hand, the stack's own commands are zeros that go nowhere.
    if len(applied := tables[Applied]) and (by_speed or not commands[:, 2].any()):
        commands, driven = np.column_stack([applied, np.zeros(len(applied))]), driven and by_speed
    return Samples(
        pose,
        velocity,
        tables[ImuSample],
        truth[:, [0, 6]],
        tables[WheelSample],
        tables[SteeringSample],
        commands[: None if "steering_command" in run.sensors else 0, :2],
        commands[: None if driven else 0, [0, 2, 3]],
        tables[MotorCurrent],
    )


def _check(log: Log) -> None:
    truth = np.array([*itertools.islice(log.truth(), _CHECKED_ROWS)]).reshape(-1, 7)
    true = {
        name for name, seen in zip(Truth._fields, np.isfinite(truth).T, strict=True) if any(seen)
    }
    posed = "pose" in log.sensors or true >= {"x", "y", "yaw"}
    if not posed and "velocity" not in log.sensors and not true >= {"vx", "vy"}:
        lacking = "heading" if "position" in log.sensors else "pose or ground velocity"
        raise InputError(
            f"{log.path}: has no {lacking}, and without one no tyre's slip is known; name it with "
            "log.topics.pose, or log.columns.x, y and log.columns.yaw, or log.columns.vx and vy"
        )
    if not posed and "imu" not in log.sensors and "yaw_rate" not in true:
        raise InputError(
            f"{log.path}: has velocities, but no heading or yaw rate; name one with "
            "log.columns.yaw or log.columns.true_yaw_rate"
        )
    if not log.sensors & {"steering", "steering_command"}:
        raise InputError(
            f"{log.path}: has no steering; name it with log.topics.steering_command or "
            "log.columns.steering_command"
        )


def gather_drives(logs: Sequence[Log], vehicle: Vehicle) -> list[Drive]:
    """Each run is named as in its file; with several logs, after the log's own name."""
    for log in logs:
        _check(log)
    if sum(run.end - run.start for log in logs for run in log.runs()) > MAX_SECONDS:
        raise InputError(
            f"{logs[-1].path}: the logs last longer than the limit of {MAX_SECONDS / 60:g} "
            "minutes; a few minutes of lively driving are enough"
        )
    drives = []
    names: set[str] = set()
    for log in logs:
        for run in log.runs():
            parts = (log.path.name if len(logs) > 1 or not run.name else "", run.name)
            name = ":".join(filter(None, parts))
            name += f"#{len(names) + 1}" if name in names else ""
            names.add(name)
            tables, pose_latency = _tables(run)
            drives.append(Drive(name, log, _samples(run, tables, vehicle), pose_latency))
    return drives


def gather_tracks(logs: Sequence[Log], vehicle: Vehicle) -> list[Track]:
    drives = gather_drives(logs, vehicle)
    return [track for drive in drives for track in make_tracks(drive.name, drive.samples)]
