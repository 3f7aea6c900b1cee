"""A simulated F1TENTH car and its operator, for rehearsing a run without the real one."""

import argparse
import collections
import dataclasses
import functools
import math
import time
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import Any, Protocol

from std_srvs.srv import Trigger

from drift_app.assembly import build_planner
from drift_app.f1tenth.simulated import build_stock_car, weave
from drift_app.graph.nodes import LOCALISER, SECTIONS, SIMULATOR, STACK
from drift_app.results import write_results
from drift_app.trial import Result, Trial
from drift_io.topics import stages
from drift_io.topics.lidar import SIGHTING
from drift_io.topics.sensors import sensor_topics
from drift_io.topics.supervision import SENSOR_CHECK
from drift_io.topics.topic import OK, Report
from drift_model.errors import InfeasibleError
from drift_model.scans import Sighting
from drift_model.types import Command, ScanSample, State, WheelSample
from drift_planning.planner import REFERENCE_PERIOD
from drift_ros.common.node import StackNode
from drift_ros.common.roll_call import RollCall
from drift_ros.common.scheduling import Urgency
from drift_ros.common.spin import run_node
from drift_ros.f1tenth_topics import CarTopics
from drift_sim.f1tenth import DEADMAN_BUTTON, Core, StockCar

_CHECK_TIME = 30.0  # Seconds that the operator gives the sensor check,
_START_TIME = 10.0  # and the car to set off.
_CARRYING_TIME = 2.0
_FIRST_STAMP = 1000.0
_MOST_MISSES = 3


class _Stamped(Protocol):
    @property
    def t(self) -> float: ...


