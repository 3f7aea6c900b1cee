"""A bag recorded by some other stack, whose topics and calibration must be worked out."""

import collections
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from drift_io.logs import messages
from drift_io.logs.bag import Bag
from drift_io.logs.calibration import Calibration, best_stretch
from drift_io.logs.log import Feed, Log
from drift_io.logs.messages import KINDS, Row
from drift_io.logs.settings import OFF, LogSettings
from drift_io.logs.signals import Findings
from drift_io.logs.storage import Record
from drift_io.logs.topics import Candidate, Casting, Tap, can_play
from drift_model.errors import InputError
from drift_model.types import Array
from drift_model.vehicle import Vehicle

_OTHER_CLOCK = 0.45  # Seconds of disagreement that no transport delay explains.
_LASER_AHEAD_OF_REAR_AXLE = 0.27  # On a stock F1TENTH car.
_MOST_ROWS = 500_000


class _Clock(NamedTuple):
    """How a topic's messages get their time."""

    stamped: bool
    shift: float

    def __call__(self, arrival: float, stamp: float) -> float:
        return (stamp if self.stamped else arrival) + self.shift


def kinds_of(bag: Bag) -> dict[str, str]:
    return {
        channel.topic: KINDS[channel.type][0]
        for channel in bag.counts
        if channel.type in KINDS and channel.encoding in ("cdr", "ros1")
    }


def check_given_topics(bag: Bag, settings: LogSettings) -> None:
    kinds = kinds_of(bag)
    for role, name in settings.topics:
        able = [topic for topic, kind in kinds.items() if can_play(role, kind)]
        if name not in (None, OFF) and name.strip("/") not in {topic.strip("/") for topic in able}:
            raise InputError(
                f"{bag.path}: log.topics.{role}: {name!r} is not a topic of a suitable type; "
                f"the bag has {', '.join(able) or 'none'}"
            )


