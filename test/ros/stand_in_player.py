"""Plays a bag over DDS from the arguments of `ros2 bag play`, for which pip has no package."""

import argparse
import time
from pathlib import Path

import rclpy

from drift_io.logs.bag import Bag
from drift_io.topics.stages import CLOCK
from drift_ros.common.ports import message_type


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("words", nargs=3)  # bag play PATH
    parser.add_argument("--disable-keyboard-controls", action="store_true")
    for name in ("--clock", "--delay", "--rate"):
        parser.add_argument(name, type=float)
    parser.add_argument("--start-offset", type=float, default=0.0)
    for name in ("--topics", "--remap"):
        parser.add_argument(name, nargs="+")
    options = parser.parse_args()
    rclpy.init(args=["--ros-args", *(word for rule in options.remap for word in ("-r", rule))])
    node, bag = rclpy.create_node("player"), Bag(Path(options.words[2]))
    publishers = {
        channel.topic: node.create_publisher(message_type(channel.type), channel.topic, 1000)
        for channel in bag.counts
        if channel.topic in options.topics
    }
    clock = node.create_publisher(message_type(CLOCK.kind), CLOCK.name, 10)
    while not all(each.get_subscription_count() for each in (clock, *publishers.values())):
        time.sleep(0.05)
    time.sleep(options.delay / 3)
    began, ticked = time.monotonic(), -1.0
    for channel, received, data in bag.as_received(publishers):
        elapsed = (received - bag.first) / 1e9 - options.start_offset
        time.sleep(max(began + elapsed / options.rate - time.monotonic(), 0))
        if elapsed - ticked >= 1 / options.clock:
            ticked = elapsed
            clock.publish(CLOCK.encode(received / 1e9))
        publishers[channel.topic].publish(data)
    time.sleep(0.5)


if __name__ == "__main__":
    main()
