"""A node's ends of a topic."""

import importlib
from collections.abc import Callable
from typing import Any

from rclpy.duration import Duration

from drift_app.topics.topic import Topic


def message_type(kind: str) -> type:
    package, _, name = kind.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


class Output:
    """Call it with a value to publish that."""

    def __init__(self, publisher: Any, topic: Topic) -> None:
        self._publisher, self._encode = publisher, topic.encode

    def __call__(self, value: Any) -> None:
        self._publisher.publish(self._encode(value))

    @property
    def watched(self) -> bool:
        return self._publisher.get_subscription_count() > 0

    def if_watched(self, value: Any) -> None:
        if self.watched:
            self(value)

    def flush(self, timeout: float = 0.2) -> None:
        """Before the process ends: wait for subscribers to confirm the last message."""
        self._publisher.wait_for_all_acked(Duration(seconds=timeout))


class Mailbox:
    """Messages that wait in the middleware, since waking for each costs more than using it."""

    def __init__(self) -> None:
        self.subscriptions: list[Any] = []

    def collect(self) -> None:
        """Call back with whatever waits, topic by topic."""
        for subscription in self.subscriptions:
            handle, kind = subscription.handle, subscription.msg_type
            callback: Callable[[bytes], None] = subscription.callback
            # Bounded, so that a flood cannot keep the node from its step.
            for _ in range(subscription.qos_profile.depth):
                if (taken := handle.take_message(kind, True)) is None:
                    break
                callback(taken[0])
