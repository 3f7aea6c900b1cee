"""Random cars of every build, each with its sensors and a random track of its size."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from drift_app.loading import world_settings
from drift_model.car.vehicle import GRAVITY, Vehicle, load_vehicle
from drift_model.geometry.path import Path as Road
from drift_model.schema import updated
from drift_model.storage.tables import write_table
from drift_sim.settings import simulates


class Build(NamedTuple):
    plant: str
    layout: str
    differential: str = "open"
    centre: str = "locked"


# Every fourth car is full-size. Each size takes its builds in turn, so any first part of the list
# of cars is a fair sample of it.
_SMALL = (
    Build("two_track", "rear", "limited_slip"),
    Build("commonroad", "rear"),
    Build("two_track", "four_wheel"),
    Build("two_track", "rear", "locked"),
    Build("commonroad", "four_wheel", centre="open"),
    Build("two_track", "four_wheel", "locked"),
    Build("two_track", "rear"),
    Build("commonroad", "rear"),
    Build("two_track", "four_wheel", centre="open"),
    Build("two_track", "four_wheel", "limited_slip", "limited_slip"),
)
_FULL_SIZE = (
    Build("two_track", "rear", "limited_slip"),
    Build("commonroad", "rear"),
    Build("two_track", "four_wheel", "limited_slip"),
    Build("multibody", "rear", "locked"),
    Build("two_track", "rear", "locked"),
    Build("two_track", "rear"),
    Build("commonroad", "rear"),
    Build("two_track", "four_wheel", "limited_slip", "open"),
    Build("multibody", "rear", "locked"),
    Build("two_track", "rear", "limited_slip"),
)
STIFFNESS = (5.0, 65.0)  # Per rad; drawn evenly in its logarithm.
FRICTION = (0.3, 1.0)
# The rest are drawn evenly.
_BOTH = {
    "steering.gain": (0.9, 1.1),
    "steering.offset": (-0.02, 0.02),
    "drive.gain": (0.92, 1.08),
    "delay": (0.01, 0.06),
}
_SMALL_RANGES = {
    "mass": (3.0, 5.0),
    "cg_height": (0.02, 0.08),
    "track_width": (0.22, 0.28),
    "steering.max": (0.26, 0.55),
    "steering.rate": (3.2, 7.0),
    "steering.lag": (0.04, 0.16),
    "drive.max_torque": (2.0, 3.0),
    "drive.max_wheel_speed": (5.0, 9.0),
    "drive.ramp": (5.4, 20.0),
    "drive.lag": (0.03, 0.09),
}
_FULL_SIZE_RANGES = {
    "mass": (1000.0, 1900.0),
    "cg_height": (0.4, 0.6),
    "track_width": (1.45, 1.65),
    "steering.max": (0.6, 0.95),
    "steering.rate": (1.5, 3.0),
    "steering.lag": (0.02, 0.08),
    "drive.lag": (0.02, 0.1),
}
_LOOSENESS = {"front_roll_share": (0.45, 0.7), "load_sensitivity": (0.03, 0.15)}
_LIDAR = {"pose_rate": 40, "position_noise": 0.015, "yaw_noise": 0.01, "pose_latency": 0.04}
_MOTION_CAPTURE = {"pose_rate": 100, "position_noise": 0.002, "yaw_noise": 0.005}
_TRACK_RADIUS = (7.5, 10.0)  # Wheelbases, like the next two.
_TIGHTEST_CORNER = (3.5, 5.5)
_HALF_WIDTH = (2.0, 3.0)


class UnknownCar(NamedTuple):
    build: Build
    vehicle: Vehicle  # The truth, as far as a vehicle file can give it.
    file: Vehicle  # For `plant.vehicle`; the BMW is changed through `settings` instead.
    settings: dict[str, Any]  # Of `plant` and `sensors`.


def _drawn(random: np.random.Generator, ranges: dict[str, tuple[float, float]]) -> dict[str, float]:
    return {key: random.uniform(*bounds) for key, bounds in ranges.items()}


def _any_car(
    random: np.random.Generator, build: Build, small: bool, friction: float, stiffness: float
) -> Vehicle:
    values: dict[str, Any] = _drawn(random, _BOTH | (_SMALL_RANGES if small else _FULL_SIZE_RANGES))
    wheelbase = random.uniform(0.3, 0.34) if small else random.uniform(2.4, 2.9)
    front = wheelbase * random.uniform(0.44, 0.56)
    rear_stiffness = min(stiffness * random.uniform(1.0, 1.25), STIFFNESS[1])
    shape = random.uniform(1.1, 1.5)
    if build.plant != "two_track":
        shape = load_vehicle("bmw_320i").tyres.front.shape  # That of CommonRoad's own tyre.
    values |= {
        "cg_to_front": front,
        "cg_to_rear": wheelbase - front,
        "yaw_inertia": values["mass"] * front * (wheelbase - front) * random.uniform(0.6, 1.1),
        "friction": friction,
        "tyres.front.stiffness": stiffness,
        "tyres.rear.stiffness": rear_stiffness if build.plant == "two_track" else stiffness,
        "tyres.front.shape": shape,
        "tyres.rear.shape": shape,
        "steering.min": -values["steering.max"] * random.uniform(0.85, 1.0),
        "drive.layout": build.layout,
        "drive.differential": build.differential,
        "drive.differential_locking": random.uniform(0.4, 1.0),
        "drive.centre_differential": build.centre,
    }
    like = load_vehicle("f1tenth" if small else "drift_coupe")
    if not small:
        push = values["mass"] * GRAVITY * like.wheel_radius
        values["drive.max_torque"] = push * random.uniform(0.7, 1.1)
    return updated(like, values)


def _bmw(
    random: np.random.Generator, friction: float, stiffness: float
) -> tuple[Vehicle, Vehicle, dict[str, Any]]:
    """CommonRoad keeps its own body, and takes only the actuators and these scales."""
    file = updated(load_vehicle("bmw_320i"), _drawn(random, _BOTH))
    scales = {
        "friction_scale": friction / file.friction,
        "tyre_stiffness_scale": stiffness / file.tyres.front.stiffness,
    }
    tyres = dict.fromkeys(("tyres.front.stiffness", "tyres.rear.stiffness"), stiffness)
    return updated(file, {"friction": friction, **tyres}), file, scales


def _sensors(random: np.random.Generator, small: bool) -> tuple[str, dict[str, Any]]:
    if not small:
        return "full_size", {"steering_rate": 100 * (random.uniform() < 0.5)}
    world, rate = ("vesc_imu", 50) if random.uniform() < 0.75 else ("fast_imu", 400)
    pose = _MOTION_CAPTURE if random.uniform() < 2 / 3 else _LIDAR
    return world, {"imu_rate": rate, "wheel_rate": 50, "steering_rate": 0, **pose}


def unknown_car(seed: int, index: int) -> UnknownCar:
    random = np.random.default_rng([seed, index])
    group, place = divmod(index, 4)
    small = place < 3
    build = _SMALL[(3 * group + place) % len(_SMALL)] if small else _FULL_SIZE[group % 10]
    friction = random.uniform(*FRICTION)
    stiffness = math.exp(random.uniform(*np.log(STIFFNESS)))
    if small or build.plant == "two_track":
        vehicle = file = _any_car(random, build, small, friction, stiffness)
        plant: dict[str, Any] = _drawn(random, _LOOSENESS)
    else:
        vehicle, file, plant = _bmw(random, friction, stiffness)
    world, sensors = _sensors(random, small)
    settings = world_settings(world) | {f"sensors.{key}": value for key, value in sensors.items()}
    settings |= {f"plant.{key}": value for key, value in plant.items()}
    settings.pop("plant.centre_differential", None)  # The vehicle file gives it.
    settings |= {"plant.type": build.plant}
    usable = {
        key: value
        for key, value in settings.items()
        if key.startswith("sensors.") or simulates(build.plant, key.removeprefix("plant."))
    }
    return UnknownCar(build, vehicle, file, usable)


def write_small_circuit(file: Path, seed: list[int], wheelbase: float) -> Path:
    """A loop of either hand with two to four corners, about 55 wheelbases long."""
    random = np.random.default_rng(seed)
    bearings = np.linspace(0, math.tau, 120, endpoint=False) * random.choice((-1, 1))
    while True:
        orders = np.arange(2, 5)[:, None]
        depths = random.uniform(0, 1, (3, 1)) * np.array([[0.35], [0.15], [0.04]])
        waves = depths * np.cos(orders * bearings + random.uniform(0, math.tau, (3, 1)))
        points = random.uniform(*_TRACK_RADIUS) * (1 + waves.sum(axis=0)) * np.exp(1j * bearings)
        curvature = Road.through(points.real, points.imag, 1, 1, closed=True).knots.curvature
        if _TIGHTEST_CORNER[0] < 1 / np.abs(curvature).max() < _TIGHTEST_CORNER[1]:
            break
    half = np.full(len(points), random.uniform(*_HALF_WIDTH))
    rows = wheelbase * np.column_stack([points.real, points.imag, half, half])
    write_table(file, ["x_m", "y_m", "w_tr_right_m", "w_tr_left_m"], rows.round(5).tolist())
    return file
