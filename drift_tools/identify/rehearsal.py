"""A bag of a simulated car under the scripted driver, on which to try identification."""

from pathlib import Path

import numpy as np

from drift_app.config import Config
from drift_app.scene import build_simulator
from drift_io.logs.writer import BagWriter
from drift_io.topics.lidar import reading_topics
from drift_io.topics.stages import COMMAND
from drift_model.types import Column, Reference, WheelSample
from drift_sim.scripted_driver import ScriptedDriver


def record_scripted_drive(config: Config, folder: Path, duration: float = 60.0) -> None:
    """The bag holds sensors and commands only, as a real car's would: no truth, no settings."""
    simulator = build_simulator(config, Reference(0.0, 0.0, np.zeros((1, len(Column)))))
    driver = ScriptedDriver(config.vehicle, config.run.seed)
    topics = reading_topics(config.vehicle)
    wheel_speed = 0.0
    with BagWriter(folder) as bag:
        while (t := simulator.t) < duration:
            for sample in simulator.sense():
                topic = topics[type(sample)]
                bag.write(topic.name, t, topic.encode(sample), topic.kind)
                wheel_speed = sample.speed if isinstance(sample, WheelSample) else wheel_speed
            command = driver.command(t, wheel_speed)
            bag.write(COMMAND.name, t, COMMAND.encode(command), COMMAND.kind)
            simulator.send(command)
            simulator.advance(config.controller.period)
