"""A simulated F1TENTH car on the real car's topics, with the real message types."""

from collections.abc import Callable
from typing import Any

from ackermann_msgs.msg import AckermannDriveStamped
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import Imu, Joy, LaserScan
from std_msgs.msg import Float64
from vesc_msgs.msg import VescStateStamped

from drift_io.topics.lidar import SCAN
from drift_model.errors import SetupError
from drift_model.types import ScanSample
from drift_sim import f1tenth
from drift_sim.f1tenth import StockCar

_DEPTH = 10


class CarTopics:
    """`car` may be replaced. Its time plus `epoch` stamps each message.

    `on_command` is called with the topic and the values of everything that the car is sent.
    """

    def __init__(self, node: Node, car: StockCar, by_laser: bool) -> None:
        self.car = car
        self.epoch = 0.0
        self.on_command: Callable[..., None] = lambda *_: None
        self._node = node
        self._by_laser = by_laser
        pose = (Odometry, "/pf/pose/odom") if by_laser else (PoseStamped, "mocap/pose")
        outputs = {
            f1tenth.RawPose: pose,
            f1tenth.RawImu: (Imu, "sensors/imu/raw"),
            f1tenth.Core: (VescStateStamped, "sensors/core"),
            f1tenth.ServoEcho: (Float64, "sensors/servo_position_command"),
            f1tenth.Muxed: (AckermannDriveStamped, "ackermann_cmd"),
            f1tenth.Joy: (Joy, "joy"),
        }
        if not car.settings.imu_topic:
            del outputs[f1tenth.RawImu]
        self._outputs = {
            value: (node.create_publisher(kind, topic, _DEPTH), kind())
            for value, (kind, topic) in outputs.items()
        }
        self._outputs[f1tenth.HiddenPose] = self._outputs[f1tenth.RawPose]
        self._scan = node.create_publisher(LaserScan, SCAN.name, _DEPTH) if car.lidar else None
        node.create_subscription(AckermannDriveStamped, "drive", self._receive_drive, _DEPTH)
        for topic, action in (
            ("commands/motor/speed", StockCar.motor_speed),
            ("commands/motor/current", StockCar.motor_current),
            ("commands/motor/brake", StockCar.motor_brake),
            ("commands/servo/position", StockCar.servo),
        ):
            node.create_subscription(Float64, topic, self._receiver(topic, action), _DEPTH)

    def refuse_company(self) -> None:
        """Its joystick would hold the deadman of a real car too."""
        for value in (f1tenth.Core, f1tenth.Joy):
            topic = self._outputs[value][0].topic_name
            if self._node.count_publishers(topic) > 1:
                raise SetupError(
                    f"something else publishes {topic}, perhaps a real car; "
                    "simulate on a ROS_DOMAIN_ID of its own"
                )

    def publish(self) -> list[f1tenth.Message]:
        values = self.car.publish()
        for value in values:
            if isinstance(value, ScanSample):
                assert self._scan
                self._scan.publish(SCAN.encode(value._replace(t=self.epoch + value.t)))
                continue
            publisher, message = self._outputs[type(value)]
            self._fill(message, value)
            publisher.publish(message)
        return values

    def _receive_drive(self, message: AckermannDriveStamped) -> None:
        self.on_command("drive", message.drive.steering_angle, message.drive.speed)
        self.car.drive(message.drive.steering_angle, message.drive.speed)

    def _receiver(self, topic: str, action: Callable[[StockCar, float], None]) -> Any:
        def receive(message: Float64) -> None:
            self.on_command(topic, message.data)
            action(self.car, message.data)

        return receive

    def _fill(self, message: Any, value: f1tenth.Message) -> None:
        if isinstance(value, f1tenth.ServoEcho):
            message.data = value.position
            return
        stamp = message.header.stamp
        t = self.epoch + getattr(value, "t", self.car.t)
        stamp.sec, stamp.nanosec = divmod(round(t * 1e9), 10**9)
        if isinstance(value, f1tenth.RawPose | f1tenth.HiddenPose):
            message.header.frame_id = "/map" if self._by_laser else "map"
            pose = message.pose.pose if self._by_laser else message.pose
            pose.position.x = value.x
            pose.position.y = value.y
            turn = pose.orientation
            turn.x, turn.y, turn.z, turn.w = value.quaternion
        elif isinstance(value, f1tenth.RawImu):
            force = message.linear_acceleration
            rate = message.angular_velocity
            force.x, force.y, force.z = value.acceleration
            rate.x, rate.y, rate.z = value.rate
        elif isinstance(value, f1tenth.Core):
            message.state.speed = value.erpm
        elif isinstance(value, f1tenth.Muxed):
            message.drive.steering_angle, message.drive.speed = value
        elif isinstance(value, f1tenth.Joy):
            message.buttons = list(value.buttons)
