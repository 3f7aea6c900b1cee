"""The actuator bridge as a node."""

import argparse
import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from std_srvs.srv import Trigger

from drift_app.assembly import build_bridge
from drift_app.config import Config
from drift_control.safety.reckoning import RAW_SENSORS
from drift_io.topics.gnss import GNSS_TOPICS
from drift_io.topics.lidar import SCAN, SIGHTING
from drift_io.topics.sensors import sensor_topics
from drift_io.topics.stages import COMMAND, ESTIMATE, PLAN, STATUS, TICK, NoPlan, Status
from drift_io.topics.supervision import RESTART
from drift_io.topics.topic import WARN
from drift_model.types import Command, Plan, Sample, State
from drift_ros.common.node import Script, StackNode
from drift_ros.common.scheduling import Urgency
from drift_ros.common.spin import run_node

if TYPE_CHECKING:
    from drift_ros.f1tenth_link import F1tenthLink

_RESTART_TIME = 0.5  # Seconds that the stages get to start afresh after arming.
_PARTING_TIME = 4.0  # Seconds; `ros2 launch` follows SIGINT with SIGTERM after five.
_POLL_PERIOD = 0.05
_NO_SCENARIO = (
    "no scenario was given, so this launch only checks and records; run `drift commission` on a "
    "recording, and launch again with scenario:=FOLDER/scenario.yaml"
)
_RECEIVER_NAMES = {topic.name for topic in GNSS_TOPICS}


