"""The planner as a node, whichever `reference.type` is chosen."""

import argparse

from drift_app.assembly import build_planner, planner_section
from drift_app.config import Config
from drift_io.topics.stages import PROGRESS, REFERENCE
from drift_model.types import Progress
from drift_ros.common.node import StackNode
from drift_ros.common.scheduling import Urgency, without_priority
from drift_ros.common.spin import run_node


class PlannerNode(StackNode):
    """Answers each report of progress with the reference ahead of the car."""

    NAME = "equilibrium_planner"
    URGENCY = Urgency.REFERENCE

    def __init__(self, options: argparse.Namespace) -> None:
        super().__init__(options)
        self._planner = build_planner(self.config)
        self._reference = self.output(REFERENCE)
        self._progress: Progress | None = None
        self.listen(PROGRESS, self._step, depth=1, needed=True)

    def tunable(self) -> tuple[str, ...]:
        return "vehicle", planner_section(self.config)

    def configure(self, config: Config) -> None:
        with without_priority():
            self._planner.configure(config.vehicle, getattr(config, planner_section(config)))
        if self._progress and not self.lockstep:  # There, references are counted.
            self._step(self._progress)

    def _step(self, progress: Progress) -> None:
        self._progress = progress
        self._reference(self._planner.update(progress))


if __name__ == "__main__":
    raise SystemExit(run_node(PlannerNode))
