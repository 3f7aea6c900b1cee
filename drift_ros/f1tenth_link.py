"""The actuator bridge's side of an F1TENTH car: joystick and watchdog in, commands out."""

import math
import time
from collections.abc import Callable

from drift_app.f1tenth.calibration import fitted_to_car
from drift_control.safety.bridge import ActuatorBridge
from drift_control.safety.settings import SHORTEST_SOUND_DEADMAN_TIMEOUT
from drift_io.topics.supervision import HEARTBEAT, JOY, SENSOR_CHECK, WATCHDOG, WATCHING, Heartbeat
from drift_io.topics.topic import OK, Report
from drift_model.types import Command
from drift_ros.common.node import StackNode
from drift_ros.f1tenth_actuators import Actuators

_WATCHDOG_TIMEOUT = 1.0  # Seconds on the wall clock. It is only the second line of defence.
_UNWATCHED = "the watchdog is silent; is f1tenth_watchdog running?"
_UNCHECKED = "the sensor check has not reported; is f1tenth_sensors running?"


class F1tenthLink:
    """`changed` is called when one of its inputs may have changed the bridge's mode."""

    def __init__(
        self, node: StackNode, bridge: ActuatorBridge, changed: Callable[[], None]
    ) -> None:
        fitted_to_car(node.config)  # Refuses a vehicle whose commands mean something else.
        self._node = node
        self._bridge = bridge
        self._changed = changed
        self._actuators = Actuators(node)
        self._heartbeat = node.output(HEARTBEAT)
        self._longest_silence = node.config.supervisor.silence_limit(node.config.controller.period)
        self._sent_at = node.steady_now()
        self._was_driving = False
        self._by_hand = False
        self._catching_up = False
        self._check_trouble: str | None = _UNCHECKED
        self._watched_at = -math.inf
        self._trouble: str | None = None
        bridge.require_deadman()
        self._set_interlock()
        node.listen(WATCHING, self._receive_sign, depth=1, needed=True, held=True)
        node.listen(SENSOR_CHECK, self._receive_check, depth=1, needed=True)
        node.listen(WATCHDOG, self._receive_alarm, depth=1)
        self._joy = node.listen(JOY, self._receive_joy, lossy=True)
        if (timeout := node.config.supervisor.deadman_timeout) < SHORTEST_SOUND_DEADMAN_TIMEOUT:
            node.get_logger().warning(
                f"supervisor.deadman_timeout is {timeout:g} s, and the stock joy driver leaves "
                "gaps of 0.1 s, so a late message may stop the car; the default allows for that"
            )

    def catch_up(self) -> None:
        """Before a step: a joystick whose message waits to be read is not silent."""
        self._catching_up = True
        self._node.catch_up(self._joy)
        self._catching_up = False
        self._set_interlock()

    def send(self, command: Command) -> Command:
        """Returns what was sent, which after a hang is not what was asked."""
        bridge = self._bridge
        now = self._node.steady_now()
        silence = now - self._sent_at
        self._sent_at = now
        if silence > self._longest_silence and self._was_driving and self._is_driving():
            # The watchdog is braking by now, and its alarm may still be on its way.
            bridge.stop(f"the bridge hung for {silence:.2f} s")
            command = bridge.last_word(command.t)
        driving = self._is_driving()
        self._was_driving = driving
        moving = driving or (bridge.under_way and not bridge.at_rest)
        self._heartbeat(Heartbeat(bridge.last_word(command.t), moving, driving))
        self._actuators.send(command, in_charge=bridge.under_way and not self._by_hand)
        return command

    def _set_interlock(self) -> None:
        unwatched = time.monotonic() - self._watched_at > _WATCHDOG_TIMEOUT
        trouble = self._check_trouble or (_UNWATCHED if unwatched else None)
        if trouble != self._trouble:
            self._trouble = trouble
            self._bridge.interlock(trouble)

    def _receive_sign(self, _: float) -> None:
        self._watched_at = time.monotonic()

    def _is_driving(self) -> bool:
        return self._bridge.mode in ("driving", "recovering")

    def _receive_check(self, report: Report) -> None:
        self._check_trouble = None if report.level == OK else f"sensor check: {report.message}"
        self._node.collect()  # The watchdog's sign may be waiting.
        self._set_interlock()
        self._changed()

    def _receive_alarm(self, report: Report) -> None:
        if self._is_driving():
            self._bridge.stop(f"the watchdog cut the drive: {report.message}")
            self._changed()

    def _receive_joy(self, held: frozenset[int]) -> None:
        settings = self._node.config.f1tenth
        self._by_hand = settings.manual_button in held
        if self._by_hand and self._bridge.mode != "idle":
            # Also when only armed: the estimator would learn from commands that it never saw.
            self._bridge.stop("the car was taken over by hand")
        self._bridge.receive_deadman(settings.deadman_button in held, self._node.now())
        if not self._catching_up:
            self._changed()
