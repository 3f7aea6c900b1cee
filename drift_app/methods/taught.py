"""The taught controller, its planner and its task."""

import math
from pathlib import Path

from drift_app.config import Config
from drift_app.judges.task import Task
from drift_app.judges.taught import OpenLoopTask, TaughtPathTask
from drift_app.methods import simulated_teaching as simulated
from drift_app.methods.vetting import KeptVetted
from drift_app.scene import route_length, taught_path
from drift_control.taught.controller import TaughtController
from drift_estimation.teaching.networks_file import Networks, read_networks
from drift_estimation.teaching.terrain import TerrainRecogniser
from drift_model.errors import InputError
from drift_planning.planner import Planner
from drift_planning.taught_planner import Swing, TaughtPlanner


def load_networks(config: Config) -> Networks:
    """Those of `taught.networks`, or as many of the simulated driver's as this run can need."""
    settings = config.taught
    simulated.check_car(config.vehicle)
    if settings.networks is None:
        others = simulated.DRIFT_TERRAINS if settings.recognise_terrain else ()
        names = dict.fromkeys((settings.terrain, *others))
        car, ensemble = config.vehicle, settings.ensemble
        networks = Networks({n: simulated.simulated_lesson(car, n, ensemble) for n in names})
    else:
        networks = read_networks(Path(settings.networks))
        if settings.terrain not in networks.lessons:
            raise InputError(
                f"{settings.networks}: taught.terrain: has no networks for {settings.terrain!r}, "
                f"only for {list(networks.lessons)}"
            )
    if settings.recognise_terrain and networks.classifier is None:
        return networks._replace(classifier=simulated.simulated_classifier(config.vehicle))
    return networks


def build_taught(config: Config) -> TaughtController:
    lessons, classifier = load_networks(config)
    watch = None
    if config.taught.recognise_terrain and classifier:
        watch = TerrainRecogniser(config.vehicle, classifier)
    top_speed = config.reference.max_speed or math.inf
    return TaughtController(
        config.vehicle, config.taught, config.controller.period, lessons, watch, top_speed
    )


def build_planner(config: Config) -> Planner:
    settings = config.taught
    path = taught_path(config)
    planner = TaughtPlanner(
        config.vehicle,
        config.reference,
        load_networks(config).lessons[settings.terrain],
        path,
        route_length(config, path),
        Swing(settings.sideslip_swing, settings.swing_frequency),
        settings.follow_path,
    )
    return KeptVetted(config, planner)


def build_task(config: Config, planner: Planner) -> Task:
    return (TaughtPathTask if config.taught.follow_path else OpenLoopTask)(config, planner)
