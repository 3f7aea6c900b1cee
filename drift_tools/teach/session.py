"""What `drift teach` does: learn to drift, or recognise the terrain."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from drift_app.assembly import build_estimator
from drift_app.config import CONFIG_FORMAT, Config
from drift_app.methods import simulated_teaching as simulated
from drift_app.results import write_config, write_summary
from drift_app.scene import true_vehicle
from drift_control.taught.braking import BrakeTest
from drift_estimation.teaching.lessons import learn_lesson, too_little
from drift_estimation.teaching.networks_file import Networks, read_networks, write_networks
from drift_estimation.teaching.steady import (
    LEAST_SIDESLIP,
    Stretch,
    shortest_stretch,
    steady_stretches,
)
from drift_estimation.teaching.terrain import UNKNOWN, BrakingEvent
from drift_model.errors import InfeasibleError, InputError
from drift_model.lesson import Demonstration
from drift_model.progress import Show
from drift_model.storage.files import write_yaml
from drift_sim.plant import Start
from drift_sim.plants.two_track import TwoTrackPlant
from drift_sim.sensing.sensors import Sensors
from drift_sim.simulator import Simulator
from drift_tools.teach.instrumented import write_demonstration
from drift_tools.teach.logs import read_log
from drift_tools.teach.report import lesson_figures, lessons_report, terrain_report

_BRAKING_SPEED = 4.0  # Speed scales.


def _earlier(config: Config) -> Networks:
    file = config.taught.networks
    return read_networks(Path(file)) if file else Networks({})


def _logged_stretches(
    config: Config, logs: Sequence[Path], show: Show, notes: list[str]
) -> list[Stretch]:
    vehicle = config.vehicle
    stretches = []
    empty = []
    for index, log in enumerate(logs):
        show(0.8 * index / len(logs), f"reading log {index + 1} of {len(logs)}")
        contents = read_log(log, config)
        found = [each for drive in contents.drives for each in steady_stretches(drive, vehicle)]
        stretches += found
        notes += [f"{log}: {note}" for note in contents.notes]
        if not found:
            empty.append(
                f"{log}: has no steady stretch: {shortest_stretch(vehicle):.1f} s or more at a "
                f"level speed and radius, with a level sideslip above {LEAST_SIDESLIP} rad"
            )
    if not stretches:
        raise InputError("\n".join(empty))
    if reason := too_little(stretches):
        named = str(logs[0]) if len(logs) == 1 else f"{logs[0]} and {len(logs) - 1} more"
        raise InputError("\n".join([*empty, f"{named}: the runs cover too little: {reason}"]))
    notes += empty
    return stretches


def _simulated_stretches(config: Config, folder: Path, show: Show) -> dict[str, list[Stretch]]:
    total = len(simulated.DRIFT_TERRAINS) * len(simulated.RADII) * len(simulated.SIDESLIPS)
    drives = dict[str, Demonstration]()
    stretches = {}
    for name in simulated.DRIFT_TERRAINS:
        shown = []
        for count, drive in enumerate(simulated.demonstrations(config.vehicle, name), 1):
            show(0.6 * len(drives) / total, f"the simulated driver drifts on {name}")
            drives[f"{name}_{count:02}.csv"] = drive
            shown.append(drive)
        stretches[name] = simulated.usable_stretches(shown, config.vehicle, name)
    (folder / "demonstrations").mkdir()
    for file, drive in drives.items():
        write_demonstration(folder / "demonstrations" / file, drive)
    return stretches


def teach(config: Config, logs: Sequence[Path], folder: Path, show: Show) -> dict[str, Any]:
    """Write the networks, keeping those of other terrains that `taught.networks` holds."""
    lessons, classifier = _earlier(config)
    notes: list[str] = []
    if logs:
        stretches = {config.taught.terrain: _logged_stretches(config, logs, show, notes)}
    else:
        simulated.check_car(config.vehicle)
        stretches = _simulated_stretches(config, folder, show)
    for name, shown in stretches.items():
        show(0.8, "training the networks")
        lessons[name] = learn_lesson(shown, config.vehicle, config.taught.ensemble)
    if classifier is None and (not logs or config.taught.recognise_terrain):
        show(0.9, "learning the terrains from simulated braking")
        classifier = simulated.simulated_classifier(config.vehicle)

    write_networks(folder / "networks.json", Networks(lessons, classifier))
    settings = {"networks": "networks.json", **({"terrain": config.taught.terrain} if logs else {})}
    write_yaml(folder / "taught.yaml", {"version": CONFIG_FORMAT, "taught": settings})
    source = f"{len(logs)} log{'s' * (len(logs) > 1)}" if logs else "a simulated driver"
    figures = {name: lesson_figures(lessons[name], shown) for name, shown in stretches.items()}
    summary = {"taught_by": source, "terrains": figures, "notes": notes}
    write_config(folder, config)
    write_summary(folder, summary)
    lessons_report(source, lessons, stretches).write(folder / "report.html")
    return summary


def _simulated_stop(config: Config) -> list[BrakingEvent]:
    car = true_vehicle(config)
    seed = config.run.seed
    start = Start(0.0, 0.0, 0.0, _BRAKING_SPEED * car.speed_scale)
    plant = TwoTrackPlant(car, config.plant, start, seed)
    simulator = Simulator(plant, Sensors(config.sensors, seed, car.wheelbase), car, config.plant)
    test = BrakeTest(config.vehicle)
    event = simulated.brake_once(simulator, build_estimator(config), config.vehicle, test)
    return [event] if event else []


def recognise(config: Config, logs: Sequence[Path], folder: Path) -> dict[str, Any]:
    """Classify the hardest braking in the logs, or a stop on the scenario's simulated road."""
    if logs:
        events = [event for log in logs for event in read_log(log, config).braking]
        if not events:
            raise InputError("\n".join(f"{log}: has no braking in a straight line" for log in logs))
    elif not (events := _simulated_stop(config)):
        raise InfeasibleError("the simulated car's sensors saw no braking")
    classifier = _earlier(config).classifier or simulated.simulated_classifier(config.vehicle)
    event = max(events, key=lambda each: (each.features() is not None, each.slip.max()))
    verdict = classifier.classify(event)
    summary = {**verdict._asdict(), "deepest_slip": float(event.slip.max())}
    if verdict.terrain != UNKNOWN:
        friction = float(classifier.peak_frictions[classifier.names.index(verdict.terrain)])
        summary["friction"] = friction
        seed = {"vehicle": {"friction": friction}, "taught": {"terrain": verdict.terrain}}
        write_yaml(folder / "terrain.yaml", {"version": CONFIG_FORMAT, **seed})
    write_config(folder, config)
    write_summary(folder, summary)
    terrain_report(classifier, event, verdict).write(folder / "report.html")
    return summary
