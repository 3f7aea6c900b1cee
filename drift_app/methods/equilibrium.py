"""The equilibrium planner."""

from drift_app.config import Config
from drift_app.methods.vetting import KeptVetted
from drift_app.scene import build_path, route_length
from drift_planning.equilibrium_planner import EquilibriumPlanner
from drift_planning.planner import Planner


def build(config: Config) -> Planner:
    path = build_path(config)
    distance = route_length(config, path)
    speed = config.start.speed
    planner = EquilibriumPlanner(config.vehicle, config.reference, path, distance, speed)
    return KeptVetted(config, planner)
