"""A process of its own that stops an F1TENTH car whose actuator bridge is killed or frozen."""

import argparse
import math
import time

from drift_control.safety.silence import Watchdog
from drift_io.topics.supervision import HEARTBEAT, JOY, WATCHDOG, WATCHING, Heartbeat
from drift_io.topics.topic import ERROR, OK, Report
from drift_model.types import Command
from drift_ros.common.node import StackNode
from drift_ros.common.scheduling import Urgency
from drift_ros.common.spin import run_node
from drift_ros.f1tenth_actuators import Actuators

_CHECK_PERIOD = 0.01  # s
_SIGN_PERIOD = 0.1  # s
_PARTING_TIME = 4.5  # Seconds; `ros2 launch` follows SIGINT with SIGTERM after five.
_ALARM = "the bridge is silent"


class F1tenthWatchdogNode(StackNode):
    """Sends the bridge's last word for it, when its heartbeat ends while the car moves."""

    NAME = "f1tenth_watchdog"
    URGENCY = Urgency.SENSING

    def __init__(self, options: argparse.Namespace) -> None:
        super().__init__(options)
        config = self.config
        self._watchdog = Watchdog(config.supervisor.silence_limit(config.controller.period))
        self._actuators = Actuators(self)
        self._alarm = self.output(WATCHDOG)
        self._watching = self.output(WATCHING)
        self._last_word = Command(0.0, 0.0, 0.0)
        self._by_hand = False
        self._cutting = False
        self._heartbeats = self.listen(HEARTBEAT, self._hear, depth=1, needed=True)
        self.listen(JOY, self._receive_joy, depth=1, lossy=True)
        self.every(_CHECK_PERIOD, self._check)
        self.every_wall(_SIGN_PERIOD, self._give_sign)

    def health(self) -> tuple[int, str, dict[str, str]]:
        return (ERROR, _ALARM, {}) if self._cutting else (OK, "watching", {})

    def close(self) -> None:
        """A launch ends every node once the bridge has died, which is when this one is needed."""
        deadline = time.monotonic() + _PARTING_TIME
        while self._watchdog.on_duty and time.monotonic() < deadline:
            self.executor.spin_once(timeout_sec=_CHECK_PERIOD)

    def _give_sign(self) -> None:
        if self.connected:
            self._watching(self.now())

    def _hear(self, heartbeat: Heartbeat) -> None:
        word = heartbeat.last_word
        if math.isfinite(word.steering) and -math.inf < word.drive <= 0:
            self._last_word = word
        self.catch_up_clock()
        self._watchdog.hear(self.steady_now(), moving=heartbeat.moving, driving=heartbeat.driving)

    def _receive_joy(self, held: frozenset[int]) -> None:
        self._by_hand = self.config.f1tenth.manual_button in held

    def _check(self, t: float) -> None:
        # If it was this process that was held up, a heartbeat is waiting. The time is read first,
        # so that a pause between the two cannot count against the bridge either.
        now = self.steady_now()
        self.catch_up(self._heartbeats)
        was_cutting = self._cutting
        self._cutting = self._watchdog.cuts(now)
        if self._cutting:
            self._actuators.send(self._last_word._replace(t=t), in_charge=not self._by_hand)
        if self._cutting and not was_cutting:
            self._alarm(Report(t, ERROR, self.NAME, _ALARM, "", {}))
            self.get_logger().error(f"cut the drive: {_ALARM}")
            self.report()


if __name__ == "__main__":
    raise SystemExit(run_node(F1tenthWatchdogNode))
