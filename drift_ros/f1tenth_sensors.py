"""An F1TENTH car's sensors, converted for the stack and checked against each other."""

import argparse
from typing import Any

from ackermann_msgs.msg import AckermannDriveStamped
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Imu
from std_msgs.msg import Float64
from vesc_msgs.msg import VescStateStamped

from drift_app.f1tenth.calibration import load_vesc
from drift_io.f1tenth.inputs import CarInputs
from drift_io.topics.lidar import SIGHTING
from drift_io.topics.sensors import sensor_topics
from drift_io.topics.supervision import SENSOR_CHECK
from drift_io.topics.topic import ERROR, OK, Report
from drift_model.errors import InputError
from drift_model.scans import Sighting
from drift_model.types import ImuSample, PoseSample, WheelSample
from drift_ros.common.node import StackNode
from drift_ros.common.scheduling import Urgency
from drift_ros.common.spin import run_node

POSE_TYPES = {kind.__name__: kind for kind in (PoseStamped, PoseWithCovarianceStamped, Odometry)}

_CHECK_PERIOD = 1.0
_PASSED = "signs and units agree"


def _seconds(message: Any) -> float:
    return float(message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec)


def _xyz(vector: Any) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z


class F1tenthSensorsNode(StackNode):
    """Publishes `pose`, `imu` and `wheel_speed`, and on `sensor_check` whether they agree."""

    NAME = "f1tenth_sensors"
    URGENCY = Urgency.SENSING

    def __init__(self, options: argparse.Namespace) -> None:
        super().__init__(options)
        config = self.config
        settings = self.config.f1tenth
        self._inputs = CarInputs(
            config.vehicle, settings, load_vesc(config), bool(config.lidar.map)
        )
        topics = sensor_topics(config.vehicle)
        self._pose, self._imu, self._wheel = (
            self.output(topics[kind]) for kind in (PoseSample, ImuSample, WheelSample)
        )
        self._check = self.output(SENSOR_CHECK)
        self._verdict = ""
        if config.lidar.map:
            self.listen(SIGHTING, self._receive_sighting, held=True)
        else:
            self._subscribe(POSE_TYPES[settings.pose.type], settings.pose.topic, self._receive_pose)
        self._subscribe(Imu, settings.imu.topic, self._receive_imu)
        self._subscribe(VescStateStamped, "sensors/core", self._receive_core)
        self._for_check = [
            self._subscribe(AckermannDriveStamped, "ackermann_cmd", self._receive_muxed),
            self._subscribe(Float64, "sensors/servo_position_command", self._receive_servo),
        ]
        self._judge()
        self.every(_CHECK_PERIOD, lambda _: self._judge())

    def sections(self) -> tuple[str, ...]:
        return ("f1tenth",)

    def health(self) -> tuple[int, str, dict[str, str]]:
        return OK if self._verdict == _PASSED else ERROR, self._verdict, {}

    def _subscribe(self, kind: type, topic: str, callback: Any) -> Any:
        """Best effort, which hears reliable publishers too."""
        if self.resolve_topic_name(topic) in (each.topic_name for each in self.publishers):
            raise InputError(
                f"f1tenth: '{topic}' is also what this node publishes; remap the driver's "
                "topic to another name, and give that"
            )
        return self.create_subscription(kind, topic, callback, qos_profile_sensor_data)

    def _receive_pose(self, message: Any) -> None:
        pose = getattr(message.pose, "pose", message.pose)
        place = _xyz(pose.position)[:2]
        turn = (*_xyz(pose.orientation), pose.orientation.w)
        frame = message.header.frame_id
        stamp = _seconds(message)
        now = self.now() or stamp  # A pose may arrive before the first simulated time does.
        if sample := self._inputs.pose(now, stamp, frame, *place, turn):
            self._pose(sample)

    def _receive_sighting(self, sighting: Sighting) -> None:
        if sighting.fix:
            self._inputs.check.add("pose", *sighting.fix.pose)

    def _receive_imu(self, message: Imu) -> None:
        force = _xyz(message.linear_acceleration)
        rate = _xyz(message.angular_velocity)
        self._imu(self._inputs.imu(_seconds(message), force, rate))

    def _receive_core(self, message: VescStateStamped) -> None:
        state = message.state
        self._wheel(self._inputs.core(_seconds(message), state.speed, state.fault_code))
        if state.fault_code and self._verdict == _PASSED:
            self._judge()

    def _receive_muxed(self, message: AckermannDriveStamped) -> None:
        self._inputs.muxed(self.now(), message.drive.steering_angle, message.drive.speed)

    def _receive_servo(self, message: Float64) -> None:
        self._inputs.servo(self.now(), message.data)

    def _judge(self) -> None:
        before = self._verdict
        if not self._inputs.check.passed:
            self.collect()
        self._verdict = self._inputs.verdict() or _PASSED
        if self._verdict != before:
            self._check(Report(self.now(), self.health()[0], "sensor_check", self._verdict, "", {}))
            self.get_logger().info(self._verdict)
        while self._inputs.check.passed and self._for_check:
            self.destroy_subscription(self._for_check.pop())


if __name__ == "__main__":
    raise SystemExit(run_node(F1tenthSensorsNode))
