"""The actuator bridge as a node."""

import argparse
import math
import sys

from drift_app.assembly import build_bridge
from drift_app.config import Config
from drift_app.topics.sensors import sensor_topics
from drift_app.topics.stages import COMMAND, ESTIMATE, PLAN, STATUS, TICK, NoPlan, Status
from drift_model.types import Command, Plan
from drift_ros.common.node import Script, StackNode
from drift_ros.common.spin import run_node


class ActuatorBridgeNode(StackNode):
    """Turns each plan into a command at once, and goes on sending commands when plans stop."""

    NAME = "actuator_bridge"

    def __init__(self, options: argparse.Namespace) -> None:
        super().__init__(options)
        self._bridge = build_bridge(self.config)
        self._arm_at_start = options.arm
        self._stepped_at = -math.inf
        self._command, self._status = self.output(COMMAND), self.output(STATUS)
        self._last_status = Status(0.0, self._bridge.mode, self._bridge.reason)
        sensors = sensor_topics(self.config.vehicle).values()
        if self.lockstep:
            self.follow(self._in_lockstep(), (TICK, ESTIMATE, PLAN, *sensors))
            return
        self._status(self._last_status)
        for topic in sensors:
            self.listen(topic, self._bridge.receive_sample, lossy=True)
        self.listen(ESTIMATE, self._bridge.receive_state, depth=1, needed=True)
        self.listen(PLAN, self._answer, depth=1, needed=True)
        self.every(self.config.controller.period, self._watch)

    @classmethod
    def add_options(cls, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("--arm", action="store_true", help="start armed, as in simulation")

    def tunable(self) -> tuple[str, ...]:
        return "vehicle", "supervisor"

    def configure(self, config: Config) -> None:
        self._bridge.configure(config.vehicle, config.supervisor)

    def health(self) -> tuple[int, str, dict[str, str]]:
        status = self._last_status
        return status.level, status.reason, {"mode": status.mode}

    def close(self) -> None:
        if not self.lockstep:
            self._command(Command(self.now(), 0.0, 0.0))

    def _in_lockstep(self) -> Script:
        """The same calls, in the same order, as `Stack.step`."""
        while True:
            tick = yield TICK.name
            self._arm_once(tick.t)
            for name in tick.topics:
                self._bridge.receive_sample((yield name))
            self._bridge.receive_state((yield ESTIMATE.name))
            if isinstance(plan := (yield PLAN.name), Plan):
                self._bridge.receive_plan(plan)
            self._step(tick.t)

    def _arm_once(self, t: float) -> None:
        if self._arm_at_start:
            self._arm_at_start = False
            self._bridge.arm(t)

    def _answer(self, plan: Plan | NoPlan) -> None:
        t = self.now()
        if 0 < plan.t - t <= 1.5 * self.config.controller.period:  # It overtook /clock.
            t = plan.t
        self._arm_once(t)
        if isinstance(plan, Plan):
            self._bridge.receive_plan(plan)
        self._step(t)

    def _watch(self, t: float) -> None:
        if abs(t - self._stepped_at) > 1.5 * self.config.controller.period:
            self._step(t, answering=False)

    def _step(self, t: float, answering: bool = True) -> None:
        self._command(self._bridge.step(t))
        if answering:
            self._stepped_at = t
        before, self._last_status = (
            self._last_status,
            Status(t, self._bridge.mode, self._bridge.reason),
        )
        changed = before[1:] != self._last_status[1:]
        if changed or self.lockstep:  # In lockstep the simulator waits for one each period.
            self._status(self._last_status)
        if changed:
            self.report()


def main() -> int:
    return run_node(ActuatorBridgeNode)


if __name__ == "__main__":
    sys.exit(main())
