"""The life of a node's process."""

import argparse
import gc
import signal
import sys

import rclpy
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

from drift_model.errors import InfeasibleError, InputError, SetupError
from drift_ros.common import scheduling
from drift_ros.common.endings import ENDING_SIGNALS, Endings
from drift_ros.common.executor import NodeExecutor
from drift_ros.common.node import StackNode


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


def _schedule(node: StackNode, endings: Endings) -> None:
    """Only once the node is built, since that would keep other programs waiting for seconds."""
    top = node.config.controller.priority
    place = node.URGENCY.value
    if not top or place is None or not node.has_deadlines:
        return
    is_bridge = node.URGENCY is scheduling.Urgency.BRIDGE
    # A bridge that computes for long enough to be demoted has hung.
    demoted = endings.request if is_bridge else lambda: None
    granted = scheduling.take_priority(max(top - place, 1), demoted)
    if is_bridge and not (scheduling.keep_cores_awake() and granted):
        node.get_logger().info(
            "not permitted to run in real time, so steps may be late; see docs/ros.md"
        )


def run_node(kind: type[StackNode]) -> int:
    """Run a node until it finishes or is told to end. Returns the exit status."""
    options = _parse(kind)
    if kind.URGENCY in (scheduling.Urgency.BACKGROUND, scheduling.Urgency.REFERENCE):
        scheduling.stay_in_background()
    # Not even nohup keeps a car driving once its operator's terminal has gone.
    is_bridge = kind.URGENCY is scheduling.Urgency.BRIDGE
    endings = Endings(ENDING_SIGNALS if is_bridge else frozenset({signal.SIGINT, signal.SIGTERM}))
    # rclpy's own handlers would end the context before the node could send a last command.
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = kind(options)
        executor = NodeExecutor(node)
        # Never shown. rclpy searches every module at its first message, for several periods.
        node.get_logger().fatal("", skip_first=True)
        gc.collect()
        gc.freeze()
        gc.disable()
        _schedule(node, endings)
        try:
            while not (endings.due() or node.finished):
                node.spin_once(executor)
        finally:
            node.close()
            executor.shutdown()
            node.destroy_node()
    except (InputError, SetupError, InfeasibleError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1 if isinstance(error, InfeasibleError) else 2
    finally:
        scheduling.give_up_priority()  # While Python exits, the demotion's signal would kill it.
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # So would a second Ctrl-C, passed on late.
        rclpy.try_shutdown()
    return 0
