"""Recording a run as a ROS 2 bag."""

from pathlib import Path
from typing import Any

from drift_app.config import Config
from drift_app.stack import Stack
from drift_app.trial import Trial
from drift_io.logs.writer import BagWriter
from drift_io.topics import display, stages
from drift_io.topics.lidar import SIGHTING, reading_topics
from drift_io.topics.topic import Odometry, Report, Topic, Values
from drift_model.types import Command, Reading


class StackRecorder(BagWriter):
    """An observer of an in-process run that writes what the nodes would have published."""

    def __init__(self, folder: Path, config: Config) -> None:
        super().__init__(folder)
        self._vehicle = config.vehicle
        self._sensors = reading_topics(config.vehicle)
        self._t = 0.0
        self._status: stages.Status | None = None
        self._put(stages.CONFIGURATION, config.model_dump(mode="json"))

    def _put(self, topic: Topic, value: Any) -> None:
        self.write(topic.name, self._t, topic.encode(value), topic.kind)

    def __call__(
        self, trial: Trial, stack: Stack, samples: list[Reading], command: Command
    ) -> None:
        self._t = t = trial.t
        if self._status is None:
            road = display.first_lap(stack.planner.path, stack.planner.route)
            self._put(display.PATH, road)
            self._put(display.EDGES, display.edge_markers(road, self._vehicle))
        for sample in samples:
            self._put(self._sensors[type(sample)], sample)
        for sighting in stack.sightings:
            self._put(SIGHTING, sighting)
        self._put(stages.CLOCK, t)
        self._put(stages.TRUTH, Odometry(t, *trial.simulator.truth[:6]))
        for topic in (stages.ESTIMATE, stages.STATE, display.TF):
            self._put(topic, stack.state)
        self._put(stages.PLAN, stack.plan or stages.NoPlan(t))
        self._put(stages.COMMAND, command)
        self._put(stages.TIMING, Values(t, {"step_ms": stack.step_ms}))
        status = self._note_status(stages.Status(t, stack.bridge.mode, stack.bridge.reason))
        if stack.progress:
            self._put(stages.PROGRESS, stack.progress)
            self._put(stages.REFERENCE, stack.reference)
            self._put(display.CAR, display.car_markers(stack.state, status, self._vehicle))
            if stack.plan:
                self._put(display.PREDICTION, stack.plan)

    def _note_status(self, status: stages.Status) -> stages.Status:
        if self._status is None or self._status[1:] != status[1:]:
            self._status = status
            name = "actuator_bridge"
            values = {"mode": status.mode}
            self._put(stages.STATUS, status)
            report = Report(status.t, status.level, name, status.reason, f"/{name}", values)
            self._put(stages.DIAGNOSTICS, report)
        return status
