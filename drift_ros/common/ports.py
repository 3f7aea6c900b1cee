"""A node's ends of a topic."""

import importlib
from collections.abc import Iterator
from typing import Any

from rclpy.duration import Duration

from drift_io.topics.topic import Topic


def message_type(kind: str) -> type:
    package, _, name = kind.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


class Output:
    """Call it with a value to publish that."""

    def __init__(self, publisher: Any, topic: Topic) -> None:
        self._publisher = publisher
        self._encode = topic.encode

    def __call__(self, value: Any) -> None:
        self._publisher.publish(self._encode(value))

    @property
    def watched(self) -> bool:
        return self._publisher.get_subscription_count() > 0

    def if_watched(self, value: Any) -> None:
        if self.watched:
            self(value)

    def flush(self) -> None:
        """Before the process ends: wait for subscribers to confirm the last message."""
        self._publisher.wait_for_all_acked(Duration(seconds=0.2))


def take_waiting(subscription: Any) -> Iterator[bytes]:
    """Without the executor. Bounded, so that a flood cannot keep the node from its step."""
    for _ in range(subscription.qos_profile.depth):
        if (taken := subscription.handle.take_message(subscription.msg_type, True)) is None:
            return
        yield taken[0]
