"""The offline planner."""

from drift_app.config import Config
from drift_app.methods.stopping_room import speed_limits
from drift_app.methods.vetting import lidar_map, vet
from drift_app.scene import build_path, route_length
from drift_model.progress import Show, unseen
from drift_planning.manoeuvre.planner import ManoeuvrePlanner
from drift_planning.manoeuvre.request import Request


def make_request(config: Config) -> Request:
    road = build_path(config)
    distance = route_length(config, road)
    return Request(
        config.vehicle,
        config.reference,
        config.manoeuvre,
        road,
        distance,
        config.start.speed,
        lidar_map(config),
        speed_limits(config, road),
    )


def build(config: Config, show: Show = unseen) -> ManoeuvrePlanner:
    request = make_request(config)
    planner = ManoeuvrePlanner(request, show)
    vet(config.vehicle, planner.path, planner.with_run_out, request.walls)
    return planner
