"""One healthy drive, from which many endings can be played out."""

import math
import multiprocessing
from collections.abc import Callable
from typing import Any, TypeVar

from drift_app.loading import load_config
from drift_app.stack import Stack
from drift_app.trial import Trial
from drift_model.types import Column

T = TypeVar("T")

# CommonRoad's model has no tyre forces once a car goes backwards, so it cannot show a spin's end.
SCENARIOS = {"1:10": "f1tenth_figure8", "full size": "figure8"}
PLANT = {"plant.type": "two_track"}


class Drive:
    """A closed-loop run that can be forked, and that goes on after its judge has had enough."""

    def __init__(self, scenario: str, settings: dict[str, Any]) -> None:
        self.config = load_config(scenario, settings)
        self.stack = Stack(self.config)
        trial = Trial(self.config, self.stack.planner)
        self.simulator = trial.simulator
        self._judge = trial.task.judge
        self.judged: set[str] = set()
        self.stack.bridge.arm(0.0)

    @property
    def speed(self) -> float:
        return math.hypot(self.simulator.truth.vx, self.simulator.truth.vy)

    @property
    def sideslip(self) -> float:
        truth = self.simulator.truth
        moving = self.speed > 0.3 * self.config.vehicle.speed_scale
        return math.atan2(truth.vy, truth.vx) if moving else 0.0

    @property
    def wanted_sideslip(self) -> float:
        reference = self.stack.reference
        return reference.at(reference.s, Column.SIDESLIP) if reference else 0.0

    @property
    def at_rest(self) -> bool:
        return self.stack.bridge.mode == "stopped" and self.speed < 0.02

    def step(self) -> None:
        simulator = self.simulator
        simulator.send(self.stack.step(simulator.t, simulator.sense()))
        simulator.advance(self.config.controller.period)
        self.judged.add((self._judge(simulator.t, simulator.truth) or "").partition(" at ")[0])

    def until(self, reached: Callable[[], bool]) -> None:
        while not reached():
            if self.stack.bridge.mode not in ("armed", "driving"):
                raise RuntimeError(f"the healthy drive ended: {self.stack.bridge.reason}")
            self.step()

    def fork(self, play: Callable[[], T]) -> T:
        """What `play` returns in a copy of this process. The solver cannot be copied otherwise."""
        context = multiprocessing.get_context("fork")
        ours, theirs = context.Pipe()
        process = context.Process(target=lambda: theirs.send(play()))
        process.start()
        theirs.close()
        result: T = ours.recv()
        process.join()
        return result
