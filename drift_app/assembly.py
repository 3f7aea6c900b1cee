"""Builds each stage from the configuration, for in-process runs, nodes and replay alike.

A method is imported where it is chosen, so that a run loads only the one it uses.
"""

from functools import partial

from drift_app.config import Config
from drift_app.judges.path import PathTask
from drift_app.judges.task import Task
from drift_app.maps import drawn_map
from drift_app.scene import build_path, route_length, taught_path
from drift_control.controller import Controller
from drift_control.fused_nmpc.settings import LAST_CORRECTIONS
from drift_control.governor.governor import Governor
from drift_control.safety.bounds import Extent, Site
from drift_control.safety.bridge import ActuatorBridge
from drift_control.safety.geofence import Road
from drift_control.safety.lookout import Lookout
from drift_control.safety.response import Response
from drift_control.stage import ControlStage
from drift_estimation.estimator import StateEstimator
from drift_model.geometry.path import Path
from drift_model.types import Reference
from drift_planning.planner import REFERENCE_LIFE, Planner


def build_estimator(config: Config) -> StateEstimator:
    if config.gnss.origin:
        from drift_estimation.gnss.positioning import ByGnss

        return StateEstimator(config.vehicle, config.estimator, partial(ByGnss, config.gnss))
    return StateEstimator(config.vehicle, config.estimator)


def build_planner(config: Config) -> Planner:
    match config.reference.type:
        case "equilibrium":
            from drift_app.methods import equilibrium

            return equilibrium.build(config)
        case "manoeuvre":
            from drift_app.methods import manoeuvre

            return manoeuvre.build(config)
        case "taught":
            from drift_app.methods import taught

            return taught.build_planner(config)
        case "yaw_rate":
            from drift_app.methods.goal_planners import build_yaw_rate

            return build_yaw_rate(config)
        case "parking":
            from drift_app.methods.goal_planners import build_parking

            return build_parking(config)


def build_task(config: Config, planner: Planner) -> Task:
    match config.reference.type:
        case "equilibrium" | "manoeuvre":
            return PathTask(config, planner)
        case "taught":
            from drift_app.methods import taught

            return taught.build_task(config, planner)
        case "yaw_rate":
            from drift_app.judges.goals import YawRateTask

            return YawRateTask(config, planner)
        case "parking":
            from drift_app.judges.goals import ParkingTask

            return ParkingTask(config, planner)


def build_controller(config: Config) -> Controller:
    from drift_app.methods.residual import build_residual

    vehicle, period = config.vehicle, config.controller.period
    match config.controller.type:
        case "nmpc":
            from drift_control.nmpc.controller import Nmpc

            return Nmpc(vehicle, config.nmpc, period, build_residual(config))
        case "two_layer":
            from drift_control.two_layer.controller import TwoLayerMpc

            return TwoLayerMpc(vehicle, config.two_layer, period, build_residual(config))
        case "almpc":
            from drift_control.almpc.controller import Almpc

            return Almpc(vehicle, config.almpc, period, build_residual(config))
        case "spatial_nmpc":
            from drift_app.methods.paper_nmpc import build_spatial_nmpc

            return build_spatial_nmpc(config)
        case "fused_nmpc":
            from drift_app.methods.paper_nmpc import build_fused_nmpc

            return build_fused_nmpc(config)
        case "taught":
            from drift_app.methods.taught import build_taught

            return build_taught(config)


def build_control(config: Config, controller: Controller | None = None) -> ControlStage:
    vehicle = config.vehicle
    governor = Governor(vehicle, config.governor, config.reference.entry_time, _has_road(config))
    controller = controller or build_controller(config)
    return ControlStage(vehicle, controller, governor, REFERENCE_LIFE * vehicle.time_scale)


def _has_road(config: Config) -> bool:
    return planner_section(config) != "goal"


def _controller_stops(config: Config) -> bool:
    """The published controllers barely track a speed: they stop later than the recovery law."""
    return config.controller.type == "nmpc" and _has_road(config)


def build_bridge(config: Config, planner: Planner | None = None) -> ActuatorBridge:
    """With a map or a fence the bridge needs the route. It builds a `planner` if given none."""
    road = None
    extent = Extent()
    kind = config.reference.type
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
    grid = drawn_map(config)
    planned: tuple[Path, Reference] | tuple[()] = ()
    if (grid or config.supervisor.fence) and (road or kind == "parking"):
        planner = planner or build_planner(config)
        planned = planner.path, planner.route
    lookout = walls = None
    if config.lidar.map:
        lookout = Lookout(config.vehicle, *(planned if config.lidar.obstacles else ()))
    if grid:
        from drift_control.safety.walls import Walls  # It needs SciPy, which is slow to load.

        walls = Walls(config.vehicle, grid, *planned)
    return ActuatorBridge(
        *(config.vehicle, config.supervisor, config.controller.period),
        Site(road, extent, lookout, walls, planned[1] if planned else None),
        Response(config.vehicle),
        from_rest=config.start.speed == 0,
        controller_stops=_controller_stops(config),
    )


def planner_section(config: Config) -> str:
    """The section that the planner's `configure` takes; a controller's is its type."""
    return "goal" if config.reference.type in ("yaw_rate", "parking") else "reference"
