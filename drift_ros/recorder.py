"""A node that records the stack's topics and its configuration."""

import argparse
import contextlib
import dataclasses
import functools
import time
from pathlib import Path

from drift_io.logs.writer import BagWriter
from drift_io.topics import display, stages, supervision
from drift_io.topics.cdr import Reader
from drift_io.topics.gnss import GNSS_TOPICS
from drift_io.topics.lidar import SIGHTING, reading_topics
from drift_io.topics.topic import ERROR, OK, Topic
from drift_ros.common.node import Script, StackNode
from drift_ros.common.spin import run_node

_DEPTH = 10_000
_DRAIN_TIME = 1.0  # Seconds at most, at the end, for messages that still wait.
_NEEDED = (stages.ESTIMATE, stages.PROGRESS, stages.REFERENCE, stages.PLAN, stages.COMMAND)
_OTHERS = (
    *(stages.STATE, stages.TIMING, stages.STATUS, stages.DIAGNOSTICS, stages.CHANGES, stages.TRUTH),
    *(supervision.RESTART, supervision.SENSOR_CHECK, supervision.WATCHDOG, SIGHTING),
    *(display.PATH, display.EDGES, display.PREDICTION, display.CAR, display.TF),
)


def _undecoded(topic: Topic) -> Topic:
    return dataclasses.replace(topic, decode=bytes)


class RecorderNode(StackNode):
    """Writes every message as it came into OUT/bag, a ROS 2 MCAP bag."""

    NAME = "recorder"

    def __init__(self, options: argparse.Namespace) -> None:
        super().__init__(options)
        self._bag = BagWriter(options.out / "bag")
        self._t: float | None = None if self.sim_time and not self.lockstep else 0.0
        self._waiting: list[tuple[str, bytes, str]] = []
        self._written = 0
        self._warned = False
        settings = self.config.model_dump(mode="json")
        self._write(stages.CONFIGURATION, stages.CONFIGURATION.encode(settings))
        sensors = {topic.name: topic for topic in reading_topics(self.config.vehicle).values()}
        sensors |= {topic.name: topic for topic in GNSS_TOPICS if self.config.gnss.origin}
        ordered = (stages.TICK, stages.ESTIMATE, stages.COMMAND) if self.lockstep else ()
        if self.lockstep:
            self.follow(self._in_lockstep(sensors), map(_undecoded, (*ordered, *sensors.values())))
        else:
            for topic in sensors.values():
                self._record(topic, lossy=True)
            if self.sim_time:
                self.listen(_undecoded(stages.CLOCK), self._note_clock, lossy=True)
        for topic in (*_NEEDED, *_OTHERS):
            if topic not in ordered:
                self._record(topic, needed=topic in _NEEDED)
        for name, kind in options.also:
            self._record(Topic(name, kind, bytes), lossy=True)

    @classmethod
    def add_options(cls, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("--out", type=Path, required=True, help="the folder to put bag/ in")
        parser.add_argument(
            "--also", nargs=2, action="append", default=[], metavar=("TOPIC", "PACKAGE/msg/TYPE")
        )

    def health(self) -> tuple[int, str, dict[str, str]]:
        if self._bag.error and not self._warned:
            self._warned = True
            self.get_logger().error(self._bag.error)
        return (ERROR, self._bag.error, {}) if self._bag.error else (OK, "recording", {})

    def now(self) -> float:
        return (self._t or 0.0) if self.sim_time or self.lockstep else super().now()

    def _record(self, topic: Topic, **options: bool) -> None:
        write = functools.partial(self._write, topic)
        with contextlib.suppress(ImportError):  # Nothing here can publish that type either.
            self.listen(_undecoded(topic), write, depth=_DEPTH, **options)

    def _write(self, topic: Topic, data: bytes) -> None:
        name = topic.name
        if not name.startswith("/"):
            name = f"{self.get_namespace().rstrip('/')}/{name}"
        self._waiting.append((name, data, topic.kind))
        self._written += 1
        # Simulated time may begin anywhere, and a player would wait for it from 0.
        if self._t is not None or len(self._waiting) > _DEPTH:
            self._flush()

    def _flush(self) -> None:
        for name, data, kind in self._waiting:
            self._bag.write(name, self.now(), data, kind)
        self._waiting.clear()

    def _note_clock(self, data: bytes) -> None:
        self._t = Reader(data).time()
        self._write(stages.CLOCK, data)

    def _in_lockstep(self, sensors: dict[str, Topic]) -> Script:
        """Keeps the estimator's inputs in the order it took them, so that a replay is exact."""
        while True:
            tick = stages.TICK.decode((yield stages.TICK.name))
            self._t = tick.t
            for name in tick.topics:
                self._write(sensors[name], (yield name))
            self._write(stages.CLOCK, stages.CLOCK.encode(tick.t))
            for topic in (stages.ESTIMATE, stages.COMMAND):
                self._write(topic, (yield topic.name))

    def close(self) -> None:
        deadline = time.monotonic() + _DRAIN_TIME
        written = -1
        while written != self._written and time.monotonic() < deadline:
            written = self._written
            for _ in range(3):  # A timer may take a turn.
                self.executor.spin_once(timeout_sec=0.02)
        self._flush()
        self._bag.close()
        self.health()


if __name__ == "__main__":
    raise SystemExit(run_node(RecorderNode))
