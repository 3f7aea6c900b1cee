"""The life of a node's process."""

import argparse
import gc
import signal
import sys
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

from drift_model.errors import InfeasibleError, InputError, SetupError
from drift_ros.common import scheduling
from drift_ros.common.node import StackNode

_WAKE_PERIOD = 0.05  # Seconds within which a signal is noticed.


def _parse(kind: type[StackNode]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(kind.NAME, description=kind.__doc__)
    parser.add_argument("scenario", nargs="?", help="a shipped name or a YAML file")
    parser.add_argument("--with", dest="files", action="append", default=[], metavar="FILE")
    parser.add_argument(
        "--set", dest="assignments", action="append", default=[], metavar="KEY=VALUE"
    )
    parser.add_argument("--lockstep", action="store_true", help="follow the simulator's ticks")
    kind.add_options(parser)
    return parser.parse_args(remove_ros_args(sys.argv)[1:])


def _executor() -> Any:
    try:
        from rclpy.experimental.events_executor import EventsExecutor
    except ImportError:  # Before Jazzy. It costs about twice the time for each message.
        return SingleThreadedExecutor()
    return EventsExecutor()


def _schedule(node: StackNode) -> None:
    """Only once the node is built, since that would keep other programs waiting for seconds."""
    top, place = node.config.controller.priority, node.URGENCY.value
    if not top or place is None or not node.has_deadlines:
        return
    granted = scheduling.take_priority(max(top - place, 1))
    speaks_for_all = node.URGENCY is scheduling.Urgency.BRIDGE
    if speaks_for_all and not (scheduling.keep_cores_awake() and granted):
        node.get_logger().info(
            "not permitted to run in real time, so steps may be late; see docs/ros-interface.md"
        )


def run_node(kind: type[StackNode]) -> int:
    """Run a node until it finishes or is sent SIGINT or SIGTERM. Returns the exit status."""
    options, signals = _parse(kind), []
    if kind.URGENCY is scheduling.Urgency.BACKGROUND:
        scheduling.stay_in_background()
    # rclpy's own handlers would end the context before the node could send a last command.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        node, executor = kind(options), _executor()
        executor.add_node(node)
        # Never shown. rclpy searches every module at its first message, for several periods.
        node.get_logger().fatal("", skip_first=True)
        gc.collect()
        gc.freeze()
        gc.disable()
        _schedule(node)
        try:
            while not signals and not node.finished:
                executor.spin_once(timeout_sec=_WAKE_PERIOD)
        finally:
            node.close()
            executor.shutdown()
            node.destroy_node()
    except (InputError, SetupError, InfeasibleError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1 if isinstance(error, InfeasibleError) else 2
    finally:
        scheduling.give_up_priority()  # While Python exits, the demotion's signal would kill it.
        rclpy.try_shutdown()
    return 0
