"""The equilibrium planner."""

from drift_app.config import Config
from drift_app.scene import build_path, route_length
from drift_planning.equilibrium_planner import EquilibriumPlanner


def build(config: Config) -> EquilibriumPlanner:
    path = build_path(config)
    distance = route_length(config, path)
    return EquilibriumPlanner(config.vehicle, config.reference, path, distance, config.start.speed)
