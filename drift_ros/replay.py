"""`drift replay` as a node, for a bag that `ros2 bag play` is playing."""

import argparse
import contextlib
import dataclasses
import functools
import queue
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from drift_io.logs.storage import Channel, Record
from drift_io.topics import display, stages
from drift_io.topics.topic import Topic
from drift_ros.common.node import StackNode
from drift_ros.common.ports import Output
from drift_ros.common.spin import run_node
from drift_tools.common.log_configuration import Loaded
from drift_tools.replay.playing import READY, feed_of, played_topic
from drift_tools.replay.report import write_replay
from drift_tools.replay.run import Job, prepare, replay
from drift_tools.replay.session import Session

_DEPTH = 10_000


class ReplayNode(StackNode):
    """Runs the stack's objects on a bag's topics, which it expects under log/.

    The bag is opened first only to learn its topics and calibration. The node publishes estimates
    and never a command, and writes its results when it is stopped.
    """

    NAME = "replay"

    def __init__(self, options: argparse.Namespace) -> None:
        super().__init__(options)
        job = prepare(options.log, Loaded(self.config), options.shadow)
        feed = feed_of(job.log)
        for conclusion in job.conclusions:
            self.get_logger().info(str(conclusion))
        for warning in job.warnings:
            self.get_logger().warning(warning)
        self._arrivals: queue.SimpleQueue[Record | None] = queue.SimpleQueue()
        self._early: list[tuple[Channel, bytes]] = []
        self.on_clock(self._note_clock)
        for channel in feed.channels:
            self._subscribe(channel)
        self._displays: list[Output] = [self.output(stages.ESTIMATE), self.output(stages.STATE)]
        with contextlib.suppress(ImportError):  # The ROS wheels lack tf2_msgs.
            self._displays.append(self.output(display.TF))
        self._path = self.output(display.PATH)
        self._prediction = self.output(display.PREDICTION)
        self._drawn = False
        Session(job.config, job.log, job.shadow)  # Compiles now what would else delay the start.
        # Readers pull their messages and ROS pushes them, so the replay has a thread of its own.
        heard = dataclasses.replace(
            job.log, entries=lambda: feed.convert(iter(self._arrivals.get, None))
        )
        self._work = ThreadPoolExecutor(1).submit(self._replay, job._replace(log=heard))
        self._work.add_done_callback(self._finish)
        print(READY, flush=True)

    def _finish(self, _: object) -> None:
        self.finished = True

    @classmethod
    def add_options(cls, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("--log", type=Path, required=True, help="the bag that will be played")
        parser.add_argument("--out", type=Path, required=True, help="the folder for the results")
        parser.add_argument("--shadow", action="store_true", help="run the controller too")

    def _subscribe(self, channel: Channel) -> None:
        topic = Topic(played_topic(channel.topic), channel.type, bytes, bytes)
        try:
            self.listen(topic, functools.partial(self._hear, channel), depth=_DEPTH, lossy=True)
        except (ImportError, AttributeError):
            self.get_logger().warning(f"{channel.topic} is left out: {channel.type} is not built")

    def _note_clock(self, _: float) -> None:
        early = self._early
        self._early = []
        for channel, data in early:
            self._hear(channel, data)

    def _hear(self, channel: Channel, data: bytes) -> None:
        """A message without a stamp takes the player's clock, so wait for that to begin."""
        if self._sim_now is None and len(self._early) < _DEPTH:
            self._early.append((channel, data))
        else:
            self._arrivals.put((channel, round(self.now() * 1e9), data))

    def _show(self, session: Session) -> None:
        for output in self._displays:
            output.if_watched(session.state)
        if (stack := session.stack) is None:
            return
        if not self._drawn:
            self._drawn = True
            self._path(display.first_lap(stack.planner.path, stack.planner.route))
        if stack.plan:
            self._prediction.if_watched(stack.plan)

    def _replay(self, job: Job) -> None:
        folder = self.options.out
        write_replay(folder, job, replay(job, folder / "estimate.csv", self._show))
        print(f"Report: {folder / 'report.html'}", flush=True)

    def close(self) -> None:
        self._arrivals.put(None)
        self._work.result()


if __name__ == "__main__":
    raise SystemExit(run_node(ReplayNode))
