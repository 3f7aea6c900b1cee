"""The base of every node: configuration, live parameters, topics, time and diagnostics."""

import argparse
import collections
import contextlib
import gc
import math
import os
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from pathlib import Path
from typing import Any, ClassVar

from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from drift_app.config import Config
from drift_app.graph.nodes import SECTIONS
from drift_app.loading import load_config
from drift_io.topics.cdr import MALFORMED
from drift_io.topics.stages import CHANGES, CLOCK, DIAGNOSTICS
from drift_io.topics.topic import OK, WARN, Report, Topic
from drift_model.errors import InfeasibleError, InputError
from drift_ros.common.parameters import Tuning, settings_from
from drift_ros.common.ports import Output, message_type, take_waiting
from drift_ros.common.scheduling import Urgency, has_priority

# A lockstep loop: it yields a topic's name, and is resumed with that topic's next value.
Script = Generator[str, Any, None]

_DEPTH = 100
_HELD_DEPTH = 400  # A bag played fast brings many periods of samples between two ticks.
_REPORT_PERIOD = 1.0
_WAKE_PERIOD = 0.05  # Seconds within which a signal is noticed.
_CLOCK_PATIENCE = 5  # Reports in a row with no message on /clock.
_NO_CLOCK = (
    "nothing arrives on /clock, which use_sim_time makes this node wait for: start the simulator "
    "or bag player, and with Gazebo check that ros_gz_bridge carries /clock"
)


