"""A test bench for the F1TENTH bridge as a real node."""

# ruff: noqa: E402

import numpy as np
import pytest

for package in ("rclpy", "ackermann_msgs", "vesc_msgs"):
    pytest.importorskip(package, reason="`make test` builds the F1TENTH message packages")

from ackermann_msgs.msg import AckermannDriveStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Joy
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from drift_io.topics import stages
from drift_io.topics.supervision import SENSOR_CHECK
from drift_io.topics.topic import Report
from drift_model.types import Plan, State
from drift_ros.common.ports import message_type

CURRENT = {"f1tenth.command": "current", "f1tenth.torque_per_amp": 0.02}
CURRENT["vehicle.drive.command"] = "torque"

RADIUS = 1.5  # Of the donut's road.


class Stand:
    """The bridge and its watchdog, with the test as its clock, its stack and its car."""

    def __init__(self, probe, driving=("current", 25.0)):
        self.driving = driving  # What the car gets while the bridge follows the stand's plan.
        self.probe, self.t, self.buttons = probe, 100.0, []
        self.statuses, self.commands = probe.watch(stages.STATUS), probe.watch(stages.COMMAND)
        self.sent, self._yaw = [], 0.0
        self._drive = 0.5 if driving[0] == "current" else driving[1]
        for topic in ("motor/current", "motor/brake", "servo/position"):
            self._note(Float64, f"commands/{topic}", lambda message: message.data)
        self._note(AckermannDriveStamped, "drive", lambda message: message.drive.speed)
        self._joy = probe.node.create_publisher(Joy, "joy", 10)
        self._clock, self._state, self._plan = map(
            probe.publisher, (stages.CLOCK, stages.ESTIMATE, stages.PLAN)
        )
        kept = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._check = probe.node.create_publisher(
            message_type(SENSOR_CHECK.kind), "sensor_check", kept
        )
        probe.wait_until(self._joy.get_subscription_count)
        probe.wait_until(self._check.get_subscription_count)
        probe.wait_until(lambda: self.tick() or (self.commands and self.sent and self.statuses))

    def _note(self, kind, topic, value):
        def note(message):
            self.sent.append((topic.rpartition("/")[2], value(message)))

        self.probe.node.create_subscription(kind, topic, note, 100)

    def check(self, level, message):
        self._check.publish(SENSOR_CHECK.encode(Report(self.t, level, "", message, "", {})))
        self.run(3)

    def tick(self, vx=0.0):
        self.t = round(self.t + 0.02, 3)
        if self.buttons is not None:
            self._joy.publish(Joy(buttons=[int(each in self.buttons) for each in range(8)]))
        self._clock(self.t)
        coasting = 0.0 if self.driving[0] == "current" else vx  # The drive that keeps this speed.
        self._yaw += vx * 0.02 / RADIUS  # A car that stayed where it was would count as pinned.
        place = {"x": RADIUS * np.sin(self._yaw), "y": RADIUS * (1 - np.cos(self._yaw))}
        self._state(State(t=self.t, **place, yaw=self._yaw, vx=vx, wheel_speed=vx, drive=coasting))
        self._plan(Plan(self.t, np.array([[0.0, 0.1, self._drive, 0, 0, 0, 0]])))

    def skip(self, seconds):
        """In one step. A frozen node would wake to queued ticks, and live through them in turn."""
        self.t = round(self.t + seconds, 3)
        self._clock(self.t)

    def wait(self, condition, what="the condition"):
        """With time standing still. The clock is best effort, so a frozen node may have lost it."""
        self.probe.wait_until(lambda: self.skip(0) or condition(), what=what)

    def run(self, steps, vx=0.0):
        for _ in range(steps):
            self.tick(vx)
            self.probe.wait_until(lambda: self.commands and self.commands[-1].t > self.t - 0.021)
        return True

    def set_off(self):
        self.buttons = [5]
        self.run(3)
        self.probe.call(Trigger, "stop")
        self.probe.wait_until(lambda: self.run(2) and self.probe.call(Trigger, "reset").success)
        self.probe.wait_until(lambda: self.run(1) and self.probe.call(Trigger, "arm").success)
        self.sent.clear()
        self.probe.wait_until(lambda: self.run(1) and self.driving in self.sent)
        self.run(3, 1.0)

    def stopped_for(self, reason):
        self.probe.wait_until(lambda: self.statuses[-1].mode == "stopped", what=reason)
        assert reason in self.statuses[-1].reason
        self.probe.wait_until(lambda: self.motor()[0] == "brake", what="the brake")

    def motor(self):
        return next(each for each in reversed(self.sent) if each[0] != "position")