class F1tenthCarNode(StackNode):
    """Speaks the stock car's topics, passes the sensor check by hand, arms, and judges the run.

    It keeps to the wall clock, unless time is simulated. Then it publishes /clock, and ends a
    period once the `awaited` topics have answered it, or after `patience` seconds. A topic that
    keeps it waiting time after time is left out until it speaks again.
    """

    NAME = "f1tenth_car"
    URGENCY = Urgency.SIMULATION

    def __init__(self, options: argparse.Namespace) -> None:
        super().__init__(options)
        self.planner = build_planner(self.config)
        self.period = self.config.controller.period
        by_laser = self.config.f1tenth.simulated.pose_source == "particle_filter"
        self.topics = CarTopics(self, build_stock_car(self.config, self.planner.route), by_laser)
        self.status = stages.Status(0.0, "idle", "")
        self.check = Report(0.0, -1, "", "the sensor check is silent", "", {})
        self.command = Command(0.0, 0.0, 0.0)
        self.state = State(t=0.0, valid=False)
        self._wheel = sensor_topics(self.config.vehicle)[WheelSample]
        self._wheel_stamp: float | None = None  # Of the last one sent in this period.
        self._scanned_at = -math.inf
        self._found_at = -math.inf
        answers = [self._wheel, stages.ESTIMATE, stages.REFERENCE, stages.PLAN, stages.COMMAND]
        nodes = [*STACK, "f1tenth_sensors"]
        if self.config.lidar.map:
            answers.append(SIGHTING)
            nodes.append(LOCALISER)
        self._answers = {topic.name: -math.inf for topic in answers}
        self.awaited = set(self._answers)
        self.patience = 2.0
        self.has_deadlines = not self.sim_time
        self._misses: collections.Counter[str] = collections.Counter()
        self._began_at = math.inf
        self._script = self.script()
        self._trial: Trial | None = None
        self._result: Result | None = None
        self._time = self.output(stages.CLOCK) if self.sim_time else None
        self.listen(stages.STATUS, self._note_status)
        self.listen(SENSOR_CHECK, self._note_check)
        for topic in answers:
            self.listen(topic, functools.partial(self._note_answer, topic.name))
        self.bridge = {name: self.create_client(Trigger, name) for name in ("arm", "stop", "reset")}
        RollCall(self, nodes, self._start)

    @classmethod
    def add_options(cls, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("--out", type=Path, help="an existing folder for the results")

    def sections(self) -> tuple[str, ...]:
        return SECTIONS[SIMULATOR]

    @property
    def car(self) -> StockCar:
        return self.topics.car

    def now(self) -> float:
        return self.topics.epoch + self.car.t

    def script(self) -> Iterator[None]:
        """What the operator does. Each yield lets a period pass."""
        yield from self.pass_check()
        yield from self.set_off()
        self._trial = trial = Trial(self.config, self.planner)
        trial.simulator = self.car
        while trial.outcome is None:
            if self.status.mode in ("recovering", "stopped"):
                trial.note_stop(self.status.reason)
            state = dataclasses.replace(self.state, t=trial.t)
            trial.note(state, self.command)
            yield
        self._result = trial.result()

    def pass_check(self) -> Iterator[None]:
        for _ in weave(self.car, _CHECK_TIME):
            if self.check.level == OK:
                return
            yield
        raise InfeasibleError(f"the sensor check did not pass: {self.check.message}")

    def set_off(self, seed: int | None = None) -> Iterator[None]:
        """Carry the car to the start, arm it and hold the deadman. `car.t` is then 0."""
        self._replace_car(seed)
        yield from self.wait(0.2)
        if self.car.lidar:  # It has to notice that it was carried, and be found again.
            yield from self.wait(_CARRYING_TIME)
            yield from self.wait(_START_TIME, until=lambda: self.now() - self._found_at < 0.1)
        self.car.press(DEADMAN_BUTTON)
        if not (answer := (yield from self.call("arm"))).success:
            raise InfeasibleError(f"arming was refused: {answer.message}")
        yield from self.wait(_START_TIME, until=lambda: self.status.mode == "driving")
        if self.status.mode != "driving":
            raise InfeasibleError(f"the car did not set off: {self.status.reason}")
        self._replace_car(seed)
        self.car.press(DEADMAN_BUTTON)
        self.car.sense()  # This instant's samples have already gone out.

    def wait(self, duration: float, until: Callable[[], bool] = bool) -> Iterator[None]:
        for _ in range(round(duration / self.period)):
            if until():
                return
            yield

    def call(self, service: str) -> Generator[None, None, Any]:
        client = self.bridge[service]
        yield from self.wait(_START_TIME, until=client.service_is_ready)
        future = client.call_async(Trigger.Request())
        yield from self.wait(_START_TIME, until=future.done)
        if not future.done():
            raise InfeasibleError(f"the service {service} did not answer")
        return future.result()

    def _replace_car(self, seed: int | None) -> None:
        self.topics.epoch = self.now()
        self.topics.car = build_stock_car(self.config, self.planner.route, seed)

    def _note_status(self, status: stages.Status) -> None:
        self.status = status

    def _note_check(self, check: Report) -> None:
        self.check = check

    def _note_answer(self, topic: str, answer: _Stamped) -> None:
        if isinstance(answer, State):
            self.state = answer
        elif isinstance(answer, Command):
            self.command = answer
        elif isinstance(answer, Sighting) and answer.fix:
            self._found_at = answer.t
        if answer.t != self._answers[topic]:
            self._misses[topic] = 0
        self._answers[topic] = answer.t
        self._end_period_if_due()

    def _start(self) -> None:
        self.topics.refuse_company()
        self.topics.epoch = _FIRST_STAMP if self.sim_time else time.time()
        self.every_wall(1.0, self.topics.refuse_company)
        self.every_wall(self.period, self._end_period_if_due)
        self._begin_period()

    def _begin_period(self) -> None:
        sent = self.topics.publish()
        stamps = [self.topics.epoch + each.t for each in sent if isinstance(each, Core)]
        self._wheel_stamp = stamps[-1] if stamps else None
        # Only the first is sure of an answer.
        if scan := next((each for each in sent if isinstance(each, ScanSample)), None):
            self._scanned_at = self.topics.epoch + scan.t - self.config.lidar.latency
        self._began_at = time.monotonic()
        if self._time:
            self._time(self.now())

    def _is_due(self) -> bool:
        if self.finished or self._began_at == math.inf:
            return False
        if not self.sim_time:
            return time.time() >= self.now() + self.period
        awaited = [name for name in self.awaited if self._misses[name] < _MOST_MISSES]
        waited = time.monotonic() - self._began_at
        missing = [name for name in awaited if self._is_behind(name)]
        if waited > self.patience:
            self._misses.update(missing)
            return True
        # With nothing to wait for, the clock would race.
        return not missing and (stages.COMMAND.name in awaited or waited > self.period)

    def _is_behind(self, topic: str) -> bool:
        if topic == stages.REFERENCE.name:
            return self.state.valid and self.state.t - self._answers[topic] > 2 * REFERENCE_PERIOD
        if topic == SIGHTING.name:
            return self._answers[topic] < self._scanned_at
        if topic == self._wheel.name:
            stamp = self._wheel_stamp
            return stamp is not None and abs(self._answers[topic] - stamp) > 1e-6
        return abs(self._answers[topic] - self.now()) >= self.period - 1e-6

    def _end_period_if_due(self) -> None:
        while self._is_due():
            if next(self._script, True):
                self.finished = True
                return
            if self._trial:
                self._trial.advance(None)
            else:
                self.car.advance(self.period)
            self._begin_period()

    def close(self) -> None:
        if self._result:
            self.get_logger().info(f"{self.config.name}: {self._result.outcome}")
            if self.options.out:
                write_results(self.options.out, self._result)
                self.get_logger().info(f"Report: {self.options.out / 'report.html'}")


if __name__ == "__main__":
    raise SystemExit(run_node(F1tenthCarNode))
