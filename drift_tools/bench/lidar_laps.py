"""A real car's laps, replayed from a bag that holds only its scans and its IMU."""

import csv
import math
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from drift_app.loading import load_config
from drift_io.logs.writer import BagWriter
from drift_io.topics.lidar import SCAN
from drift_io.topics.sensors import IMU
from drift_model.types import NO_POSE, Array, ImuSample, ScanSample
from drift_tools.bench.runner import public_data
from drift_tools.common.log_configuration import Loaded
from drift_tools.common.sweep import Record
from drift_tools.replay.run import prepare, replay

_BEAM = math.radians(0.25)
_BEAM_TIME = 0.025 / 1440  # s


class Agreement(NamedTuple):
    duration: float
    found_after: float
    lost_for: float
    distances: Array  # From the rear axle that the team's own localiser gave.


def _read(file: Path) -> dict[str, Array]:
    with open(file, encoding="utf-8") as stream:
        rows = list(csv.DictReader(line for line in stream if not line.startswith("#")))
    wanted = [name for name in rows[0] if name.startswith(("time", "pose_", "imu1_", "LIDAR_"))]
    return {name: np.array([float(row[name]) for row in rows]) for name in wanted}


def _write_bag(folder: Path, laps: dict[str, Array]) -> None:
    names = [name for name in laps if name.startswith("LIDAR_")]
    first, second, *_, last = (int(name.removeprefix("LIDAR_")) for name in names)
    layout = (first - 540) * _BEAM, (second - first) * _BEAM, (second - first) * _BEAM_TIME
    ranges = np.column_stack([laps[name] for name in names])
    imu = np.column_stack([laps[name] for name in ("imu1_a_x", "imu1_a_y", "imu1_av_z")])
    with BagWriter(folder) as bag:
        for t, scan, inertial in zip(laps["time"].tolist(), ranges, imu.tolist(), strict=True):
            began = t - (last - first) * _BEAM_TIME  # A row is logged once its scan has ended.
            bag.write(SCAN.name, t, SCAN.encode(ScanSample(began, *layout, scan)), SCAN.kind)
            bag.write(IMU.name, t, IMU.encode(ImuSample(t, *inertial)), IMU.kind)


def replay_laps(file: Path, map_file: Path) -> Agreement:
    laps = _read(file)
    config = load_config(None, {"lidar.map": str(map_file)}, vehicle="f1tenth")
    with tempfile.TemporaryDirectory() as folder:
        _write_bag(Path(folder, "bag"), laps)
        estimates = Path(folder, "estimate.csv")
        replay(prepare(Path(folder, "bag"), Loaded(config), shadow=False), estimates)
        table = np.genfromtxt(estimates, delimiter=",", names=True)
    table = table[int(np.argmax(table["valid"] > 0)) :]
    t = laps["time"]
    axle = table["x"] + 1j * table["y"] - config.vehicle.cg_to_rear * np.exp(1j * table["yaw"])
    theirs = np.interp(table["t"], t, laps["pose_x"] + 1j * laps["pose_y"])
    lost_for = (
        np.count_nonzero(table["faults"].astype(int) & NO_POSE.value) * config.controller.period
    )
    return Agreement(t[-1] - t[0], table["t"][0] - t[0], lost_for, np.abs(axle - theirs))


def real_laps(log: str) -> Record:
    found = replay_laps(public_data("ini", f"{log}.csv"), public_data("ini", "IPZ20.yaml"))
    median, high = np.percentile(found.distances, (50, 95))
    return {
        "found_after": found.found_after,
        "lost_for": found.lost_for,
        "p50": median,
        "p95": high,
    }
