"""The node of `drift bench faults`. Its arguments are a folder, a number of moments, and cases.

One set of nodes serves every run: as on a real car, what was killed is started again, and the car
is reset, carried to the start and armed. Everything is judged from the plant's truth and from the
commands that reach the car.
"""

import argparse
import dataclasses
import functools
import json
import math
import os
import signal
import sys
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from drift_app.f1tenth.calibration import fitted_to_car
from drift_app.f1tenth.nodes import BRIDGE, car_nodes
from drift_app.graph.processes import Graph
from drift_app.graph.run import warm_up
from drift_app.loading import load_config
from drift_io.f1tenth.vesc import Vesc
from drift_io.topics import stages
from drift_io.topics.topic import OK, Report
from drift_model.errors import InfeasibleError
from drift_model.storage.files import write_whole
from drift_model.types import Column, Plan, Reference
from drift_ros.common.spin import run_node
from drift_ros.f1tenth_car import F1tenthCarNode
from drift_sim.f1tenth import DEADMAN_BUTTON
from drift_sim.sensing.faults import SensorFault
from drift_tools.bench.fault_cases import (
    CASES,
    CONTROLLER,
    ESTIMATOR,
    PLANNER,
    REACTION_AIM,
    RIDDEN_GAP,
    Case,
)

_ANSWERS = {
    ESTIMATOR: stages.ESTIMATE,
    PLANNER: stages.REFERENCE,
    CONTROLLER: stages.PLAN,
    BRIDGE: stages.COMMAND,
}
_SILENCED = {ESTIMATOR: (ESTIMATOR, CONTROLLER), PLANNER: (PLANNER,), CONTROLLER: (CONTROLLER,)}
_SPACING = 0.06  # Seconds between moments, from when the sideslip has built up.
_CLOCK_JUMP = 20.0
_START_TIME = 60.0  # Seconds for a node, at the wall clock's pace.
_ANSWER_TIME = 10.0
_AT_REST = 0.02  # m/s


@dataclasses.dataclass
class Run:
    case: str
    sideslip: float  # When the fault came.
    reaction: float | None = None
    peak: float = 0.0
    lateral: float = 0.0
    stopping: float = 0.0
    failures: list[str] = dataclasses.field(default_factory=list)


