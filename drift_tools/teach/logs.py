"""Demonstrations and braking events from logs."""

import array
import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from drift_app.assembly import build_estimator
from drift_app.config import Config
from drift_app.drives import open_drive
from drift_estimation.teaching.terrain import BrakingDetector, BrakingEvent
from drift_io.logs.bag import is_bag
from drift_io.logs.log import Event, Log, Truth
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.errors import InputError
from drift_model.lesson import Demonstration
from drift_model.storage.files import reading
from drift_model.storage.tables import Table
from drift_model.types import (
    Array,
    Command,
    ImuSample,
    State,
    SteeringSample,
    VelocitySample,
    WheelSample,
)
from drift_tools.common.recorded import stepped
from drift_tools.teach.instrumented import is_instrumented, read_demonstrations

_PERIOD = 0.02
_LONGEST_GAP = 0.5
_BLUR = 0.1  # Time scales over which a signal is smoothed before it is differentiated.
_NO_TORQUES: tuple[float, ...] = (math.nan,) * 4


class Contents(NamedTuple):
    drives: list[Demonstration]
    braking: list[BrakingEvent]
    notes: list[str]


def with_inferred_forces(vehicle: Vehicle, rows: Array) -> Demonstration:
    """A demonstration from rows of t, vx, vy, yaw rate, steering, mean rim speed and four torques.

    The axles' forces follow from the body's accelerations, and each is shared by load. Unknown
    torques, which are NaN, are taken to be equal.
    """
    t, vx, vy, yaw_rate, steering, rim = rows[:, :6].T
    blur = max(_BLUR * vehicle.time_scale / _PERIOD, 0.5)

    def rate(values: Array) -> Array:
        return np.asarray(np.gradient(gaussian_filter1d(values, blur, mode="nearest"), t))

    mass = vehicle.mass
    radius = vehicle.wheel_radius
    cos = np.cos(steering)
    sin = np.sin(steering)
    ax = rate(vx) - vy * yaw_rate
    ay = rate(vy) + vx * yaw_rate
    drag = vehicle.drag * np.hypot(vx, vy)
    forward = mass * ax + drag * vx
    left = mass * ay + drag * vy
    rear = (vehicle.cg_to_front * left - vehicle.yaw_inertia * rate(yaw_rate)) / vehicle.wheelbase
    losses = vehicle.axle_inertia / 2 / radius**2 * rate(rim)
    losses += vehicle.rolling_resistance * mass * GRAVITY / 4
    equal = (forward * cos + (left - rear) * sin) / (2 + 2 * cos) + losses
    torque = np.where(np.isnan(rows[:, 6:]), radius * equal[:, None], rows[:, 6:])
    force_x = torque / radius - losses[:, None]
    rear += vehicle.track_width / 2 * (force_x @ [-1, 1, -1, 1]) / vehicle.wheelbase
    front = (left - rear - force_x[:, :2].sum(axis=1) * sin) / cos
    inner = np.clip(0.5 - vehicle.cg_height * ay / (GRAVITY * vehicle.track_width), 0, 1)
    force_y = np.column_stack(
        [axle * side for axle in (front, rear) for side in (inner, 1 - inner)]
    )
    rims = np.repeat(rim[:, None], 4, axis=1)
    return Demonstration(t, vx, vy, yaw_rate, steering, rims, torque, force_x, force_y)


class _Readings:
    """Stands in for the estimator where a log gives its velocities but no pose or no IMU."""

    def __init__(self) -> None:
        self._values: dict[str, float] = {}
        self._moved_at = -math.inf

    def add(self, entry: object) -> None:
        if isinstance(entry, Truth | VelocitySample | ImuSample):
            given = {name: value for name, value in entry._asdict().items() if math.isfinite(value)}
            stamp = given.pop("t", -math.inf)
            self._moved_at = stamp if "vy" in given else self._moved_at
            self._values.update(given)
        elif isinstance(entry, WheelSample):
            self._values["wheel_speed"] = entry.speed
        elif isinstance(entry, SteeringSample):
            self._values["steering"] = entry.angle

    def estimate(self, t: float) -> State:
        valid = t - self._moved_at < _LONGEST_GAP and "yaw_rate" in self._values
        return State(t=t, valid=valid, **self._values)  # type: ignore[arg-type]


def _states(log: Log, config: Config) -> Iterator[tuple[State, Command | None]]:
    if {"pose", "imu"} <= log.sensors:
        return stepped(build_estimator(config), log, _PERIOD, _LONGEST_GAP)
    entries = (entry for entry in log.entries() if isinstance(entry, Event | Truth))
    return stepped(_Readings(), entries, _PERIOD, _LONGEST_GAP)


def _read_run(log: Log, config: Config, contents: Contents) -> None:
    vehicle = config.vehicle
    values = array.array("d")
    detector = BrakingDetector(vehicle)
    for state, command in _states(log, config):
        if event := detector.add(state):
            contents.braking.append(event)
        steering = state.steering
        torques = _NO_TORQUES
        if command and "steering" not in log.sensors:
            steering = vehicle.steering.angle(command.steering)
        if command and "drive_command" in log.sensors and vehicle.drive.command == "torque":
            torques = command.wheel_torques if len(command.wheel_torques) == 4 else ()
            torques = torques or (command.drive / 4,) * 4
        if state.valid:
            motion = state.vx, state.vy, state.yaw_rate, steering, state.wheel_speed
            values.extend((state.t, *motion, *torques))
    if event := detector.finish():
        contents.braking.append(event)
    rows = np.array(values).reshape(-1, 10)
    steps = np.diff(rows[:, 0])
    parts = np.split(rows, 1 + np.flatnonzero((steps <= 0) | (steps > _LONGEST_GAP)))
    contents.drives.extend(with_inferred_forces(vehicle, part) for part in parts if len(part) > 2)


def read_log(path: Path, config: Config) -> Contents:
    """What a bag or CSV file holds for teaching."""
    with reading(path):
        table = None if is_bag(path) else Table(path)
    if table and is_instrumented(table):
        return Contents(read_demonstrations(table), [], [])
    log = open_drive(path, config)
    needs = {
        "a pose and an IMU, or velocities": {"pose", "imu"} <= log.sensors
        or log.sensors & {"velocity", "truth"},
        "wheel speed": "wheel_speed" in log.sensors,
        "steering": log.sensors & {"steering", "steering_command"},
    }
    if missing := [name for name, given in needs.items() if not given]:
        raise InputError(f"{path}: teaching needs {'; '.join(missing)}, which this log lacks")
    contents = Contents([], [], list(log.warnings))
    for run in log.runs():
        _read_run(run, config, contents)
    return contents
