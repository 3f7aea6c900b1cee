"""The state estimator as a node."""

import argparse
import contextlib
import math
import time

from drift_app.assembly import build_estimator
from drift_app.config import Config
from drift_app.graph.cadence import Cadence
from drift_estimation.gnss.positioning import ByGnss
from drift_io.topics.display import TF
from drift_io.topics.gnss import GNSS_TOPICS
from drift_io.topics.lidar import SCAN, SIGHTING
from drift_io.topics.sensors import sensor_topics
from drift_io.topics.stages import COMMAND, ESTIMATE, STATE, TICK
from drift_io.topics.supervision import RESTART
from drift_io.topics.topic import ERROR, OK, WARN
from drift_model.scans import Sighting
from drift_model.types import Fault, GnssSample, ImuSample, PoseSample, Sample, State
from drift_ros.common.node import Script, StackNode
from drift_ros.common.odometry import OdometryOutput
from drift_ros.common.ports import Output
from drift_ros.common.scheduling import Urgency
from drift_ros.common.spin import run_node

_PREPARING = 0.7  # Periods after a step. The controller is done by then, and most samples are in.


class StateEstimatorNode(StackNode):
    """Fuses the sensors and the commands into a state, once each control period.

    On the wall clock it steps when an IMU sample arrives. In simulated time, /clock says when.
    """

    NAME = "state_estimator"
    URGENCY = Urgency.SENSING

    def __init__(self, options: argparse.Namespace) -> None:
        super().__init__(options)
        self._estimator = build_estimator(self.config)
        self._state = State(t=0.0, valid=False, faults=Fault.STARTING)
        self._estimate = self.output(ESTIMATE)
        self._displays: list[Output] = [self.output(STATE)]
        with contextlib.suppress(ImportError):  # The ROS wheels lack tf2_msgs.
            self._displays.append(self.output(TF))
        self._odometry = OdometryOutput(self)
        sensors = sensor_topics(self.config.vehicle)
        if self.config.lidar.map:
            sensors[PoseSample] = SIGHTING
        topics = [*sensors.values(), *(GNSS_TOPICS if self.config.gnss.origin else ())]
        self._cadence: Cadence | None = None
        self._prepare_at = math.inf
        if self.lockstep:
            self.follow(self._in_lockstep(), (TICK, COMMAND, *topics))
            return
        period = self.config.controller.period
        if self.sim_time:
            self.every(period, lambda _: self._collect_and_step())
        else:
            self._cadence = Cadence(period, time.monotonic())
            topics.remove(sensors[ImuSample])
            self._imu = self.listen(sensors[ImuSample], self._sense_imu, lossy=True)
            self._imu_is_due = False
        for topic in topics:
            self.listen(topic, self._sense, lossy=True, held=True)
        self.listen(COMMAND, self._estimator.add, needed=True, lossy=True, held=True)
        self.listen(RESTART, lambda _: self._estimator.restart())

    def time_to_wake(self) -> float:
        deadline = self._cadence.deadline if self._cadence else math.inf
        return min(deadline, self._prepare_at) - time.monotonic()

    def on_wake(self) -> None:
        now = time.monotonic()
        if self._cadence and (self._imu_is_due or now >= self._cadence.deadline):
            self.catch_up(self._imu)
            self._imu_is_due = False
            self._cadence.stepped(time.monotonic())
            self._collect_and_step()
        elif now >= self._prepare_at:
            self._prepare_at = math.inf
            if self._cadence:
                self.collect()
            self._estimator.prepare(self.now() if self._cadence else self._state.t)

    def tunable(self) -> tuple[str, ...]:
        return "vehicle", "estimator"

    def configure(self, config: Config) -> None:
        self._estimator.configure(config.vehicle, config.estimator)

    def health(self) -> tuple[int, str, dict[str, str]]:
        state = self._state
        faults = [str(fault.name).lower() for fault in Fault if fault and fault in state.faults]
        level = WARN if state.valid or Fault.STARTING in state.faults else ERROR
        values = {"friction": f"{state.friction:.3f}", "delay_s": f"{state.delay:.3f}"}
        if isinstance(gnss := self._estimator.positioning, ByGnss):
            values["heading_mirrored"] = str(gnss.baseline.mirrored).lower()
        return level if faults else OK, ", ".join(faults) or "valid", values

    def _in_lockstep(self) -> Script:
        while True:
            tick = yield TICK.name
            for name in tick.topics:
                self._sense((yield SIGHTING.name if name == SCAN.name else name))
            self._step(tick.t)
            self._estimator.add((yield COMMAND.name))

    def _sense(self, sample: Sample | GnssSample | Sighting) -> None:
        if isinstance(sample, GnssSample):
            self._estimator.add(sample)
        elif not isinstance(sample, Sighting):
            self._estimator.add(sample)
            self._odometry.odometer.add(sample)
        elif sample.fix:
            self._estimator.add(sample.fix)

    def _sense_imu(self, sample: ImuSample) -> None:
        assert self._cadence
        self._sense(sample)
        self._imu_is_due |= self._cadence.arrived(time.monotonic())

    def _collect_and_step(self) -> None:
        self._prepare_at = time.monotonic() + _PREPARING * self.config.controller.period
        self.collect()
        self._step(self.now())

    def _step(self, t: float) -> None:
        before = self._state
        self._state = self._estimator.estimate(t)
        self._estimate(self._state)
        for display in self._displays:
            display.if_watched(self._state)
        self._odometry(self._state)
        if self._state.valid != before.valid:
            self.report()


if __name__ == "__main__":
    raise SystemExit(run_node(StateEstimatorNode))