class Saboteur(F1tenthCarNode):
    graph: ClassVar[Graph]
    wanted: ClassVar[list[tuple[str, int]]]
    runs: ClassVar[list[Run]] = []

    def __init__(self, options: argparse.Namespace) -> None:
        super().__init__(options)
        self._run = Run("", 0.0)
        self._driven_at = -math.inf
        self._present: set[str] = set()
        self._statuses: list[stages.Status] = []
        self._reported: list[str] = []
        self._poison = self.output(stages.REFERENCE)
        self.topics.on_command = self._inspect
        self.listen(stages.DIAGNOSTICS, self._note_report)
        self.listen(stages.STATUS, self._statuses.append)
        self._solved_at = -math.inf
        self.listen(stages.PLAN, self._note_plan)
        self._latest: dict[str, Any] = {}
        for node, topic in _ANSWERS.items():
            self.listen(topic, functools.partial(self._latest.__setitem__, node))

    def script(self) -> Iterator[None]:
        yield from self.pass_check()
        for seed, (name, moment) in enumerate(self.wanted):
            yield from self.set_off(seed)
            yield from self.wait(8.0, until=self._is_drifting)
            drifted = self._is_drifting()
            yield from self.wait(moment * _SPACING)
            self._run = run = Run(name, self._sideslip())
            self._expect(drifted, "no drift began")
            self._expect(self.status.mode == "driving", f"too early: {self.status.reason}")
            yield from self._suffer(name, CASES[name])
            if ended := self.graph.ended():
                raise InfeasibleError(self.graph.describe_end(ended[0]))
            self.runs.append(run)
            print(name, moment, *run.failures or ["ok"], file=sys.stderr, flush=True)
            if not (answer := (yield from self.call("reset"))).success:
                raise InfeasibleError(f"reset was refused: {answer.message}")

    def _suffer(self, name: str, case: Case) -> Iterator[None]:
        run = self._run
        usual = (set(self.awaited), self.patience)
        start = self.car.t
        self._statuses.clear()
        self._reported.clear()
        self._inject(name, case)
        if not case.reason:
            yield from self._observe(1.2)
            self._expect(not self._statuses, f"gave up: {self.status.reason}")
            self._expect(self._is_drifting(), "lost the drift")
            yield from self.call("stop")
        yield from self._observe(6.0)
        run.stopping = self.car.t - start
        self._expect(self._speed() < _AT_REST, "not at rest")
        yield from self.wait(1.0, until=lambda: self.status.mode == "stopped")
        if case.reason:
            self._judge_reaction(case, start)

        still_at = self.car.t
        yield from self._repair(case)
        self.awaited, self.patience = usual
        yield from self.wait(
            2.0, until=lambda: self.state.valid and self.state.t > self.now() - 0.1
        )
        yield from self.wait(2.0, until=lambda: self.check.level == OK)
        yield from self.wait(0.3)
        restarted = self._driven_at > self.topics.epoch + still_at or self._speed() > _AT_REST
        self._expect(not restarted and self.status.mode in ("stopped", "idle"), "restarted")

    def _inject(self, name: str, case: Case) -> None:
        if case.node:
            self.graph.processes[case.node].send_signal(case.signal)
            # Fast DDS may hold up whoever writes to a frozen process, for a second.
            self.patience = 1.5 if case.signal == signal.SIGSTOP else 0.5
            self.awaited -= {_ANSWERS[node].name for node in _SILENCED.get(case.node, ())}
        if case.sensor:
            sensor, kind = case.sensor
            duration = None if case.reason else RIDDEN_GAP
            fault = SensorFault(
                sensor=sensor, kind=kind, start=self.car.t + 1e-3, duration=duration
            )
            self.car.injector.faults.append(fault)
        elif name == "solver fails":
            table = self.planner.route.table[:400].copy()
            table[:, Column.YAW_RATE] = np.nan
            self._poison(Reference(self.now(), 0.0, table))
        elif name == "joystick lost":
            self.car.press(DEADMAN_BUTTON)
            self.car.buttons = None
        elif name == "deadman released":
            self.car.press()
        elif name == "stop service":
            self.bridge["stop"].call_async(self.bridge["stop"].srv_type.Request())
        elif name == "clock jumps back":
            self.topics.epoch -= _CLOCK_JUMP
            self._driven_at -= _CLOCK_JUMP

    def _judge_reaction(self, case: Case, start: float) -> None:
        if not self._statuses:
            self._run.failures.append("not noticed")
            return
        # A fault shows in the next period, unless it is an order to stop or has to be tolerated.
        first = self._statuses[0]
        hidden = case.hidden_for or (0.0 if case.cuts else self.period)
        if case.node == PLANNER:  # Steps that were already prepared still succeed.
            start = self._solved_at - self.topics.epoch
        # A state may tell the bridge of a jump before its own clock has made it.
        noticed_at = first.t - _CLOCK_JUMP if first.t > self.now() else first.t
        reaction = max(0.0, round(noticed_at - (self.topics.epoch + start + hidden), 4))
        self._run.reaction = reaction
        self._expect(reaction <= REACTION_AIM, f"took {reaction:.3f} s")
        self._expect(case.reason in first.reason, f"said '{first.reason}'")
        self._expect(first.reason in self._reported, "gave no reason on /diagnostics")
        self._expect(not case.cuts or self._driven_at <= first.t + self.period, "went on driving")

    def _repair(self, case: Case) -> Iterator[None]:
        self.car.injector.faults.clear()
        self.car.press(DEADMAN_BUTTON)
        if case.signal == signal.SIGSTOP:
            self.graph.processes[case.node].send_signal(signal.SIGCONT)
            if (yield from self._answers_again(case.node)):
                return
            # Fast DDS takes a frozen process's queues for dead, and may botch their renewal.
            print(f"{case.node} woke up deaf, and is started again", file=sys.stderr, flush=True)
            self.graph.processes[case.node].terminate()
        if case.node:
            yield from self._start_again(case.node)

    def _start_again(self, name: str) -> Iterator[None]:
        process = self.graph.processes[name]
        self.awaited = set()
        yield from self.wait(_START_TIME, until=lambda: process.poll() is not None)
        self._expect(name != BRIDGE or process.poll() == 0, "did not exit cleanly")
        yield
        self._present.discard(name)
        self.graph.start(node for node in car_nodes() if node.name == name)
        yield from self.wait(_START_TIME, until=lambda: name in self._present)
        if not (yield from self._answers_again(name)):
            raise InfeasibleError(f"{name} was started again, but does not answer")

    def _answers_again(self, name: str) -> Generator[None, None, bool]:
        self.awaited = set()
        asked_at = self.now()
        yield from self.wait(_ANSWER_TIME, until=lambda: self._latest[name].t > asked_at)
        return bool(self._latest[name].t > asked_at)

    def _observe(self, duration: float) -> Iterator[None]:
        run = self._run
        path = self.planner.path
        for _ in self.wait(duration, until=lambda: self._speed() < _AT_REST):
            truth = self.car.truth
            lateral = abs(float(path.project(truth.x, truth.y, path.locate(*truth[:3]))[1]))
            run.peak = max(run.peak, self._sideslip())
            run.lateral = max(run.lateral, lateral)
            if self.graph.processes[BRIDGE].poll() is not None:
                self.awaited = set()
            yield

    def _inspect(self, topic: str, *values: float) -> None:
        car = self.config.vehicle
        vesc = Vesc()
        slack = 1e-6  # Ackermann fields are float32.
        ranges = {
            "drive": [(car.steering.min, car.steering.max), (0.0, car.drive.max_wheel_speed)],
            "commands/motor/current": [(0.0, vesc.current_max)],
            "commands/motor/brake": [(0.0, vesc.current_max)],
            "commands/servo/position": [(vesc.servo_min, vesc.servo_max)],
        }[topic]
        for value, (low, high) in zip(values, ranges, strict=True):
            self._expect(low - slack <= value <= high + slack, f"sent {value} on {topic}")
        if topic in ("drive", "commands/motor/current") and values[-1] > 0:
            self._driven_at = self.now()

    def _note_plan(self, plan: Plan | stages.NoPlan) -> None:
        if isinstance(plan, Plan):
            self._solved_at = plan.t

    def _note_report(self, report: Report) -> None:
        if report.values.get("connected") == "true":
            self._present.add(report.name)
        if report.name == BRIDGE:
            self._reported.append(report.message)

    def _expect(self, condition: bool, failure: str) -> None:
        if not condition and failure not in self._run.failures:
            self._run.failures.append(failure)

    def _speed(self) -> float:
        return math.hypot(self.car.truth.vx, self.car.truth.vy)

    def _sideslip(self) -> float:
        truth = self.car.truth
        return abs(math.atan2(truth.vy, truth.vx)) if self._speed() > 0.5 else 0.0

    def _is_drifting(self) -> bool:
        return self._sideslip() > 0.7 * self.config.reference.sideslip


def main() -> int:
    folder, moments, *names = sys.argv[1:]
    config = fitted_to_car(load_config(Path(folder, "config.yaml")))
    warm_up(config)
    Saboteur.wanted = [(name, moment) for moment in range(int(moments)) for name in names]
    with Graph(config) as Saboteur.graph:
        Saboteur.graph.start(car_nodes())
        os.environ.clear()
        os.environ.update(Saboteur.graph.environment)
        sys.argv[1:] = [str(Saboteur.graph.configuration), "--ros-args", "-p", "use_sim_time:=true"]
        status = run_node(Saboteur)
    runs = [
        vars(run) | {"passed": not run.failures, "problem": "; ".join(run.failures)}
        for run in Saboteur.runs
    ]
    write_whole(Path(folder, "runs.json"), json.dumps(runs))
    return status or int(len(runs) < len(Saboteur.wanted))


if __name__ == "__main__":
    sys.exit(main())
