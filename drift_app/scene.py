"""The road and the simulated car that a configuration describes."""

import numpy as np

from drift_app.config import Config
from drift_app.maps import build_map
from drift_model.car.vehicle import Vehicle, load_vehicle
from drift_model.errors import InputError
from drift_model.geometry.path import Path
from drift_model.types import Column, Reference
from drift_planning.paths import make_path
from drift_planning.taught_planner import radius_ramp, with_lead_in
from drift_sim.plant import Start
from drift_sim.plants.build import build_plant
from drift_sim.plants.mismatch import mismatched
from drift_sim.sensing.gnss import Receiver
from drift_sim.sensing.lidar import Lidar
from drift_sim.sensing.sensors import Sensors
from drift_sim.sensing.settings import SensorSettings
from drift_sim.simulator import Simulator

_LIDAR_STREAM = 16
_GNSS_STREAM = 17


def build_path(config: Config) -> Path:
    """The road that the scenario gives, along the line that is to be driven."""
    road = _given_road(config)
    if not config.path.leeway:
        return road
    from drift_planning.even_line import even_line

    return even_line(road, config.vehicle, config.path.leeway)


def _given_road(config: Config) -> Path:
    half_width = config.path.half_width or 2 * config.vehicle.wheelbase
    if config.path.file is None:
        return make_path(config.path, half_width)
    from drift_app.track import track_of  # It needs SciPy, which is slow to load.

    return track_of(config, half_width)


def taught_path(config: Config) -> Path:
    """The road with the ramp and the lead-in that a taught clothoid asks for."""
    settings = config.taught
    shape = config.path
    path = build_path(config)
    if shape.type != "clothoid" or shape.file:
        return path
    if settings.radius_ramp:
        if shape.curvature * shape.end_curvature <= 0:
            raise InputError("taught.radius_ramp: needs two curvatures of one sign")
        width = float(path.knots.left[0])
        path = radius_ramp(shape.curvature, shape.end_curvature, shape.length, width)
    return with_lead_in(path, settings.lead_in) if settings.lead_in else path


def route_length(config: Config, path: Path) -> float:
    """How far along the path the run goes."""
    return path.length * (config.path.laps if path.closed else 1.0)


def true_vehicle(config: Config) -> Vehicle:
    """The simulated car, before the plant scales its friction and mass."""
    vehicle = load_vehicle(config.plant.vehicle) if config.plant.vehicle else config.vehicle
    return mismatched(vehicle, config.plant)


def build_start(config: Config, route: Reference) -> Start:
    first = route.table[0].tolist()
    given = config.start
    return Start(
        first[Column.X] if given.x is None else given.x,
        first[Column.Y] if given.y is None else given.y,
        first[Column.HEADING] if given.yaw is None else given.yaw,
        given.speed,
    )


def build_lidar(config: Config, route: Reference, seed: int) -> Lidar | None:
    if config.lidar.map is None:
        return None
    from drift_sim.sensing.room import Room

    settings = config.sensors.lidar
    vehicle = true_vehicle(config)
    random = np.random.default_rng([seed, _LIDAR_STREAM])
    grid = build_map(config, settings.room or config.lidar.map)
    start = build_start(config, route)
    visited = np.append(complex(start.x, start.y), route[Column.X] + 1j * route[Column.Y])
    room = Room(grid, settings, vehicle, visited, random)
    return Lidar(room, settings, config.lidar, vehicle, random)


def build_receiver(config: Config, seed: int) -> Receiver | None:
    if not config.gnss.origin:
        return None
    random = np.random.default_rng([seed, _GNSS_STREAM])
    return Receiver(config.sensors.gnss, config.gnss, true_vehicle(config), random)


def simulated_sensors(config: Config) -> SensorSettings:
    """A car that localises with its lidar or GNSS has no other pose."""
    sensors = config.sensors
    localises = config.lidar.map or config.gnss.origin
    return sensors.model_copy(update={"pose_rate": 0.0}) if localises else sensors


def build_simulator(config: Config, route: Reference) -> Simulator:
    vehicle = true_vehicle(config)
    start = build_start(config, route)
    seed = config.run.seed
    plant = build_plant(vehicle, config.plant, start, seed)
    sensors = Sensors(simulated_sensors(config), seed, vehicle.wheelbase)
    lidar = build_lidar(config, route, seed)
    return Simulator(plant, sensors, vehicle, config.plant, lidar, build_receiver(config, seed))
