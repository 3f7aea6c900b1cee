"""A simulated car whose sensors keep their own time, for nodes on the wall clock."""

import argparse
import dataclasses
import sys
import time

from drift_app.graph.deadlines import SampleAges
from drift_io.topics.topic import Values
from drift_model.types import Command, ImuSample
from drift_ros.common.spin import run_node
from drift_ros.simulator import SimulatorNode

_TICK = 0.002  # s


class FreeRunningNode(SimulatorNode):
    """Sends each sample when it is due, as a car's drivers do, and no /clock."""

    def __init__(self, options: argparse.Namespace) -> None:
        super().__init__(options)
        self._ages = SampleAges(self.config.controller.period)
        self._epoch = 0.0

    def _start(self) -> None:
        self._epoch = time.time()
        self.every_wall(_TICK, self._keep_up)

    def _keep_up(self) -> None:
        trial = self._trial
        simulator = trial.simulator
        period = self.config.controller.period
        while trial.outcome is None and simulator.t + _TICK / 2 <= time.time() - self._epoch:
            simulator.advance(min(_TICK, trial.t + period - simulator.t))
            if simulator.t > trial.t + period - 1e-6:
                self.collect()
                state = dataclasses.replace(self._state, t=trial.t)
                trial.note(state, self._command, self._step_ms)
                trial.judge(simulator.t, simulator.truth)
            self._send_samples()

    def _send_samples(self) -> None:
        for sample in self._trial.sense():
            if isinstance(sample, ImuSample):
                self._ages.note_sample(time.time())
            self._sensors[type(sample)](sample._replace(t=self._epoch + sample.t))

    def _receive_command(self, command: Command) -> None:
        if not self._roll_call.missing:
            now = time.time()
            simulator = self._trial.simulator
            self._command = command
            self._ages.note_command(command.t, now)
            simulator.send(command, max(now - self._epoch - simulator.t, 0.0))

    def _receive_timing(self, timing: Values) -> None:
        self._step_ms = timing.values["step_ms"]
        if self._trial.outcome is None:
            self._ages.note_step(timing.t, self._step_ms)

    def _timing_figures(self) -> dict[str, float]:
        return self._ages.figures()


def main() -> int:
    return run_node(FreeRunningNode)


if __name__ == "__main__":
    sys.exit(main())