class _Reader:
    def __init__(self, bag: Bag, settings: LogSettings, vehicle: Vehicle) -> None:
        self.bag, self.settings, self.vehicle = bag, settings, vehicle
        self.kinds = kinds_of(bag)
        self.frames: dict[str, str] = {}
        self.undecodable: set[str] = set()

    def rows(self, records: Iterable[Record]) -> Iterator[tuple[str, float, Row]]:
        """Each message's topic, time of arrival, and its stamp followed by its values."""
        for channel, time, data in records:
            if channel.type not in KINDS:
                continue
            message = messages.decoder(channel)(data)
            values = messages.row(channel, message)
            if values is None:
                self.undecodable.add(channel.topic)
                continue
            if channel.topic not in self.frames and hasattr(message, "header"):
                self.frames[channel.topic] = message.header.frame_id
            yield channel.topic, time / 10**9, (messages.stamp(message), *values)

    def stretches(self) -> Iterator[dict[str, Array]]:
        gathered: dict[str, list[Row]] = collections.defaultdict(list)
        end, count = -math.inf, 0
        for topic, arrival, row in self.rows(self.bag.as_received(self.kinds)):
            if arrival > end or count >= _MOST_ROWS:
                if gathered:
                    yield {name: np.array(rows) for name, rows in gathered.items()}
                gathered.clear()
                end, count = arrival + self.settings.stretch, 0
            gathered[topic].append((arrival, *row))
            count += 1
        if gathered:
            yield {name: np.array(rows) for name, rows in gathered.items()}

    def clocks(self, stretch: dict[str, Array]) -> dict[str, _Clock]:
        """Put every topic on the clock of the pose, or else of the busiest stamped topic."""
        lags = {
            topic: float(np.median(rows[:, 0] - rows[:, 1]))
            for topic, rows in stretch.items()
            if np.isfinite(rows[:, 1]).all() and np.median(rows[:, 1]) > 0
            if np.ptp(rows[:, 1]) > 0 or len(rows) == 1
        }
        given = (self.settings.topics.pose or "").strip("/")

        def standing(topic: str) -> tuple[bool, bool, int]:
            is_pose = self.kinds[topic] in ("pose", "odometry") and len(stretch[topic]) > 2
            return topic.strip("/") == given, is_pose, len(stretch[topic])

        reference = lags[max(lags, key=standing)] if lags else 0.0
        clocks = {}
        for topic in stretch:
            shift = lags.get(topic, 0.0) - reference
            overridden = self.kinds[topic] == "imu" and self.settings.imu.time_offset is not None
            same = abs(shift) < _OTHER_CLOCK or (overridden and topic in lags)
            clocks[topic] = _Clock(topic in lags, 0.0 if same else shift)
        return clocks

    def attempts(self) -> Iterator[tuple[Calibration, tuple[dict[str, Tap], dict[str, _Clock]]]]:
        for stretch in self.stretches():
            findings, clocks, timed = Findings(), self.clocks(stretch), {}
            for topic, rows in stretch.items():
                times = rows[:, int(clocks[topic].stamped)] + clocks[topic].shift
                timed[topic] = np.column_stack([times, rows[:, 2:]])
            candidates = [
                Candidate(topic, self.kinds[topic], self.frames.get(topic, ""), rows)
                for topic, rows in timed.items()
            ]
            taps = Casting(candidates, self.settings.topics, self.vehicle, findings).taps
            if not taps.keys() - {"truth"}:
                continue
            self._note_gaps(taps, clocks, findings)
            calibration = Calibration(
                {role: timed[tap.topic][:, [0, *tap.columns]] for role, tap in taps.items()},
                {role: tap.unit for role, tap in taps.items() if tap.unit},
                self.settings,
                self.vehicle,
                findings,
                pose_ahead=self._pose_ahead(taps, findings),
            )
            yield calibration, (taps, clocks)

    def _note_gaps(self, taps: dict[str, Tap], clocks: dict[str, _Clock], found: Findings) -> None:
        for topic in sorted({tap.topic for tap in taps.values()}):
            if clocks[topic].stamped and clocks[topic].shift:
                shift = f"shifted by {clocks[topic].shift:.3f} s, as its times of arrival suggest"
                found.doubts.append(f"{topic} is stamped by another clock, and is {shift}")
        for topic in sorted(self.kinds.keys() - clocks.keys() - self.undecodable):
            kind = self.kinds[topic]
            open_roles = [
                role
                for role, name in self.settings.topics
                if role not in taps and can_play(role, kind) and name != OFF
                if name or (kind != "number" and role not in ("truth", "velocity"))
            ]
            if open_roles:
                found.doubts.append(
                    f"{topic} is silent while the sensors are compared, and is not used; "
                    "raise log.stretch to include it"
                )

    def _pose_ahead(self, taps: dict[str, Tap], findings: Findings) -> float:
        if "pose" not in taps:
            return 0.0
        if self.settings.pose.x is not None:
            return findings.conclude("pose.x", self.settings.pose.x, "given")
        if "/pf/" in f"/{taps['pose'].topic}":
            ahead = _LASER_AHEAD_OF_REAR_AXLE - self.vehicle.cg_to_rear
            return findings.conclude("pose.x", ahead, "the particle filter tracks the stock laser")
        return findings.conclude("pose.x", 0.0, "taken to be the centre of gravity")


def read_foreign_bag(bag: Bag, settings: LogSettings, vehicle: Vehicle) -> Log:
    reader = _Reader(bag, settings, vehicle)
    calibration, (taps, clocks) = best_stretch(reader.attempts(), bag.path)
    by_topic: dict[str, list[tuple[str, Tap]]] = collections.defaultdict(list)
    for role, tap in taps.items():
        by_topic[tap.topic].append((role, tap))

    def rows(records: Iterable[Record]) -> Iterator[tuple[str, Row]]:
        for topic, arrival, row in reader.rows(records):
            t = clocks[topic](arrival, row[0])
            for role, tap in by_topic[topic]:
                yield role, (t, *(row[column] for column in tap.columns))

    start = next(rows(bag.as_received(by_topic)))[1][0]
    channels = tuple(c for c in bag.counts if c.topic in by_topic and c.type in KINDS)
    feed = Feed(channels, lambda records: calibration.convert(rows(records)))
    conclusions = [
        found._replace(value=found.value + clocks[taps["imu"].topic].shift)
        if found.setting == "log.imu.time_offset" and isinstance(found.value, float)
        else found
        for found in calibration.findings.conclusions
    ]
    undecodable = [
        f"{topic} has messages that cannot be decoded, which are skipped"
        for topic in sorted(reader.undecodable)
    ]
    return Log(
        bag.path,
        frozenset(taps),
        tuple(conclusions),
        (*bag.warnings, *undecodable, *calibration.findings.doubts),
        start,
        start + (bag.last - bag.first) / 1e9,
        lambda: feed.convert(bag.as_received(by_topic)),
        feed=feed,
    )
