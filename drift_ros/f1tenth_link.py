"""The actuator bridge's side of an F1TENTH car: joystick in, drive or motor commands out."""

from collections.abc import Callable

from ackermann_msgs.msg import AckermannDriveStamped
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Joy
from std_msgs.msg import Float64

from drift_app.f1tenth.vesc import fitted_to_car, load_vesc, motor_command
from drift_app.topics.supervision import SENSOR_CHECK
from drift_app.topics.topic import BODY_FRAME, OK, Report
from drift_control.bridge import ActuatorBridge
from drift_model.types import Command
from drift_ros.common.node import StackNode

_DEPTH = 10  # And reliable, or the stock nodes would not connect.


class F1tenthLink:
    """`changed` is called when the joystick or the sensor check may have changed the mode."""

    def __init__(
        self, node: StackNode, bridge: ActuatorBridge, changed: Callable[[], None]
    ) -> None:
        fitted_to_car(node.config)  # Refuses a vehicle whose commands mean something else.
        self._bridge, self._changed = bridge, changed
        self._settings, self._vesc = node.config.f1tenth, load_vesc(node.config)
        bridge.require_deadman()
        bridge.interlock("the sensor check has not reported; is f1tenth_sensors running?")
        node.listen(SENSOR_CHECK, self._receive_check, depth=1, needed=True)
        node.create_subscription(Joy, "joy", self._receive_joy, qos_profile_sensor_data)
        self._drive = node.create_publisher(AckermannDriveStamped, "drive", _DEPTH)
        self._message = AckermannDriveStamped()
        self._message.header.frame_id = BODY_FRAME
        if self._settings.command == "current":
            self._servo, self._current, self._brake = (
                node.create_publisher(Float64, f"commands/{name}", _DEPTH)
                for name in ("servo/position", "motor/current", "motor/brake")
            )
        self._by_hand = False

    def _receive_check(self, report: Report) -> None:
        self._bridge.interlock(None if report.level == OK else f"sensor check: {report.message}")
        self._changed()

    def _receive_joy(self, joy: Joy) -> None:
        held = {index for index, value in enumerate(joy.buttons) if value}
        self._by_hand = self._settings.manual_button in held
        if self._by_hand and self._bridge.mode != "idle":
            # Also when only armed: the estimator would learn from commands that it never saw.
            self._bridge.stop("the car was taken over by hand")
        self._bridge.receive_deadman(self._settings.deadman_button in held)
        self._changed()

    def send(self, command: Command) -> None:
        if self._settings.command == "ackermann":
            self._send_through_mux(command)
        elif self._bridge.under_way and not self._by_hand:
            self._send_to_motor(command)
        else:
            # Past the mux, even a zero would fight whoever drives by hand.
            self._send_through_mux(Command(command.t, 0.0, 0.0))

    def _send_through_mux(self, command: Command) -> None:
        message, stamp = self._message, self._message.header.stamp
        stamp.sec, stamp.nanosec = divmod(round(max(command.t, 0.0) * 1e9), 10**9)
        message.drive.steering_angle, message.drive.speed = command.steering, command.drive
        self._drive.publish(message)

    def _send_to_motor(self, command: Command) -> None:
        assert self._settings.torque_per_amp
        servo, current, brake = motor_command(self._vesc, self._settings.torque_per_amp, command)
        if brake > 0:
            self._brake.publish(Float64(data=brake))
        else:
            self._current.publish(Float64(data=current))
        self._servo.publish(Float64(data=servo))
