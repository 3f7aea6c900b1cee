"""The two paths from a command to an F1TENTH car's motor and servo."""

from ackermann_msgs.msg import AckermannDriveStamped
from std_msgs.msg import Float64

from drift_app.f1tenth.calibration import load_vesc
from drift_io.f1tenth.vesc import motor_command
from drift_io.topics.topic import BODY_FRAME
from drift_model.types import Command
from drift_ros.common.node import StackNode

_DEPTH = 10  # And reliable, or the stock nodes would not connect.


class Actuators:
    """Publishes through the stock mux or, with `f1tenth.command: current`, straight to the VESC."""

    def __init__(self, node: StackNode) -> None:
        self._settings = node.config.f1tenth
        self._vesc = load_vesc(node.config)
        self._drive = node.create_publisher(AckermannDriveStamped, "drive", _DEPTH)
        self._message = AckermannDriveStamped()
        self._message.header.frame_id = BODY_FRAME
        if self._settings.command == "current":
            self._servo, self._current, self._brake = (
                node.create_publisher(Float64, f"commands/{name}", _DEPTH)
                for name in ("servo/position", "motor/current", "motor/brake")
            )

    def send(self, command: Command, *, in_charge: bool) -> None:
        """The stack is `in_charge` of a car that it has set off and nobody has taken over."""
        if self._settings.command == "ackermann":
            self._send_through_mux(command)
        elif in_charge:
            self._send_to_motor(command)
        else:
            # Past the mux, even a zero would fight whoever drives by hand.
            self._send_through_mux(Command(command.t, 0.0, 0.0))

    def _send_through_mux(self, command: Command) -> None:
        message = self._message
        stamp = self._message.header.stamp
        stamp.sec, stamp.nanosec = divmod(round(max(command.t, 0.0) * 1e9), 10**9)
        message.drive.steering_angle = command.steering
        message.drive.speed = command.drive
        self._drive.publish(message)

    def _send_to_motor(self, command: Command) -> None:
        assert self._settings.torque_per_amp
        servo, current, brake = motor_command(self._vesc, self._settings.torque_per_amp, command)
        if brake > 0:
            self._brake.publish(Float64(data=brake))
        else:
            self._current.publish(Float64(data=current))
        self._servo.publish(Float64(data=servo))
