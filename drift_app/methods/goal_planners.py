"""The planners of goals without a path: a steady turn and a parking place."""

from drift_app.config import Config
from drift_app.methods.vetting import KeptVetted, lidar_map, vet
from drift_control.fused_nmpc.controller import fusion_of
from drift_model.errors import InputError
from drift_planning.parking import ParkingPlanner
from drift_planning.planner import Planner
from drift_planning.steady_turn import SteadyTurnPlanner


def _half_width(config: Config) -> float:
    """Room around a goal's reference, once the configuration is known to suit a goal."""
    what = f"{config.name}: reference.type: {config.reference.type}"
    if config.vehicle.drive.command != "torque":
        raise InputError(
            f"{what} plans a force, and '{config.vehicle.name}' takes a wheel speed "
            "(vehicle.drive.command)"
        )
    if config.path.file is not None:
        raise InputError(f"{what} follows no path; remove path.file")
    return config.path.half_width or 10 * config.vehicle.wheelbase


def build_yaw_rate(config: Config) -> Planner:
    fusion = fusion_of(config.vehicle, config.fused_nmpc)
    planner = SteadyTurnPlanner(config.vehicle, config.goal, fusion, _half_width(config))
    return KeptVetted(config, planner)


def build_parking(config: Config) -> ParkingPlanner:
    fusion = fusion_of(config.vehicle, config.fused_nmpc)
    area = config.fused_nmpc.area
    planner = ParkingPlanner(config.vehicle, config.goal, fusion, area, _half_width(config))
    vet(config.vehicle, planner.path, planner.route, lidar_map(config))
    return planner
