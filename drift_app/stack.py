"""The five stages in one process, called in the order that the nodes' messages would."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from drift_app.assembly import build_bridge, build_control, build_estimator, build_planner
from drift_app.config import Config
from drift_app.maps import build_localiser
from drift_control.controller import Controller
from drift_estimation.estimator import StateEstimator
from drift_model.scans import Sighting
from drift_model.types import (
    Command,
    GnssSample,
    Plan,
    PoseSample,
    Progress,
    Reading,
    Reference,
    Sample,
    ScanSample,
    State,
)
from drift_planning.planner import PathReference

if TYPE_CHECKING:
    from drift_estimation.lidar.localiser import Localiser
    from drift_estimation.log_estimator import LogEstimator


class Sensing(NamedTuple):
    """The first stage: readings in, the state out. A replay may run it alone."""

    estimator: "StateEstimator | LogEstimator"
    localiser: "Localiser | None"

    def add(self, reading: Reading) -> Sample | Sighting | None:
        """Returns what the bridge is told. With a localiser, the pose comes from scans alone."""
        if isinstance(reading, ScanSample):
            sighting = self.localiser.locate(reading) if self.localiser else None
            if sighting and sighting.fix:
                self.estimator.add(sighting.fix)
            return sighting
        if self.localiser and isinstance(reading, PoseSample):
            return None
        self.estimator.add(reading)
        return None if isinstance(reading, GnssSample) else reading

    def estimate(self, t: float) -> State:
        state = self.estimator.estimate(t)
        if self.localiser:
            self.localiser.follow(state)
        return state


class Stack:
    """After each `step`, the attributes hold what the nodes would have published."""

    def __init__(self, config: Config, controller: Controller | None = None) -> None:
        self.planner = build_planner(config)
        self.path_reference = PathReference(self.planner.path)
        self.localiser = build_localiser(config)
        self.estimator = build_estimator(config)
        self._sensing = Sensing(self.estimator, self.localiser)
        self.control = build_control(config, controller)
        self.controller = self.control.controller
        self.bridge = build_bridge(config, self.planner)
        self.sightings: list[Sighting] = []
        self.state = State(t=0.0, valid=False)
        self.progress: Progress | None = None
        self.plan: Plan | None = None

    @property
    def reference(self) -> Reference | None:
        return self.control.reference

    @property
    def step_ms(self) -> float:
        return self.control.step_ms

    def step(self, t: float, samples: Iterable[Reading], sent: Command | None = None) -> Command:
        """One control period. In shadow, `sent` is what the car was really sent instead."""
        self.sightings = []
        self.progress = None
        for sample in samples:
            self._sense(sample)
        self.state = state = self._sensing.estimate(t)
        self.bridge.receive_state(state)
        if self.reference is None:
            self._update_reference()

        self.plan = self.control.step(state)
        if self.plan:
            self.bridge.receive_plan(self.plan)
        command = self.bridge.step(t)

        self.estimator.add(sent or command)
        self.control.record(sent or command)
        self.control.hear(self.bridge.mode, self.bridge.reason)
        self.control.prepare()
        self._update_reference()  # Off the deadline: the controller sees it at its next step.
        return command

    def _sense(self, sample: Reading) -> None:
        sensed = self._sensing.add(sample)
        if isinstance(sensed, Sighting):
            self.sightings.append(sensed)
            self.bridge.receive_sighting(sensed)
        elif sensed:
            self.bridge.receive_sample(sensed)

    def _update_reference(self) -> None:
        if self.state.valid and (progress := self.path_reference.update(self.state)):
            self.progress = progress
            self.control.receive_reference(self.planner.update(progress))
