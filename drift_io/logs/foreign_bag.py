"""A bag recorded by some other stack, whose topics and calibration must be worked out."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from drift_io.logs import messages
from drift_io.logs.bag import Bag
from drift_io.logs.calibration import Calibration, best_stretch
from drift_io.logs.log import Entry, Feed, Log
from drift_io.logs.messages import KINDS, Row
from drift_io.logs.scans import Scans
from drift_io.logs.settings import OFF, LogSettings
from drift_io.logs.storage import Record
from drift_io.logs.stretch import Findings, Stretch, in_stretches
from drift_io.logs.topics import Candidate, Casting, Tap, can_play
from drift_io.topics.lidar import SCAN
from drift_model.car.vehicle import Vehicle
from drift_model.errors import InputError
from drift_model.schema import updated
from drift_model.types import Array, ScanSample

_OTHER_CLOCK = 0.45  # Seconds of disagreement that no transport delay explains.
_LASER_AHEAD_OF_REAR_AXLE = 0.27  # On a stock F1TENTH car.
# What is known of a pose that our own localiser found.
_LOCALISED = {
    **dict.fromkeys(("pose.x", "pose.y", "pose.yaw"), 0.0),
    "pose.unit": "m",
    "pose.mirrored": False,
    "pose.heading": "anticlockwise",
    "pose.heading_unit": "rad",
}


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


def check_topics(kinds: Mapping[str, str], settings: LogSettings, source: Path) -> None:
    for role, name in settings.topics:
        able = [topic for topic, kind in kinds.items() if can_play(role, kind)]
        if name not in (None, OFF) and name.strip("/") not in {topic.strip("/") for topic in able}:
            raise InputError(
                f"{source}: log.topics.{role}: {name!r} is not a topic of a suitable type; "
                f"the log has {', '.join(able) or 'none'}"
            )


Message = tuple[str, float, Row]  # The topic, the time of arrival, and the stamp and values.


class _Decoder:
    """With `scans`, their topic reads as one of poses."""

    def __init__(self, scans: Scans | None) -> None:
        self._scans = scans
        self.frames: dict[str, str] = {}
        self.undecodable: set[str] = set()

    def __call__(
        self, records: Iterable[Record], keep: Callable[[ScanSample], None] = lambda _: None
    ) -> Iterator[Message]:
        scans = self._scans
        for channel, time, data in records:
            if scans and channel.topic == scans.topic:
                if scan := scans.decode((channel, time, data)):
                    keep(scan)
                    if pose := scans.pose_of(scan):
                        yield channel.topic, time / 10**9, (*pose, math.nan, math.nan, math.nan)
                continue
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


class _Attempt(Calibration):
    def __init__(self, stretch: Stretch, taps: dict[str, Tap], clocks: dict[str, _Clock]) -> None:
        super().__init__(stretch)
        self.taps, self.clocks = taps, clocks


@dataclass
class TopicReader:
    """Chooses among topics and calibrates them, whether they come from a bag or from its export.

    `kinds` and `frames` give each topic's kind of message and its frame's name.
    """

    kinds: Mapping[str, str]
    frames: Mapping[str, str]
    settings: LogSettings
    vehicle: Vehicle
    scanned: bool = False
    _taps: dict[str, list[tuple[str, Tap]]] = field(default_factory=dict)
    _clocks: dict[str, _Clock] = field(default_factory=dict)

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
            is_pose = self.kinds[topic] in ("pose", "odometry", "fix") and len(stretch[topic]) > 2
            return topic.strip("/") == given, is_pose, len(stretch[topic])

        reference = lags[max(lags, key=standing)] if lags else 0.0
        clocks = {}
        for topic in stretch:
            shift = lags.get(topic, 0.0) - reference
            overridden = self.kinds[topic] == "imu" and self.settings.imu.time_offset is not None
            same = abs(shift) < _OTHER_CLOCK or (overridden and topic in lags)
            clocks[topic] = _Clock(topic in lags, 0.0 if same else shift)
        return clocks

    def attempts(self, stream: Iterable[Message]) -> Iterator[_Attempt]:
        arrivals = ((topic, (arrival, *row)) for topic, arrival, row in stream)
        for stretch in in_stretches(arrivals, self.settings.stretch):
            findings = Findings()
            clocks = self.clocks(stretch)
            timed = {}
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
            tables = {role: timed[tap.topic][:, [0, *tap.columns]] for role, tap in taps.items()}
            units = {role: tap.unit for role, tap in taps.items() if tap.unit}
            known = Stretch(tables, units, self.settings, self.vehicle, findings)
            known.scanned = self.scanned
            if "pose" in taps and "/pf/" in f"/{taps['pose'].topic}":
                known.pose_ahead = _LASER_AHEAD_OF_REAR_AXLE - self.vehicle.cg_to_rear
            yield _Attempt(known, taps, clocks)

    def _note_gaps(self, taps: dict[str, Tap], clocks: dict[str, _Clock], found: Findings) -> None:
        for topic in sorted({tap.topic for tap in taps.values()}):
            if clocks[topic].stamped and clocks[topic].shift:
                shift = f"shifted by {clocks[topic].shift:.3f} s, as its times of arrival suggest"
                found.doubts.append(f"{topic} is stamped by another clock, and is {shift}")
        for topic in sorted(self.kinds.keys() - clocks.keys()):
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

    def settle(self, stream: Iterable[Message], source: Path) -> Calibration:
        """Find the topics to use, which `topics` and `rows` then serve."""
        calibration = best_stretch(self.attempts(stream), source)
        taps, self._clocks = calibration.taps, calibration.clocks
        for role, tap in taps.items():
            self._taps.setdefault(tap.topic, []).append((role, tap))
        calibration.findings.conclusions[:] = [
            found._replace(value=found.value + self._clocks[taps["imu"].topic].shift)
            if found.setting == "log.imu.time_offset" and isinstance(found.value, float)
            else found
            for found in calibration.findings.conclusions
        ]
        return calibration

    @property
    def topics(self) -> Collection[str]:
        return self._taps.keys()

    def rows(self, stream: Iterable[Message]) -> Iterator[tuple[str, Row]]:
        for topic, arrival, row in stream:
            for role, tap in self._taps.get(topic, ()):
                t = self._clocks[topic](arrival, row[0])
                yield role, (t, *(row[column] for column in tap.columns))


def read_foreign_bag(
    bag: Bag, settings: LogSettings, vehicle: Vehicle, scans: Scans | None = None
) -> Log:
    decode = _Decoder(scans)
    kinds = kinds_of(bag)
    if scans:
        kinds[scans.topic] = "pose"
        settings = updated(settings, {**_LOCALISED, "topics.pose": scans.topic})
    reader = TopicReader(kinds, decode.frames, settings, vehicle, scanned=bool(scans))
    calibration = reader.settle(decode(bag.as_received(reader.kinds)), bag.path)
    start = next(reader.rows(decode(bag.as_received(reader.topics))))[1][0]
    readable = {*KINDS, SCAN.kind}
    channels = tuple(c for c in bag.counts if c.topic in reader.topics and c.type in readable)

    def convert(records: Iterable[Record]) -> Iterator[Entry]:
        read: list[ScanSample] = []
        for entry in calibration.converter.convert(reader.rows(decode(records, read.append))):
            yield from read
            read.clear()
            yield entry
        yield from read

    feed = Feed(channels, convert)
    sensors = calibration.converter.sensors
    conclusions = calibration.findings.conclusions
    doubts = calibration.findings.doubts
    if scans:
        sensors |= {"scan"}
        others = (each for each in conclusions if ".pose" not in each.setting)
        conclusions = [scans.conclusion, *others]
        doubts = [*scans.warnings, *doubts]
    undecodable = [
        f"{topic} has messages that cannot be decoded, which are skipped"
        for topic in sorted(decode.undecodable)
    ]
    return Log(
        bag.path,
        sensors,
        tuple(conclusions),
        (*bag.warnings, *undecodable, *doubts),
        start,
        start + (bag.last - bag.first) / 1e9,
        lambda: feed.convert(bag.as_received(reader.topics)),
        feed=feed,
    )
