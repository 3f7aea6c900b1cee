"""A bag's lidar scans, and the poses that a localiser finds from them."""

import math
from collections.abc import Callable

from drift_io.logs import messages
from drift_io.logs.bag import Bag
from drift_io.logs.log import Conclusion
from drift_io.logs.storage import Record
from drift_io.topics.lidar import SCAN, scan_of
from drift_model.errors import InputError
from drift_model.scans import Sighting, Whereabouts
from drift_model.types import PoseSample, ScanSample

Locate = Callable[[ScanSample], Sighting]

_VAGUE = 0.1  # m. A pose with a larger deviation, as along a bare corridor, is partly a guess.
_MOSTLY = 0.9


def scan_topic(bag: Bag, given: str | None) -> str | None:
    """The topic named, or else `scan`, or else the busiest of its type."""
    topics = [c.topic for c, _ in bag.counts.most_common() if c.type == SCAN.kind]
    if given is None:
        return min(topics, key=lambda topic: topic.rpartition("/")[2] != SCAN.name, default=None)
    for topic in topics:
        if topic.strip("/") == given.strip("/"):
            return topic
    raise InputError(
        f"{bag.path}: log.scan_topic: {given!r} is not a LaserScan topic; "
        f"the log has {', '.join(topics) or 'none'}"
    )


class Scans:
    """Runs the localiser once through a topic, on the scans alone.

    Nothing is known yet of the other sensors' units and signs: these poses are what settles them.
    """

    def __init__(self, bag: Bag, topic: str, locate: Locate) -> None:
        self.topic = topic
        self._poses: dict[float, PoseSample] = {}
        count = 0
        ambiguous = False
        for record in bag.as_received({topic}):
            if scan := self.decode(record):
                count += 1
                sighting = locate(scan)
                ambiguous |= sighting.whereabouts is Whereabouts.AMBIGUOUS
                if (fix := sighting.fix) and fix.covariance[:2, :2].trace() < _VAGUE**2:
                    self._poses[scan.t] = fix.pose
        if not self._poses:
            cause = (
                "two places on lidar.map fit them; set lidar.initial_pose"
                if ambiguous
                else "check that lidar.map shows this place, its resolution, and lidar.upside_down"
            )
            raise InputError(
                f"{bag.path}: none of the {count} readable scans on {topic} places the car: {cause}"
            )
        reason = f"{len(self._poses)} of {count} scans place the car on lidar.map"
        self.conclusion = Conclusion("log.scan_topic", topic, reason)
        self.warnings = [f"only {reason}"] if len(self._poses) < _MOSTLY * count else []

    @staticmethod
    def decode(record: Record) -> ScanSample | None:
        channel, arrival, data = record
        message = messages.decoder(channel)(data) if channel.type == SCAN.kind else None
        if message is None:
            return None
        layout = message.angle_min, message.angle_increment, message.time_increment
        if not math.isfinite(sum(layout)):
            return None
        limits = message.range_min, message.range_max
        try:
            return scan_of(messages.time_of(message, arrival), layout, limits, message.ranges)
        except ValueError:
            return None

    def pose_of(self, scan: ScanSample) -> PoseSample | None:
        return self._poses.get(scan.t)
