"""The executor of every node, which is the same on each release of ROS."""

import contextlib
import time
from typing import Any

from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node

_CHORE_PERIOD = 1.0  # Seconds within which a warning of incompatible QoS is given.


class NodeExecutor(SingleThreadedExecutor):
    """Calls one node's timers and subscriptions directly, and leaves all else to rclpy.

    rclpy's own loop builds two wait sets and a task for each callback, which doubles the stack's
    load. Its events executor does not, but Humble has none.
    """

    def __init__(self, node: Node) -> None:
        super().__init__()
        self.add_node(node)
        self._node = node
        self._sizes: tuple[int, ...] = ()
        self._wait_set: Any = None
        self._chores_due = 0.0

    def spin_once(self, timeout_sec: float = _CHORE_PERIOD) -> None:
        """Wait for work, then serve each timer that is due and one message of each topic."""
        timers = list(self._node.timers)
        subscriptions = list(self._node.subscriptions)
        ready = self._wait(timers, subscriptions, timeout_sec).get_ready_entities
        due, unread = ready("timer"), ready("subscription")
        has_calls = ready("service") or ready("client")
        for timer in [each for each in timers if each.handle.pointer in due]:
            # An earlier callback may have destroyed or reset it.
            if timer in self._node.timers and timer.is_ready():
                timer.handle.call_timer()
                timer.callback()
        for subscription in [each for each in subscriptions if each.handle.pointer in unread]:
            if taken := subscription.handle.take_message(subscription.msg_type, subscription.raw):
                subscription.callback(taken[0])
        if has_calls or time.monotonic() > self._chores_due:
            self._do_chores()

    def _wait(self, timers: list[Any], subscriptions: list[Any], timeout: float) -> Any:
        clients = list(self._node.clients)
        services = list(self._node.services)
        sizes = len(subscriptions), 0, len(timers), len(clients), len(services), 0
        if sizes != self._sizes:
            self._sizes = sizes
            self._wait_set = rclpy_implementation.WaitSet(*sizes, self.context.handle)
        wait_set = self._wait_set
        wait_set.clear_entities()
        for add, entities in (
            (wait_set.add_subscription, subscriptions),
            (wait_set.add_timer, timers),
            (wait_set.add_client, clients),
            (wait_set.add_service, services),
        ):
            for entity in entities:
                add(entity.handle)
        wait_set.wait(round(timeout * 1e9))
        return wait_set

    def _do_chores(self) -> None:
        """One pass of rclpy's loop, for services, their answers and QoS events."""
        self._chores_due = time.monotonic() + _CHORE_PERIOD
        with contextlib.suppress(TimeoutException):
            while True:
                task, _, _ = self.wait_for_ready_callbacks(timeout_sec=0)
                task()
                task.result()  # Raises what the callback raised.
