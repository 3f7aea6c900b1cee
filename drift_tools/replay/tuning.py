"""Estimator settings that suit a log: those given, then those recorded, then its own noise."""

import collections
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from drift_app.config import Config
from drift_estimation.noise import in_order, noise_of
from drift_io.logs.log import Conclusion, Log
from drift_io.logs.signals import interval
from drift_model.schema import flatten, updated
from drift_model.types import (
    Array,
    ImuSample,
    PoseSample,
    PositionSample,
    Sample,
    SteeringSample,
    VelocitySample,
    WheelSample,
)
from drift_tools.common.log_configuration import recorded_settings

# Each setting's sensor and columns, and the least noise that is believed of a real one.
_NOISES: dict[str, tuple[type, slice, float]] = {
    "position_noise": (PoseSample, slice(1, 3), 1e-3),
    "yaw_noise": (PoseSample, slice(3, 4), 2e-3),
    "velocity_noise": (VelocitySample, slice(1, 3), 0.01),
    "acceleration_noise": (ImuSample, slice(1, 3), 0.05),
    "gyro_noise": (ImuSample, slice(3, 4), 3e-3),
    "wheel_noise": (WheelSample, slice(1, 2), 0.02),
    "steering_noise": (SteeringSample, slice(1, 2), 1e-3),
}
_TIMEOUTS = {
    "pose_timeout": (PoseSample,),
    "sensor_timeout": (ImuSample, WheelSample, SteeringSample),
}
_MOST_SAMPLES = 100_000
_MOST_STRETCHES = 10
_RECEIVER_DRIFT = 0.5  # m/s. A receiver smooths its fixes, so they scatter less than they err.
_TURNING = 0.1  # rad/s


def _stretches(log: Log, length: float) -> Iterator[dict[type, Array]]:
    for run in log.runs():
        rows: dict[type, list[Any]] = collections.defaultdict(list)
        for sample in run.entries():
            if not isinstance(sample, Sample | PositionSample):
                continue
            own = rows[type(sample)]
            own.append(sample)
            # Two samples must agree that the stretch is over, since one stamp may be wild.
            if len(own) > _MOST_SAMPLES or (len(own) > 9 and own[-2].t - own[1].t > length):
                yield {kind: in_order(np.array(table)) for kind, table in rows.items()}
                rows.clear()
        yield {kind: in_order(np.array(table)) for kind, table in rows.items()}


def _turning(tables: dict[type, Array]) -> float:
    if len(imu := tables.get(ImuSample, ())):
        return float(np.abs(imu[:, 3]).mean())  # type: ignore[call-overload]
    return math.inf if any(map(len, tables.values())) else 0.0


def _moving_stretch(log: Log, length: float) -> dict[type, Array]:
    """A standing car does not vibrate, so its sensors look better than they are."""
    best: dict[type, Array] = {}
    for _, tables in zip(range(_MOST_STRETCHES), _stretches(log, length), strict=False):
        best = max(best, tables, key=_turning) if best else tables
        if _turning(best) > _TURNING:
            break
    return best


def _measure(log: Log, config: Config) -> dict[str, tuple[float, str]]:
    tables = _moving_stretch(log, config.log.stretch)
    found = {}
    if PoseSample in tables:
        tables[PoseSample][:, 3] = np.unwrap(tables[PoseSample][:, 3])
    elif PositionSample in tables:
        tables[PoseSample] = tables[PositionSample]
    for name, (kind, columns, least) in _NOISES.items():
        rows = tables.get(kind, np.zeros((0, 4)))
        if rows.shape[1] < columns.stop:
            continue
        if kind is PoseSample and PositionSample in tables:
            least = max(least, _RECEIVER_DRIFT * interval(rows[:, 0]))
        if (noise := noise_of(rows[:, 0], rows[:, columns])) is not None:
            reason = "from its scatter" if noise > least else "the least believed"
            found[name] = float(f"{min(max(noise, least), 1e3):.2g}"), reason
    for name, kinds in _TIMEOUTS.items():
        stamps = [tables[kind][:, 0] for kind in kinds if len(tables.get(kind, ())) > 2]
        longest = max(map(interval, stamps), default=0.0)
        if name == "pose_timeout" and config.replay.pose_rate:
            longest = max(longest, 1 / config.replay.pose_rate)
        if 2.5 * longest > getattr(config.estimator, name):
            found[name] = round(min(2.5 * longest, 10.0), 3), "the sensor is slow"
    return found


def _differences(config: Config, recorded: dict[str, Any]) -> list[str]:
    used = flatten(config.model_dump(mode="json", include={"vehicle", "estimator"}))
    used["controller.rate"] = config.controller.rate
    labels = ("vehicle.name", "vehicle.description")
    return [k for k, value in used.items() if recorded.get(k, value) != value and k not in labels]


def suit_to_log(config: Config, log: Log) -> tuple[Config, list[Conclusion], list[str]]:
    """The configuration to replay with, what was concluded for it, and any warnings."""
    given = {f"estimator.{name}" for name in config.estimator.model_fields_set}
    given |= {f"controller.{name}" for name in config.controller.model_fields_set}
    recorded = recorded_settings(log.configuration, log.path)
    wanted = [f"estimator.{name}" for name, _ in config.estimator] + ["controller.rate"]
    changes = {key: recorded[key] for key in wanted if key in recorded and key not in given}
    found = []
    if changes:
        found.append(Conclusion("estimator", "as recorded", "from the bag's own configuration"))
    if any(f"estimator.{name}" not in {*given, *changes} for name in _NOISES):
        for name, (value, reason) in _measure(log, config).items():
            if (key := f"estimator.{name}") not in {*given, *changes}:
                changes[key] = value
                found.append(Conclusion(key, value, reason))
    config = updated(config, changes, f"{log.path}: its configuration")
    warnings = []
    if keys := _differences(config, recorded):
        more = f" and {len(keys) - 4} more" if len(keys) > 4 else ""
        warnings.append(
            f"the bag was recorded with other values of {', '.join(keys[:4])}{more}, so the "
            "estimates may differ from its own"
        )
    return config, found, warnings
