"""The node that scores each run in Gazebo, and writes its results."""

import argparse
import collections
import dataclasses
import math
from pathlib import Path

from drift_app.assembly import build_planner
from drift_app.gazebo import as_in_gazebo
from drift_app.graph.nodes import GAZEBO_JUDGE
from drift_app.results import results_folder, write_results
from drift_app.trial import Scorer
from drift_io.topics import gazebo, stages
from drift_io.topics.topic import OK, Values
from drift_model.types import Command, State
from drift_ros.common.node import StackNode
from drift_ros.common.roll_call import RollCall
from drift_ros.common.spin import run_node
from drift_sim.plant import Truth

_BACKLOG = 1000  # Messages that may wait while a report is written.


class GazeboJudgeNode(StackNode):
    """A run lasts from when the car sets off until the scenario's outcome. It commands nothing."""

    NAME = GAZEBO_JUDGE

    def __init__(self, options: argparse.Namespace) -> None:
        super().__init__(options)
        self._scenario = as_in_gazebo(self.config)
        self._planner = build_planner(self.config)
        self._scorer: Scorer | None = None
        self._began_at = 0.0
        self._t = -math.inf
        self._runs = 0
        self._verdict = "no run yet"
        self._statuses: collections.deque[stages.Status] = collections.deque()
        self._state = State(t=0.0, valid=False)
        self._command = Command(0.0, 0.0, 0.0)
        self._step_ms = math.nan
        self._roll_call = RollCall(self, (), lambda: None)
        self.listen(stages.STATUS, self._statuses.append)
        self.listen(stages.ESTIMATE, self._note_state)
        self.listen(stages.COMMAND, self._note_command)
        self.listen(stages.TIMING, self._note_timing)
        self.listen(gazebo.PLANT_STATE, self._receive_truth, depth=_BACKLOG, needed=True)

    @classmethod
    def add_options(cls, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("--out", type=Path, help="an existing folder for the results")
        parser.add_argument("--once", action="store_true", help="end after the first run")

    def now(self) -> float:
        return max(self._t, 0.0)

    def health(self) -> tuple[int, str, dict[str, str]]:
        return OK, "scoring a run" if self._scorer else self._verdict, {"runs": str(self._runs)}

    def _note_state(self, state: State) -> None:
        self._state = state

    def _note_command(self, command: Command) -> None:
        self._command = command

    def _note_timing(self, timing: Values) -> None:
        self._step_ms = timing.values.get("step_ms", math.nan)

    def _receive_truth(self, message: Values) -> None:
        if message.t < self._t:  # The world was reset.
            self._finish()
            kept = [status for status in self._statuses if status.t < self._t]
            self._statuses.clear()
            self._statuses.extend(kept)
        self._t = message.t
        # By stamp, since the bridge's word may overtake the truth that led to it.
        while self._statuses and self._statuses[0].t <= self._t:
            self._follow(self._statuses.popleft())
        if self._scorer:
            t = round(self._t - self._began_at, 6)
            self._scorer.judge(t, Truth(**message.values))
            if self._scorer.outcome:
                self._finish()
            else:
                state = dataclasses.replace(self._state, t=t)
                self._scorer.note(state, self._command, self._step_ms)

    def _follow(self, status: stages.Status) -> None:
        if status.mode == "driving":
            self._finish()
            self._scorer = None if self.finished else Scorer(self._scenario, self._planner)
            self._began_at = self._t
        elif self._scorer and status.mode in ("recovering", "stopped"):
            self._scorer.note_stop(status.reason)

    def _finish(self) -> None:
        if not self._scorer:
            return
        result = self._scorer.result(self._roll_call.controller_status())
        self._scorer = None
        self._runs += 1
        self._verdict = f"{self.config.name}: {result.outcome}"
        self.get_logger().info(self._verdict)
        out = self.options.out
        if out and self._runs == 1:  # Whoever gave the folder has claimed it.
            write_results(out, result)
        else:
            with results_folder(out and out / f"run-{self._runs}", self.config.name) as out:
                write_results(out, result)
        self.get_logger().info(f"Report: {out / 'report.html'}")
        self.finished = self.options.once

    def close(self) -> None:
        self._finish()


if __name__ == "__main__":
    raise SystemExit(run_node(GazeboJudgeNode))
