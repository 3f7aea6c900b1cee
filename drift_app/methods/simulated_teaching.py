"""The simulated driver's circles and braking events, and the networks they teach on first use.

The car is the vehicle file's chassis and motors on a terrain's tyres. Neither the file's own tyres
nor any `plant.*` setting comes into it.
"""

import inspect
import logging
import math
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from drift_control.taught.braking import BrakeTest
from drift_estimation.estimator import StateEstimator
from drift_estimation.settings import EstimatorSettings
from drift_estimation.teaching import anfis, lessons, network_fit, steady, terrain
from drift_estimation.teaching.networks_file import Networks, read_networks, write_networks
from drift_estimation.teaching.terrain import BrakingDetector, BrakingEvent, TerrainClassifier
from drift_model.car.vehicle import Vehicle
from drift_model.errors import InfeasibleError, InputError
from drift_model.lesson import Demonstration, Lesson
from drift_model.storage.cache import cached
from drift_model.types import Command, ScanSample
from drift_sim import terrains
from drift_sim.drivers import instrumented
from drift_sim.plant import Start
from drift_sim.plants.two_track import TwoTrackPlant
from drift_sim.sensing.sensors import Sensors
from drift_sim.sensing.settings import SensorSettings
from drift_sim.settings import PlantSettings
from drift_sim.simulator import Simulator
from drift_sim.terrains import TERRAINS, on_terrain

DRIFT_TERRAINS = ("gravel", "low_friction")
RADII = range(10, 101, 10)
SIDESLIPS = ((10.5, 14.0), (19.0, 28.0), (35.5, 38.0))  # Degrees; each run aims within a level.
EVENTS_EACH = 50

_LOG = logging.getLogger(__name__)
_RUN_TIME = 35.0
_ROAD = PlantSettings(slip_reference="rim", roughness=0.05)
_NOISE: dict[str, Any] = {"velocity_noise": 0.0735, "gyro_noise": 0.0019, "wheel_noise": 0.02}
_COASTING = 0.3  # Seconds before a braking event, in which the estimator settles.


def check_car(vehicle: Vehicle) -> None:
    if vehicle.drive.layout != "four_motor" or vehicle.drive.command != "torque":
        raise InputError(
            f"{vehicle.name}: vehicle.drive: the taught controller needs layout: four_motor and "
            "command: torque, as electric_1580 has"
        )


def demonstrations(vehicle: Vehicle, name: str) -> Iterator[Demonstration]:
    """The simulated driver's thirty circles on one of `DRIFT_TERRAINS`."""
    car = on_terrain(vehicle, TERRAINS[name])
    random = np.random.default_rng(DRIFT_TERRAINS.index(name))
    for level in SIDESLIPS:
        for radius in RADII:
            sideslip = math.radians(random.uniform(*level))
            seed = int(random.integers(2**32))
            yield instrumented.demonstrate(car, _ROAD, radius, sideslip, _RUN_TIME, seed)


def brake_once(
    simulator: Simulator, estimator: StateEstimator, vehicle: Vehicle, test: BrakeTest
) -> BrakingEvent | None:
    """Run a brake test on a simulated car, as the car's own sensors see it."""
    detector = BrakingDetector(vehicle)
    events = []
    while True:
        for sample in simulator.sense():
            if not isinstance(sample, ScanSample):
                estimator.add(sample)
        state = estimator.estimate(simulator.t).sensed()
        events.append(detector.add(state))
        torques = test.torques(state) if simulator.t >= _COASTING else np.zeros(4)
        if torques is None:
            found = filter(None, (*events, detector.finish()))
            return max(found, key=lambda event: event.slip.max(), default=None)
        command = Command(simulator.t, 0.0, float(torques.sum()), 0.0, tuple(torques.tolist()))
        estimator.add(command)
        simulator.send(command)
        simulator.advance(instrumented.PERIOD)


