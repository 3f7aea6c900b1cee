"""Gazebo's physics behind the topics of description/gazebo_bridge.yaml, with rclpy's messages.

Like Gazebo it holds each torque for ever, and its odometry's yaw rate is wild once a turn. Unlike
it, it slows down for a stack on a busy machine: each control period it waits a little for a new
torque, which it applies 5 simulated ms later. SIGUSR1 pauses or resumes; SIGUSR2 resets the world.
"""

import math
import signal
import sys
import time

import rclpy
import yaml
from builtin_interfaces.msg import Time
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor

from drift_app.gazebo import as_in_gazebo
from drift_app.loading import load_config
from drift_model.storage.resources import resource
from drift_model.types import Command
from drift_ros.common.ports import message_type
from drift_sim.plant import Start
from drift_sim.plants.gazebo_physics import GazeboPlant

STEP_MS = 5
PATIENCE = 0.3
WHEELS = ("left_front", "right_front", "left_rear", "right_rear")


class Car:
    def __init__(self, config):
        self.config = config
        self.signals = []
        for number in (signal.SIGUSR1, signal.SIGUSR2):
            signal.signal(number, lambda received, _: self.signals.append(received))
        self.node = rclpy.create_node("gazebo")
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)
        self.publishers, self.held, self.fresh = {}, {}, set()
        for entry in yaml.safe_load(resource("description", "gazebo_bridge.yaml").read_text()):
            name, kind = entry["ros_topic_name"], message_type(entry["ros_type_name"])
            if entry["direction"] == "GZ_TO_ROS":
                self.publishers[name] = self.node.create_publisher(kind, name, 10)
            else:
                self.held[name] = 0.0
                self.node.create_subscription(kind, name, self.holder(name), 10)
        self.messages = {name: each.msg_type() for name, each in self.publishers.items()}

    def holder(self, name):
        def hold(message):
            self.held[name] = message.data
            self.fresh.add(name)

        return hold

    def send(self, name, stamp):
        message = self.messages[name]
        if name == "/clock":
            message.clock = stamp
        else:
            message.header.stamp = stamp
        self.publishers[name].publish(message)

    def reset(self):
        self.plant = GazeboPlant(self.config.vehicle, self.config.plant, Start(0, 0, 0, 0), 0)
        self.held.update(dict.fromkeys(self.held, 0.0))
        self.ms = self.turns = 0

    def stamp(self):
        return Time(sec=self.ms // 1000, nanosec=self.ms % 1000 * 10**6)

    def publish(self):
        stamp, truth = self.stamp(), self.plant.truth()
        odometry = self.messages["/racecar/odometry"]
        odometry.header.frame_id, odometry.child_frame_id = "map", "base_link"
        pose, twist = odometry.pose.pose, odometry.twist.twist
        pose.position.x, pose.position.y = truth.x, truth.y
        pose.orientation.z = math.sin(truth.yaw / 2)
        pose.orientation.w = math.cos(truth.yaw / 2)
        twist.linear.x, twist.linear.y, twist.angular.z = truth[3:6]
        if (turns := round(truth.yaw / math.tau)) != self.turns:
            self.turns, twist.angular.z = turns, -623.0
        self.send("/racecar/odometry", stamp)
        imu = self.messages["/racecar/imu"]
        force = imu.linear_acceleration
        force.x, force.y, force.z, imu.angular_velocity.z = truth.ax, truth.ay, 9.81, truth.yaw_rate
        self.send("/racecar/imu", stamp)
        joints = self.messages["/racecar/joint_states"]
        joints.name = [f"{side}_steering_hinge_joint" for side in ("left", "right")]
        joints.name += [f"{wheel}_wheel_joint" for wheel in WHEELS]
        joints.position = [truth.steering] * 2 + [0.0] * 4
        joints.velocity = [0.0] * 2 + self.plant.spins()
        self.send("/racecar/joint_states", stamp)
        self.send("/clock", stamp)

    def listen(self, seconds, until=lambda: False):
        deadline = time.monotonic() + seconds
        while not until() and time.monotonic() < deadline:
            self.executor.spin_once(timeout_sec=0.002)

    def run(self):
        clock, period = self.publishers["/clock"], round(1000 * self.config.controller.period)
        self.listen(120, lambda: clock.get_subscription_count() >= 2)  # Estimator and bridge.
        self.listen(120, self.publishers["/racecar/joint_states"].get_subscription_count)
        self.reset()
        paused = False
        while True:
            received = self.signals.pop(0) if self.signals else None
            paused ^= received == signal.SIGUSR1
            if received == signal.SIGUSR2:
                self.reset()
            if paused:
                self.send("/clock", self.stamp())
                self.listen(0.02)
            else:
                self.step(0.0 if self.ms % period else PATIENCE)

    def step(self, patience):
        torques = tuple(self.held[f"/racecar/{wheel}_wheel/torque"] for wheel in WHEELS)
        command = Command(0, self.held["/racecar/steering"], sum(torques), 0, torques)
        self.fresh.clear()
        self.publish()
        self.listen(patience, lambda: len(self.fresh) == len(self.held))
        self.listen(STEP_MS / 2000)
        self.plant.advance(command, STEP_MS / 1000)
        self.ms += STEP_MS


if __name__ == "__main__":
    rclpy.init()
    try:
        Car(as_in_gazebo(load_config(sys.argv[1]))).run()
    except (KeyboardInterrupt, ExternalShutdownException):
        pass
    finally:
        rclpy.try_shutdown()
