"""A bag of a simulated car under a simulated driver, on which to try identification."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from drift_app.config import Config
from drift_app.scene import build_simulator
from drift_io.logs.writer import BagWriter
from drift_io.topics.lidar import reading_topics
from drift_io.topics.stages import COMMAND
from drift_model.geometry.path import Path as Road
from drift_model.types import Column, Command, Reference, WheelSample
from drift_sim.drivers.novice import NoviceDriver
from drift_sim.drivers.scripted import ScriptedDriver
from drift_sim.plant import Truth


def record_scripted_drive(config: Config, folder: Path, duration: float = 60.0) -> None:
    """The bag holds sensors and commands only, as a real car's would: no truth, no settings."""
    driver = ScriptedDriver(config.vehicle, config.run.seed)
    _record(config, folder, duration, lambda t, wheel_speed, _: driver.command(t, wheel_speed))


def record_novice_drive(
    config: Config, folder: Path, duration: float = 60.0, road: Road | None = None
) -> None:
    """Likewise, with a driver who watches the car, on an open floor or round a `road`."""
    driver = NoviceDriver(config.vehicle, config.run.seed, config.controller.period, road)
    _record(config, folder, duration, lambda t, _, truth: driver.command(t, truth))


def _record(
    config: Config, folder: Path, duration: float, drive: Callable[[float, float, Truth], Command]
) -> None:
    """`drive` is given the time, the measured wheel speed and the truth."""
    simulator = build_simulator(config, Reference(0.0, 0.0, np.zeros((1, len(Column)))))
    topics = reading_topics(config.vehicle)
    wheel_speed = 0.0
    with BagWriter(folder) as bag:
        while (t := simulator.t) < duration:
            for sample in simulator.sense():
                topic = topics[type(sample)]
                bag.write(topic.name, t, topic.encode(sample), topic.kind)
                wheel_speed = sample.speed if isinstance(sample, WheelSample) else wheel_speed
            command = drive(t, wheel_speed, simulator.truth)
            bag.write(COMMAND.name, t, COMMAND.encode(command), COMMAND.kind)
            simulator.send(command)
            simulator.advance(config.controller.period)
