"""What a careful user's measurements still get wrong about a car, and the sensors it may have."""

from typing import Any

import numpy as np

from drift_app.config import Config
from drift_app.loading import world_settings
from drift_sim.plants.multibody import fits_suspension
from drift_sim.settings import simulates

NOISE_SCALE = 2.0
# Each `plant.*` setting is drawn evenly from its range, if the plant simulates it.
RANGES = {
    "tyre_stiffness_scale": (0.8, 1.2),
    "tyre_shape_scale": (0.9, 1.1),
    "rear_stiffness_scale": (0.9, 1.1),
    "rear_grip_scale": (0.97, 1.03),
    "cg_shift": (-0.02, 0.02),
    "cg_rise": (-0.015, 0.015),
    "inertia_scale": (0.85, 1.15),
    "steering_gain_scale": (0.93, 1.07),
    "steering_offset": (-0.01, 0.01),
    "steering_lag_scale": (0.75, 1.3),
}
_VIBRATION = (0.7, 1.5)  # Times the world's.
_PLAY = (0.0, 2.0)  # Times the scenario's.
_REAR_LOCKING = (0.5, 1.0)
_FOUR_WHEEL_LOCKING = (0.0, 0.2)  # Oil-filled gear differentials.
_MULTIBODY_SHARE = 1 / 3
_LONGEST_MODEL_CAR = 1.0  # m of wheelbase

_Kinds = dict[str, dict[str, float]]
# The noises are before `NOISE_SCALE`.
_MODEL_CAR_POSES: _Kinds = {
    "as in the scenario": {},
    "lidar": {"pose_rate": 40, "position_noise": 0.015, "yaw_noise": 0.01, "pose_latency": 0.04},
}
_FULL_SIZE_POSES: _Kinds = {
    "as in the scenario": {},
    "satellite": {"pose_rate": 20, "pose_latency": 0.05, "velocity_rate": 20},
}
_MODEL_CAR_IMUS: _Kinds = {"vesc_imu": {"imu_rate": 50}, "fast_imu": {"imu_rate": 400}}
_FULL_SIZE_IMUS: _Kinds = {"full_size": {}}


def _one_of(random: np.random.Generator, options: list[str]) -> str:
    return options[random.integers(len(options))]


def _random_drivetrain(config: Config, random: np.random.Generator) -> dict[str, Any]:
    """CommonRoad's single track has no differential to vary, so its multi-body car stands in."""
    if config.plant.type == "commonroad" and fits_suspension(config.vehicle):
        if random.uniform() >= _MULTIBODY_SHARE:
            return {}
        return {"type": "multibody", "roll_gradient": 0.0, "pitch_gradient": 0.0}
    if not simulates(config.plant.type, "differential"):
        return {}
    if config.vehicle.drive.layout == "rear":
        return {
            "differential": _one_of(random, ["limited_slip", "locked"]),
            "differential_locking": random.uniform(*_REAR_LOCKING),
        }
    return {
        "differential": _one_of(random, ["limited_slip", "open"]),
        "centre_differential": _one_of(random, ["limited_slip", "locked"]),
        "differential_locking": random.uniform(*_FOUR_WHEEL_LOCKING),
    }


def _random_sensors(config: Config, random: np.random.Generator) -> tuple[dict[str, Any], str]:
    small = config.vehicle.wheelbase < _LONGEST_MODEL_CAR
    imus = _MODEL_CAR_IMUS if small else _FULL_SIZE_IMUS
    poses = _MODEL_CAR_POSES if small else _FULL_SIZE_POSES
    imu = _one_of(random, list(imus))
    pose = _one_of(random, list(poses))
    settings = {key: value for key, value in world_settings(imu).items() if "sensors." in key}
    settings |= {f"sensors.{name}": value for name, value in (imus[imu] | poses[pose]).items()}
    # The vibration is as measured on a real car, so it is not doubled with the white noise.
    shaking = random.uniform(*_VIBRATION) / NOISE_SCALE
    settings["sensors.acceleration_vibration"] *= shaking
    settings["sensors.gyro_vibration"] *= shaking
    kind = f"{imu}, pose {pose}"
    if config.sensors.steering_rate and random.uniform() < 0.5:
        settings["sensors.steering_rate"] = 0.0
        kind += ", no steering sensor"
    return settings, kind


def random_car(config: Config, run: int) -> tuple[dict[str, Any], str]:
    """The `plant.*` and `sensors.*` settings of one run, and its kind of sensors in words."""
    random = np.random.default_rng([config.run.seed, run, 1])
    plant = {name: random.uniform(*bounds) for name, bounds in RANGES.items()}
    plant["steering_play"] = config.plant.steering_play * random.uniform(*_PLAY)
    plant = {name: value for name, value in plant.items() if simulates(config.plant.type, name)}
    plant |= _random_drivetrain(config, random)
    sensors, kind = _random_sensors(config, random)
    return {f"plant.{name}": value for name, value in plant.items()} | sensors, kind