def braking_events(
    vehicle: Vehicle, name: str, count: int, seed: int
) -> Iterator[BrakingEvent | None]:
    """Stops that differ in speed, haste, load, peak friction, bumps and sensor errors."""
    random = np.random.default_rng([seed, list(TERRAINS).index(name)])
    known = on_terrain(vehicle, TERRAINS["gravel"])
    estimator = StateEstimator(known, EstimatorSettings(**_NOISE))
    for _ in range(count):
        peak = TERRAINS[name].d + random.uniform(-0.05, 0.05)
        car = on_terrain(vehicle, TERRAINS[name]._replace(d=peak))
        front, rear = random.uniform(0.0, 0.1 * vehicle.mass, 2).tolist()
        road = _ROAD.model_copy(update={"added_mass_front": front, "added_mass_rear": rear})
        start = Start(0.0, 0.0, 0.0, random.uniform(3.4, 6.0) * vehicle.speed_scale)
        noise = int(random.integers(2**32))
        sensors = Sensors(SensorSettings(velocity_rate=100, **_NOISE), noise)
        simulator = Simulator(TwoTrackPlant(car, road, start, noise), sensors, car, road)
        estimator.reset()
        yield brake_once(simulator, estimator, known, BrakeTest(known, random.uniform(2.2, 3.4)))


def usable_stretches(
    drives: Iterable[Demonstration], vehicle: Vehicle, name: str
) -> list[steady.Stretch]:
    stretches = [each for drive in drives for each in steady.steady_stretches(drive, vehicle)]
    if reason := lessons.too_little(stretches) if stretches else "no steady stretch":
        raise InfeasibleError(f"in {vehicle.name} on {name}, the simulated driver managed {reason}")
    return stretches


def _teach_lesson(vehicle: Vehicle, name: str, ensemble: int) -> Networks:
    stretches = usable_stretches(demonstrations(vehicle, name), vehicle, name)
    return Networks({name: lessons.learn_lesson(stretches, vehicle, ensemble)})


def _teach_classifier(vehicle: Vehicle) -> Networks:
    tables = []
    for name in TERRAINS:
        events = filter(None, braking_events(vehicle, name, EVENTS_EACH, seed=0))
        rows = [row for event in events if (row := event.features()) is not None]
        if len(rows) < EVENTS_EACH / 2:
            raise InfeasibleError(f"{vehicle.name} cannot brake hard enough to tell {name}")
        tables.append(np.array(rows))
    peaks = [each.d for each in TERRAINS.values()]
    return Networks({}, terrain.train_classifier(list(TERRAINS), peaks, tables))


def _remembered(
    vehicle: Vehicle, what: str, content: list[Any], teach: Callable[[], Networks]
) -> Networks:
    def build(folder: Path) -> None:
        _LOG.warning("first use: learning %s from a simulated driver", what)
        write_networks(folder / "networks.json", teach())

    chassis = vehicle.model_dump_json(exclude={"name", "description", "friction", "tyres"})
    # The code is part of the key, so that a release which teaches differently teaches again.
    sources = (
        Path(inspect.getfile(each)).read_bytes() if inspect.ismodule(each) else repr(each)
        for each in (*content, terrains, inspect.getmodule(_remembered))
    )
    return read_networks(cached("taught", [what, chassis, *sources], build) / "networks.json")


def simulated_lesson(vehicle: Vehicle, name: str, ensemble: int) -> Lesson:
    if name not in DRIFT_TERRAINS:
        raise InputError(
            f"taught.terrain: the simulated driver drifts on {' and '.join(DRIFT_TERRAINS)}, not "
            f"{name!r}; for another terrain give logs to `drift teach`"
        )
    content = [ensemble, instrumented, steady, lessons, network_fit]
    what = f"to drift on {name}"
    taught = _remembered(vehicle, what, content, lambda: _teach_lesson(vehicle, name, ensemble))
    return taught.lessons[name]


def simulated_classifier(vehicle: Vehicle) -> TerrainClassifier:
    content = [anfis, terrain, inspect.getmodule(BrakeTest)]
    taught = _remembered(vehicle, "the terrains", content, lambda: _teach_classifier(vehicle))
    assert taught.classifier
    return taught.classifier
