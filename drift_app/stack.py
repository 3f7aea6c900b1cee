"""The five stages in one process, called in the order that the nodes' messages would."""

import math
import time
from collections.abc import Iterable

from drift_app.assembly import (
    build_bridge,
    build_controller,
    build_drive_out,
    build_estimator,
    build_planner,
)
from drift_app.config import Config
from drift_app.maps import build_localiser
from drift_control.controller import Controller
from drift_model.scans import Sighting
from drift_model.types import (
    Command,
    GnssSample,
    Plan,
    PoseSample,
    Reading,
    Reference,
    ScanSample,
    State,
)
from drift_planning.planner import PathReference


class Stack:
    """After each `step`, the attributes hold what the nodes would have published."""

    def __init__(self, config: Config, controller: Controller | None = None) -> None:
        self.planner = build_planner(config)
        self.path_reference = PathReference(self.planner.path)
        self.localiser = build_localiser(config)
        self.estimator = build_estimator(config)
        self.controller = controller or build_controller(config)
        self._drive_out = build_drive_out(config)
        self.bridge = build_bridge(config, self.planner)
        self.sightings: list[Sighting] = []
        self.state = State(t=0.0, valid=False)
        self.reference: Reference | None = None
        self.plan: Plan | None = None
        self.step_ms = math.nan  # State in to plan out, and the preparation of the next step.

    def step(self, t: float, samples: Iterable[Reading], sent: Command | None = None) -> Command:
        """One control period. In shadow, `sent` is what the car was really sent instead."""
        self.sightings = []
        for sample in samples:
            self._sense(sample)
        self.state = state = self.estimator.estimate(t)
        if self.localiser:
            self.localiser.follow(state)
        self.bridge.receive_state(state)
        if self.reference is None:
            self._update_reference()

        started = time.perf_counter()
        self.step_ms = math.nan
        if state.valid and self.reference:
            self.plan = self.controller.step(state, self._drive_out.allowed(self.reference, state))
            self.step_ms = 1000 * (time.perf_counter() - started)
            if self.plan:
                self.bridge.receive_plan(self.plan)
        command = self.bridge.step(t)
        self._drive_out.hear(self.bridge.mode, self.bridge.reason)

        self.estimator.add(sent or command)
        started = time.perf_counter()
        self.controller.record(sent or command)
        self.controller.prepare()
        self.step_ms += 1000 * (time.perf_counter() - started)
        self._update_reference()  # Off the deadline: the controller sees it at its next step.
        return command

    def _sense(self, sample: Reading) -> None:
        """With a localiser, the pose comes from the scans alone."""
        if isinstance(sample, GnssSample):
            self.estimator.add(sample)
        elif not isinstance(sample, ScanSample):
            if not (self.localiser and isinstance(sample, PoseSample)):
                self.estimator.add(sample)
                self.bridge.receive_sample(sample)
        elif self.localiser:
            sighting = self.localiser.locate(sample)
            self.sightings.append(sighting)
            self.bridge.receive_sighting(sighting)
            if sighting.fix:
                self.estimator.add(sighting.fix)

    def _update_reference(self) -> None:
        if self.state.valid and (progress := self.path_reference.update(self.state)):
            self.reference = self.planner.update(progress)
