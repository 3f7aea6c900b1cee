"""The simulated car as a node."""

import argparse
import dataclasses
import math
import time
from pathlib import Path

from drift_app.assembly import build_planner
from drift_app.graph.deadlines import Deadlines
from drift_app.graph.nodes import STACK
from drift_app.results import write_results
from drift_app.trial import Trial
from drift_io.topics import stages
from drift_io.topics.gnss import RECEIVER_TOPICS
from drift_io.topics.lidar import SCAN
from drift_io.topics.sensors import sensor_topics
from drift_io.topics.topic import Odometry, Values
from drift_model.errors import SetupError
from drift_model.types import Command, ScanSample, State
from drift_ros.common.node import Script, StackNode
from drift_ros.common.roll_call import RollCall
from drift_ros.common.scheduling import Urgency
from drift_ros.common.spin import run_node

_START_TIMEOUT = 300.0  # Seconds for every node to appear.
_PROGRESS_PERIOD = 0.2


def _above_zero(text: str) -> float:
    if not 0 < (value := float(text)) < math.inf:
        raise argparse.ArgumentTypeError("must be above 0")
    return value


class SimulatorNode(StackNode):
    """Publishes the sensors and /clock, takes the commands, and judges the run."""

    NAME = "simulator"
    URGENCY = Urgency.SIMULATION

    def __init__(self, options: argparse.Namespace) -> None:
        super().__init__(options)
        self._trial = Trial(self.config, build_planner(self.config))
        self._topics = sensor_topics(self.config.vehicle)
        if self.config.lidar.map:
            self._topics[ScanSample] = SCAN
        if self.config.gnss.origin:
            self._topics |= RECEIVER_TOPICS
        self._sensors = {kind: self.output(topic) for kind, topic in self._topics.items()}
        self._time = self.output(stages.CLOCK)
        self._truth = self.output(stages.TRUTH)
        self.output(stages.CONFIGURATION)(self.config.model_dump(mode="json"))
        self._deadlines = Deadlines(
            self.config.controller.period, lambda: options.speed * time.perf_counter()
        )
        self._state = State(t=0.0, valid=False)
        self._command = Command(0.0, 0.0, 0.0)
        self._step_ms = math.nan
        self._created_at = time.monotonic()
        if self.lockstep:
            self._tick = self.output(stages.TICK)
            answers = (stages.COMMAND, stages.STATUS, stages.ESTIMATE, stages.TIMING)
            self.follow(self._in_lockstep(), answers)
        else:
            self.listen(stages.COMMAND, self._receive_command, lossy=True)
            self.listen(stages.STATUS, self._receive_status)
            self.listen(stages.TIMING, self._receive_timing, lossy=True)
            self.listen(stages.ESTIMATE, self._receive_estimate, depth=1, lossy=True, held=True)
        self._ended_at = math.inf
        self._roll_call = RollCall(self, options.wait_for.split(","), self._start)
        self.every_wall(_PROGRESS_PERIOD, self._show_progress)

    @classmethod
    def add_options(cls, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("--out", type=Path, help="an existing folder for the results")
        parser.add_argument("--wait-for", default=",".join(STACK), metavar="NODE,...")
        parser.add_argument("--progress", action="store_true", help="print lines of progress")
        parser.add_argument(
            "--speed", type=_above_zero, default=1.0, help="simulated seconds in a real one"
        )

    def now(self) -> float:
        return self._trial.t

    def _start(self) -> None:
        if not self.lockstep:
            self.every_wall(self.config.controller.period / self.options.speed, self._end_period)
        self._begin_period()

    def _begin_period(self) -> None:
        t = self._trial.t
        samples = self._trial.sense()
        self._deadlines.begin(t)
        for sample in samples:
            self._sensors[type(sample)](sample)
        self._time(t)
        if self.lockstep:
            self._tick(stages.Tick(t, tuple(self._topics[type(each)].name for each in samples)))
        if self._truth.watched:
            self._truth(Odometry(t, *self._trial.simulator.truth[:6]))

    def _in_lockstep(self) -> Script:
        while self._trial.outcome is None:
            command = yield stages.COMMAND.name
            self._receive_status((yield stages.STATUS.name))
            state = yield stages.ESTIMATE.name
            timing = yield stages.TIMING.name
            self._trial.note(state, command, timing.values["step_ms"])
            self._advance(command)

    def _receive_command(self, command: Command) -> None:
        """The time that the stack took is added to the car's own delay."""
        if not self._roll_call.missing:
            self._command = command
            self._trial.simulator.send(command, self._deadlines.note_command(command.t))

    def _receive_status(self, status: stages.Status) -> None:
        if status.mode in ("recovering", "stopped"):
            self._trial.note_stop(status.reason)

    def _receive_timing(self, timing: Values) -> None:
        self._step_ms = timing.values.get("step_ms", math.nan)
        self._deadlines.note_step(timing.t, self._step_ms)

    def _receive_estimate(self, state: State) -> None:
        self._state = state

    def _end_period(self) -> None:
        if self._trial.outcome or self._deadlines.too_soon:
            return
        self.collect()
        state = dataclasses.replace(self._state, t=self._trial.t)
        self._trial.note(state, self._command, self._step_ms)
        self._step_ms = math.nan
        self._advance(None)

    def _advance(self, command: Command | None) -> None:
        started = time.thread_time()
        self._trial.advance(command)
        self._deadlines.lead = self.options.speed * (time.thread_time() - started)
        if self._trial.outcome is None:
            self._begin_period()
        else:
            self._ended_at = time.monotonic()
            self._finish()

    def _finish(self) -> None:
        """In lockstep the controller's last word is waited for, as everything else is."""
        status = self._roll_call.controller_status(self._ended_at if self.lockstep else 0.0)
        self.finished = status is not None

    def _show_progress(self) -> None:
        if self._trial.outcome:
            self._finish()
        share = self._trial.task.progress
        text = f"driving, {self._trial.t:.1f} s"
        if missing := sorted(self._roll_call.missing):
            share = 0.0
            text = f"waiting for {missing[0]}"
            if time.monotonic() - self._created_at > _START_TIMEOUT:
                raise SetupError(f"not connected in {_START_TIMEOUT:.0f} s: {', '.join(missing)}")
        if self.options.progress:
            print(f"progress {share:.4f} {text}", flush=True)

    def _timing_figures(self) -> dict[str, float]:
        return self._deadlines.figures()

    def close(self) -> None:
        if not self.finished:
            return
        result = self._trial.result(self._roll_call.controller_status())
        if not self.lockstep:
            result.figures.update({**self._timing_figures(), **self._roll_call.figures()})
        self.get_logger().info(f"{self.config.name}: {result.outcome}")
        if self.options.out:
            write_results(self.options.out, result)
            self.get_logger().info(f"Report: {self.options.out / 'report.html'}")


if __name__ == "__main__":
    raise SystemExit(run_node(SimulatorNode))
