"""The controller as a node, whichever `controller.type` is chosen."""

import argparse
from typing import get_args

from drift_app.assembly import build_control
from drift_app.config import Config, ControllerSettings
from drift_io.topics.display import PREDICTION
from drift_io.topics.stages import (
    COMMAND,
    ESTIMATE,
    PLAN,
    REFERENCE,
    STATUS,
    TIMING,
    NoPlan,
    Status,
)
from drift_io.topics.supervision import RESTART
from drift_io.topics.topic import OK, WARN, Values
from drift_model.types import Command, Plan, State
from drift_planning.planner import is_due
from drift_ros.common.node import Script, StackNode
from drift_ros.common.roll_call import CONTROLLER_PREFIX
from drift_ros.common.scheduling import Urgency
from drift_ros.common.spin import run_node

_TYPES = get_args(ControllerSettings.model_fields["type"].annotation)


class ControllerNode(StackNode):
    """Answers each state with a plan, and prepares the next step once the command has gone."""

    NAME = "drift_controller"
    URGENCY = Urgency.CONTROL

    def __init__(self, options: argparse.Namespace) -> None:
        super().__init__(options)
        self._stage = build_control(self.config)
        self._answer: Plan | NoPlan | None = None
        self._unprepared: float | None = None  # The stamp of the state just answered.
        self._plan = self.output(PLAN)
        self._timing = self.output(TIMING)
        self._prediction = self.output(PREDICTION)
        if self.lockstep:
            self.follow(self._in_lockstep(), (ESTIMATE, REFERENCE, COMMAND, STATUS))
            return
        self.listen(RESTART, lambda _: self._stage.reset())
        self.listen(STATUS, self._note_status)
        self.listen(REFERENCE, self._stage.receive_reference, depth=1, needed=True)
        self.listen(COMMAND, self._record, needed=True, lossy=True)
        self.listen(ESTIMATE, self._step, depth=1, needed=True, lossy=True)

    def sections(self) -> tuple[str, ...]:
        unused = set(_TYPES) - {self.config.controller.type}
        return tuple(section for section in super().sections() if section not in unused)

    def tunable(self) -> tuple[str, ...]:
        return "vehicle", "governor", self.config.controller.type

    def configure(self, config: Config) -> None:
        self._stage.controller.configure(config.vehicle, getattr(config, config.controller.type))
        self._stage.governor.configure(config.vehicle, config.governor)

    def health(self) -> tuple[int, str, dict[str, str]]:
        values = {"type": self.config.controller.type, "step_ms": f"{self._stage.step_ms:.3f}"}
        status = self._stage.status()
        for name, value in status.items():
            values[CONTROLLER_PREFIX + name] = str(value)
        if isinstance(self._answer, Plan):
            return (
                WARN if "warning" in status else OK,
                str(status.get("warning", "planning")),
                values,
            )
        return WARN, "no plan" if self._stage.reference else "waiting for a reference", values

    def _in_lockstep(self) -> Script:
        """As in `Stack.step`: the first reference is used at once, later ones a period on."""
        planned_at = None
        while True:
            state = yield ESTIMATE.name
            due = state.valid and is_due(state.t, planned_at)
            if due:
                planned_at = state.t
            if due and self._stage.reference is None:
                self._stage.receive_reference((yield REFERENCE.name))
                due = False
            self._step(state)
            self._record((yield COMMAND.name))
            self._note_status((yield STATUS.name))
            if due:
                self._stage.receive_reference((yield REFERENCE.name))

    def _note_status(self, status: Status) -> None:
        self._stage.hear(status.mode, status.reason)

    def _step(self, state: State) -> None:
        self._answer = self._stage.step(state) or NoPlan(state.t)
        self._unprepared = state.t
        self._plan(self._answer)

    def _record(self, command: Command) -> None:
        self._stage.record(command)
        if self._unprepared is None:
            return
        self._stage.prepare()
        self._timing(Values(self._unprepared, {"step_ms": self._stage.step_ms}))
        self._unprepared = None
        if isinstance(self._answer, Plan):
            self._prediction.if_watched(self._answer)


if __name__ == "__main__":
    raise SystemExit(run_node(ControllerNode))
