"""The path reference as a node."""

import argparse
import dataclasses

from drift_app.assembly import build_planner
from drift_io.topics.cdr import Reader
from drift_io.topics.display import CAR, EDGES, PATH, car_markers, edge_markers, first_lap
from drift_io.topics.stages import ESTIMATE, PROGRESS, STATUS, Status
from drift_io.topics.supervision import RESTART
from drift_model.types import State
from drift_planning.planner import PathReference
from drift_ros.common.node import StackNode
from drift_ros.common.scheduling import Urgency
from drift_ros.common.spin import run_node

_POLL_PERIOD = 0.035  # s


class PathReferenceNode(StackNode):
    """Says where the car is along the path, and draws both."""

    NAME = "path_reference"
    URGENCY = Urgency.REFERENCE

    def __init__(self, options: argparse.Namespace) -> None:
        super().__init__(options)
        planner = build_planner(self.config)  # Some planners make their own path.
        self._reference = PathReference(planner.path)
        self._status = Status(0.0, "unknown", "no word from the bridge")
        self._progress = self.output(PROGRESS)
        self._car = self.output(CAR)
        road = first_lap(planner.path, planner.route)
        self.output(PATH)(road)
        self.output(EDGES)(edge_markers(road, self.config.vehicle))
        estimates = dataclasses.replace(ESTIMATE, decode=self._decode_if_needed)
        # Waking for every estimate would be most of this node's work.
        polled = not (self.lockstep or self.sim_time)
        self.listen(estimates, self._step, depth=1, needed=True, lossy=True, held=polled)
        if polled:
            self.every_wall(_POLL_PERIOD, self.collect)
        self.listen(STATUS, self._note_status)
        if not self.lockstep:
            self.listen(RESTART, lambda _: self._reference.reset())

    def _note_status(self, status: Status) -> None:
        self._status = status

    def _decode_if_needed(self, data: bytes) -> State | None:
        needed = self._reference.is_due(Reader(data).header()) or self._car.watched
        return ESTIMATE.decode(data) if needed else None

    def _step(self, state: State | None) -> None:
        if state is None:
            return
        if state.valid and (progress := self._reference.update(state)):
            self._progress(progress)
        if self._car.watched:
            self._car(car_markers(state, self._status, self.config.vehicle))


if __name__ == "__main__":
    raise SystemExit(run_node(PathReferenceNode))
