"""Builds each stage from the configuration, for in-process runs, nodes and replay alike."""

import pkgutil
from typing import Any, NamedTuple

from drift_app.config import Config
from drift_control.bridge import ActuatorBridge
from drift_control.controller import Controller
from drift_control.fused_nmpc.settings import LAST_CORRECTIONS
from drift_control.geofence import Road
from drift_control.safety.bounds import Extent
from drift_estimation.estimator import StateEstimator
from drift_model.errors import InputError
from drift_model.path import Path
from drift_model.types import Column, Reference
from drift_model.vehicle import Vehicle, load_vehicle
from drift_planning.paths import make_path
from drift_planning.planner import Planner
from drift_planning.taught_planner import radius_ramp, with_lead_in
from drift_sim.plant import Start
from drift_sim.sensors import Sensors
from drift_sim.simulator import Simulator


class _Reference(NamedTuple):
    planner: str  # (config) -> Planner
    task: str  # (config, planner) -> Task
    section: str  # The settings that the planner's `configure` takes.


# Named rather than imported, so that a run loads only the method it uses.
_CONTROLLERS = {
    "nmpc": "drift_app.methods.nmpc:build_nmpc",
    "spatial_nmpc": "drift_app.methods.paper_nmpc:build_spatial_nmpc",
    "fused_nmpc": "drift_app.methods.paper_nmpc:build_fused_nmpc",
    "two_layer": "drift_app.methods.two_layer:build_two_layer",
    "almpc": "drift_app.methods.almpc:build_almpc",
    "taught": "drift_app.methods.taught:build_taught",
}
_PATH_TASK = "drift_app.tasks:PathTask"
_REFERENCES = {
    "equilibrium": _Reference("drift_app.methods.equilibrium:build", _PATH_TASK, "reference"),
    "manoeuvre": _Reference("drift_app.methods.manoeuvre:build", _PATH_TASK, "reference"),
    "taught": _Reference(
        "drift_app.methods.taught:build_planner", "drift_app.methods.taught:build_task", "reference"
    ),
    "yaw_rate": _Reference(
        "drift_app.methods.goals:build_yaw_rate", "drift_app.methods.goals:YawRateTask", "goal"
    ),
    "parking": _Reference(
        "drift_app.methods.goals:build_parking", "drift_app.methods.goals:ParkingTask", "goal"
    ),
}
_PLANTS = {
    "commonroad": "drift_sim.commonroad:CommonRoadPlant",
    "two_track": "drift_sim.two_track:TwoTrackPlant",
    "mujoco": "drift_sim.racecar:RacecarPlant",
}


def build_path(config: Config) -> Path:
    """The road that the scenario gives."""
    return make_path(config.path, config.path.half_width or 2 * config.vehicle.wheelbase)


def taught_path(config: Config) -> Path:
    """The road with the ramp and the lead-in that a taught clothoid asks for."""
    settings, shape, path = config.taught, config.path, build_path(config)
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


def build_estimator(config: Config) -> StateEstimator:
    return StateEstimator(config.vehicle, config.estimator)


def build_planner(config: Config) -> Planner:
    planner: Planner = pkgutil.resolve_name(_REFERENCES[config.reference.type].planner)(config)
    return planner


def build_task(config: Config, planner: Planner) -> Any:
    return pkgutil.resolve_name(_REFERENCES[config.reference.type].task)(config, planner)


def build_controller(config: Config) -> Controller:
    controller: Controller = pkgutil.resolve_name(_CONTROLLERS[config.controller.type])(config)
    return controller


def build_bridge(config: Config) -> ActuatorBridge:
    road, extent, kind = None, Extent(), config.reference.type
    if kind == "parking":
        extent = Extent(time=config.goal.time + LAST_CORRECTIONS * config.vehicle.time_scale)
    elif kind == "taught":
        path = taught_path(config)
        if config.taught.follow_path:
            road = Road(path, route_length(config, path))
        else:
            extent = Extent(distance=route_length(config, path) + config.vehicle.wheelbase)
    elif kind != "yaw_rate":  # A steady turn has no end.
        path = build_path(config)
        road = Road(path, route_length(config, path))
    return ActuatorBridge(config.vehicle, config.supervisor, config.controller.period, road, extent)


def planner_section(config: Config) -> str:
    """The section that the planner's `configure` takes; a controller's is its type."""
    return _REFERENCES[config.reference.type].section


def true_vehicle(config: Config) -> Vehicle:
    """The simulated car, before `plant.*` scales it."""
    return load_vehicle(config.plant.vehicle) if config.plant.vehicle else config.vehicle


def build_start(config: Config, route: Reference) -> Start:
    first, given = route.table[0].tolist(), config.start
    return Start(
        first[Column.X] if given.x is None else given.x,
        first[Column.Y] if given.y is None else given.y,
        first[Column.HEADING] if given.yaw is None else given.yaw,
        given.speed,
    )


def build_simulator(config: Config, route: Reference) -> Simulator:
    vehicle, start, seed = true_vehicle(config), build_start(config, route), config.run.seed
    plant = pkgutil.resolve_name(_PLANTS[config.plant.type])(vehicle, config.plant, start, seed)
    return Simulator(plant, Sensors(config.sensors, seed), vehicle, config.plant)