class ActuatorBridgeNode(StackNode):
    """Turns each plan into a command at once, and goes on sending commands when plans stop."""

    NAME = "actuator_bridge"
    URGENCY = Urgency.BRIDGE

    def __init__(self, options: argparse.Namespace) -> None:
        super().__init__(options)
        self._bridge = build_bridge(self.config)
        self._arm_at_start = options.arm or options.gazebo
        self._parting = False
        self._t = self._answered_at = -math.inf
        self._moved_at = time.monotonic()  # When the node's clock was last seen to move.
        self._step_due = math.inf  # On the monotonic clock, should no plan come.
        self._unfollowed: float | None = None  # The stamp of a state that has come since the step.
        self._command = self.output(COMMAND)
        self._link: F1tenthLink | None = None
        self._estimates: Any = None
        self._status = self.output(STATUS)
        self._restart = self.output(RESTART)
        self._last_status = Status(0.0, self._bridge.mode, self._bridge.reason)
        for name, action in (("arm", self._arm), ("stop", self._stop), ("reset", self._reset)):
            self._serve(name, action)
        sensors = sensor_topics(self.config.vehicle)
        if self.lockstep:
            self.follow(self._in_lockstep(), (TICK, ESTIMATE, PLAN, SIGHTING, *sensors.values()))
            return
        if options.f1tenth:
            from drift_ros import f1tenth_link  # Only this needs ackermann_msgs.

            self._link = f1tenth_link.F1tenthLink(self, self._bridge, self._act_on_change)
        self._status(self._last_status)
        for kind in RAW_SENSORS:
            self.listen(sensors[kind], self._receive_sample, lossy=True, held=True)
        if self.config.lidar.map:
            self.listen(SIGHTING, self._bridge.receive_sighting, depth=1, needed=True, held=True)
        self._estimates = self.listen(
            ESTIMATE, self._receive_state, depth=1, needed=True, lossy=True
        )
        self.listen(PLAN, self._answer, depth=1, needed=True, lossy=True)
        if not self.sim_time:
            self._expect_plan(1.0)
            return
        self.every(self.config.controller.period, self._watch)
        if not options.gazebo:  # There, a clock that stands is a car that does.
            self.every_wall(_POLL_PERIOD, self._watch_clock)

    @classmethod
    def add_options(cls, parser: argparse.ArgumentParser) -> None:
        either = parser.add_mutually_exclusive_group()
        either.add_argument("--arm", action="store_true", help="start armed, as in simulation")
        either.add_argument(
            "--gazebo", action="store_true", help="start armed, and again when the world is reset"
        )
        either.add_argument("--f1tenth", action="store_true", help="command an F1TENTH car")
        parser.add_argument("--no-scenario", action="store_true", help="refuse to arm, and say why")

    def tunable(self) -> tuple[str, ...]:
        return "vehicle", "supervisor"

    def configure(self, config: Config) -> None:
        self._bridge.configure(config.vehicle, config.supervisor)

    def health(self) -> tuple[int, str, dict[str, str]]:
        status = self._last_status
        values = {"mode": status.mode}
        if status.mode == "armed":
            values["waiting_for"] = self._bridge.waiting_for
        if status.mode == "idle" and (trouble := self._bridge.pace_trouble(self.now())):
            return WARN, trouble, values
        return status.level, status.reason, values

    def time_to_wake(self) -> float:
        return self._step_due - time.monotonic()

    def on_wake(self) -> None:
        if self.time_to_wake() <= 0:
            self._expect_plan(1.0)
            self._step(self._now())
        elif self._unfollowed is not None:
            t = self._now(self._unfollowed)
            self._move_on(t)
            self._bridge.follow(t)

    def close(self) -> None:
        """Cut the drive, and stay to steer and brake while the car still moves."""
        if self.lockstep:
            return
        bridge = self._bridge
        self._parting = True
        moving = bridge.mode != "idle" and not bridge.at_rest
        try:
            bridge.stop("the bridge is shutting down")
            self._step(self._now())
            start = self._t
            while moving and not (bridge.at_rest or self._clock_is_stuck()):
                self.spin_once(self.executor)
                moving = abs(self._t - start) < _PARTING_TIME
        finally:
            self._send(bridge.last_word(self._now()))
            time.sleep(_POLL_PERIOD)  # The middleware may still have to repeat it.

    def _serve(self, name: str, action: Callable[[], str | None]) -> None:
        def serve(_: Any, response: Any) -> Any:
            refusal = action()
            self._act_on_change()
            response.success = refusal is None
            response.message = refusal or self._bridge.mode
            return response

        self.create_service(Trigger, name, serve)

    def _arm(self) -> str | None:
        if self._parting:
            return "the bridge is shutting down"
        if self.options.no_scenario:
            return _NO_SCENARIO
        if refusal := self._bridge.arm(self._now(), _RESTART_TIME):
            return refusal
        self._restart(self._now())
        return None

    def _stop(self) -> None:
        self._arm_at_start = False
        self._bridge.stop("the stop service was called")

    def _reset(self) -> str | None:
        return self._bridge.reset()

    def _act_on_change(self) -> None:
        """A stop does not wait for the next period. In lockstep no time passes until then."""
        if not self.lockstep and self._bridge.mode != self._last_status.mode:
            self._step(self._now())

    def _in_lockstep(self) -> Script:
        """The same calls, in the same order, as `Stack.step`."""
        while True:
            tick = yield TICK.name
            self._arm_once(tick.t)
            for name in tick.topics:
                if name == SCAN.name:
                    self._bridge.receive_sighting((yield SIGHTING.name))
                elif name not in _RECEIVER_NAMES:
                    self._bridge.receive_sample((yield name))
            self._bridge.receive_state((yield ESTIMATE.name))
            if isinstance(plan := (yield PLAN.name), Plan):
                self._bridge.receive_plan(plan)
            self._step(tick.t)

    def _arm_once(self, t: float) -> None:
        if self._arm_at_start:
            self._bridge.arm(t)
            self._arm_at_start = self._bridge.mode == "idle"  # Refused while two places fit.

    def _now(self, *stamps: float) -> float:
        """The time, read after the inputs: after a hiccup they would seem to be from the future.

        A message may still overtake /clock, which must then not seem to go backwards.
        """
        self.collect()
        if self._estimates:
            self.catch_up(self._estimates)
        self.catch_up_clock()
        if self._link:
            self._link.catch_up()
        t = self.now()
        slack = 1.5 * self.config.controller.period * self.sim_time
        return max([t, *(stamp for stamp in (self._t, *stamps) if stamp - t <= slack)])

    def _receive_sample(self, sample: Sample) -> None:
        self._bridge.receive_sample(sample)

    def _receive_state(self, state: State) -> None:
        self._bridge.receive_state(state)
        self._unfollowed = state.t

    def _expect_plan(self, periods: float) -> None:
        self._step_due = time.monotonic() + periods * self.config.controller.period

    def _answer(self, plan: Plan | NoPlan) -> None:
        self._answered_at = t = self._now(plan.t)
        self._arm_once(t)
        if isinstance(plan, Plan):
            self._bridge.receive_plan(plan)
        self._step(t)
        if not self.sim_time:
            self._expect_plan(2.0)  # The estimator may wait half a period either way for a sample.
            if isinstance(plan, Plan):
                self._bridge.pace.note(t, plan.t)

    def _watch(self, t: float) -> None:
        if abs(t - self._answered_at) > 1.5 * self.config.controller.period:
            self._step(self._now())

    def _clock_is_stuck(self) -> bool:
        return time.monotonic() - self._moved_at > self.config.supervisor.clock_timeout

    def _watch_clock(self) -> None:
        if self._clock_is_stuck() and self._bridge.mode in ("driving", "recovering"):
            self._bridge.stop("the clock stands still")
            self._step(self._now())
            self._send(self._bridge.last_word(self._t))

    def _send(self, command: Command) -> None:
        self._command(self._link.send(command) if self._link else command)

    def _move_on(self, t: float) -> None:
        self._unfollowed = None
        if self.options.gazebo and t < self._t:
            # Braking the car that it last saw would drive the new one backwards.
            self.get_logger().info("the world was reset")
            self._bridge = build_bridge(self.config)
            self._arm()
        if t != self._t:
            self._t = t
            self._moved_at = time.monotonic()

    def _step(self, t: float) -> None:
        self._move_on(t)
        self._send(self._bridge.step(t))
        for mode, reason in self._bridge.take_changes():
            self._last_status = Status(t, mode, reason)
            self.get_logger().info(mode if reason == mode else f"{mode}: {reason}")
            self.report()
            if not self.lockstep:
                self._status(self._last_status)
        if self.lockstep:  # The simulator waits for one each period.
            self._status(self._last_status._replace(t=t))


if __name__ == "__main__":
    raise SystemExit(run_node(ActuatorBridgeNode))