class StackNode(Node):
    """A subclass sets `NAME`, builds its stage from `config`, and connects it to topics."""

    NAME: ClassVar[str]
    URGENCY: ClassVar[Urgency] = Urgency.BACKGROUND

    def __init__(self, options: argparse.Namespace) -> None:
        self._held: list[Any] = []
        super().__init__(self.NAME, automatically_declare_parameters_from_overrides=True)
        self.options = options
        self.lockstep = options.lockstep
        self.has_deadlines = not self.lockstep  # Without them, priority would only starve others.
        self.finished = False  # Set it to end the process.
        overrides = settings_from(self.get_parameters_by_prefix("").values())
        for name in filter(self.has_parameter, overrides):
            self.undeclare_parameter(name)
        self.config: Config = load_config(
            options.scenario, overrides, files=options.files, assignments=options.assignments
        )
        self._tuning = Tuning(self, self.config, self.sections(), self.tunable(), self._take)
        self._needed: list[str] = []
        self.connected = False  # Whether every needed topic has had a publisher.
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)

        # rclpy follows /clock in every node, which is most of a small node's work. Ours follow it
        # only once they ask for the time.
        self.sim_time = bool(self.get_parameter("use_sim_time").value)
        for subscription in list(self.subscriptions):
            self.destroy_subscription(subscription)
        self._sim_now: float | None = None
        self._clock_subscription: Any = None
        self._reports_without_clock = 0
        self._clock_callbacks: list[Callable[[float], None]] = []

        self._diagnostics = self.output(DIAGNOSTICS)
        self._changes = self.output(CHANGES)
        if self.tunable():
            self.listen(CHANGES, self._follow_change)
        self._connecting = self.every_wall(0.05, self._check_connections)
        self.every_wall(_REPORT_PERIOD, self._keep_house)

    @classmethod
    def add_options(cls, parser: argparse.ArgumentParser) -> None:
        """Add the node's own command-line options."""

    def sections(self) -> tuple[str, ...]:
        """The sections of the configuration that are this node's parameters."""
        return SECTIONS.get(self.NAME, ())

    def tunable(self) -> tuple[str, ...]:
        """The sections whose live settings `configure` takes."""
        return ()

    def configure(self, config: Config) -> None:
        """Take changed live settings whole, or raise and keep the old ones."""

    def health(self) -> tuple[int, str, dict[str, str]]:
        """The level, message and values for /diagnostics."""
        return OK, "running", {}

    def time_to_wake(self) -> float:
        """Seconds for which the process may now sleep. Cheaper than a timer that keeps moving."""
        return math.inf

    def on_wake(self) -> None:
        """Called after each message or timer, and when `time_to_wake` has run out."""

    def spin_once(self, executor: Any) -> None:
        executor.spin_once(timeout_sec=min(max(self.time_to_wake(), 1e-5), _WAKE_PERIOD))
        self.on_wake()

    def close(self) -> None:
        """Called once at the end, after a signal too, while it can still publish."""

    @property
    def subscriptions(self) -> Iterator[Any]:
        """Those that the executor serves."""
        return (each for each in super().subscriptions if each not in self._held)

    def output(self, topic: Topic) -> Output:
        qos = self._qos(topic, 1 if topic.latched and not self.lockstep else _DEPTH)
        return Output(self.create_publisher(message_type(topic.kind), topic.name, qos), topic)

    def listen(
        self,
        topic: Topic,
        callback: Callable[[Any], None],
        *,
        depth: int | None = None,
        needed: bool = False,
        lossy: bool = False,
        held: bool = False,
    ) -> Any:
        """Call back with each decoded value. Returns the subscription.

        The node is not connected until a `needed` topic has a publisher. A `lossy` subscription is
        best effort, so it also hears drivers that publish that way, and wakes nobody to confirm
        each message. `held` messages wait for `collect`, since waking costs more than using one.
        """

        def receive(data: bytes) -> None:
            try:
                value = topic.decode(data)
            except MALFORMED as error:
                text = f"dropped a message on {topic.name} that lacks what it should hold: {error}"
                self.get_logger().warning(text, throttle_duration_sec=5.0)
            else:
                callback(value)

        depth = depth or (_HELD_DEPTH if held else _DEPTH)
        qos = self._qos(topic, max(depth, _DEPTH) if self.lockstep else depth)
        if lossy and not self.lockstep:
            qos.reliability = ReliabilityPolicy.BEST_EFFORT
        kind = message_type(topic.kind)
        subscription = self.create_subscription(kind, topic.name, receive, qos, raw=True)
        if held:
            self._held.append(subscription)
            # A wait on a subscription's QoS events ends at once while it has an unread message.
            for handler in subscription.event_handlers:
                self.remove_waitable(handler)
            subscription.event_handlers.clear()
        if needed:
            self._needed.append(subscription.topic_name)
        return subscription

    def collect(self) -> None:
        """Call back with the held messages, topic by topic."""
        for subscription in self._held:
            self.catch_up(subscription)

    def catch_up(self, subscription: Any) -> None:
        """Call back now with the messages that wait on one subscription."""
        for data in take_waiting(subscription):
            subscription.callback(data)

    def _qos(self, topic: Topic, depth: int) -> QoSProfile:
        # In lockstep, a message that was lost to slow discovery would stall the run for ever.
        kept = topic.latched or (self.lockstep and not topic.name.startswith("/"))
        durability = DurabilityPolicy.TRANSIENT_LOCAL if kept else DurabilityPolicy.VOLATILE
        return QoSProfile(depth=depth, durability=durability)

    def follow(self, script: Script, topics: Iterable[Topic]) -> None:
        """Run a lockstep loop, which takes messages in its own order however they arrive."""
        queues: dict[str, collections.deque[Any]] = {}
        awaited = next(script)

        def resume(name: str, value: Any) -> None:
            nonlocal awaited
            queues[name].append(value)
            while awaited and queues[awaited]:
                try:
                    awaited = script.send(queues[awaited].popleft())
                except StopIteration:
                    awaited = ""

        for topic in topics:
            queues[topic.name] = collections.deque()
            self.listen(topic, lambda value, name=topic.name: resume(name, value), depth=10_000)  # type: ignore[misc]

    def now(self) -> float:
        """Seconds on the node's clock. Simulated time needs `on_clock` or `every` to advance."""
        return (self._sim_now or 0.0) if self.sim_time else time.time()

    def steady_now(self) -> float:
        """For time-outs: as `now`, but unmoved when the system's clock is set."""
        return self.now() if self.sim_time else time.monotonic()

    def on_clock(self, callback: Callable[[float], None]) -> None:
        """Call back with each time on /clock."""
        if not self._clock_callbacks:
            self._clock_subscription = self.listen(CLOCK, self._set_clock, depth=1, lossy=True)
        self._clock_callbacks.append(callback)

    def catch_up_clock(self) -> None:
        """Move `now` to a time that still waits on /clock, without calling back."""
        if self._clock_subscription:
            for data in take_waiting(self._clock_subscription):
                with contextlib.suppress(*MALFORMED):
                    self._sim_now = CLOCK.decode(data)

    def _set_clock(self, t: float) -> None:
        self._sim_now = t
        self._reports_without_clock = 0
        for callback in self._clock_callbacks:
            callback(t)

    def every(self, period: float, callback: Callable[[float], None]) -> None:
        """Call back with the node's time once a period, also after that time has jumped."""
        if not self.sim_time:
            self.every_wall(period, lambda: callback(time.time()))
            return
        last = None

        def check(t: float) -> None:
            nonlocal last
            if (index := math.floor(t / period + 1e-4)) != last:
                last = index
                callback(t)

        self.on_clock(check)

    def every_wall(self, period: float, callback: Callable[[], None]) -> Any:
        """A timer that neither simulated time nor a change of the system's clock affects."""
        return self.create_timer(period, callback, clock=self._steady)

    def set_parameters_atomically(self, parameter_list: list[Parameter]) -> SetParametersResult:
        """Both parameter services end here."""
        result, changes = self._tuning.request(parameter_list)
        if changes:
            self._changes(changes)
        return result

    def _take(self, config: Config) -> None:
        self.configure(config)
        self.config = config

    def _follow_change(self, settings: dict[str, Any]) -> None:
        """Several nodes hold the vehicle's settings, and they must agree."""
        shared = {key: value for key, value in settings.items() if str(key).startswith("vehicle.")}
        try:
            self._tuning.change(self._tuning.offered(shared))
        except (InputError, InfeasibleError) as error:
            self.get_logger().warning(f"kept its settings after a change elsewhere: {error}")

    def _check_connections(self) -> None:
        self.connected = all(map(self.count_publishers, self._needed))
        if self.connected:
            self.destroy_timer(self._connecting)
            self.report()

    def report(self) -> None:
        """Publish `health` on /diagnostics now, rather than within the second."""
        level, message, values = self.health()
        if self._reports_without_clock >= _CLOCK_PATIENCE:
            level = max(level, WARN)
            message = _NO_CLOCK
        pages = int(Path("/proc/self/statm").read_text("utf-8").split()[1])
        values = {
            **values,
            "connected": str(self.connected).lower(),
            "real_time": str(has_priority()).lower(),
            "cpu_s": f"{time.process_time():.4f}",
            "monotonic_s": f"{time.monotonic():.4f}",
            "memory_mb": f"{pages * os.sysconf('SC_PAGE_SIZE') / 1e6:.2f}",
        }
        source = f"{self.get_namespace().rstrip('/')}/{self.get_name()}"
        self._diagnostics(Report(self.now(), level, self.NAME, message, source, values))

    def _keep_house(self) -> None:
        if self._clock_callbacks:
            self._reports_without_clock += 1
            if self._reports_without_clock == _CLOCK_PATIENCE:
                self.get_logger().warning(_NO_CLOCK)
        self.report()
        gc.collect()  # Takes microseconds: all that start-up built is frozen.
