"""A bag's GNSS topics, passed on as the receiver gave them."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator

from drift_io.logs import messages
from drift_io.logs.bag import Bag
from drift_io.logs.log import Conclusion, Entry, Feed, Log
from drift_io.logs.settings import OFF, LogSettings
from drift_io.logs.storage import Record
from drift_io.topics import gnss
from drift_io.topics.topic import Topic, yaw_of
from drift_model.errors import InputError
from drift_model.gnss import GnssSettings
from drift_model.schema import updated
from drift_model.types import GnssHeading, GnssSample, GnssVelocity, PoseSample, PositionSample


def _topic(bag: Bag, setting: str, given: str | None, *usual: Topic) -> str | None:
    """The topic named, or else the busiest with a driver's own name and type."""
    if given == OFF:
        return None
    kinds = {each.kind: each.name for each in usual}
    channels = [channel for channel, _ in bag.counts.most_common() if channel.type in kinds]
    if given is None:
        named = (c.topic for c in channels if c.topic.rpartition("/")[2] == kinds[c.type])
        return next(named, None)
    for channel in channels:
        if channel.topic.strip("/") == given.strip("/"):
            return channel.topic
    raise InputError(
        f"{bag.path}: {setting}: {given!r} is not a topic of type {' or '.join(kinds)}; "
        f"the log has {', '.join(channel.topic for channel in channels) or 'none'}"
    )


def _fix_topic(bag: Bag, given: str | None) -> str:
    """Two receivers have two antennas, and the lever arm is that of one."""
    topics = sorted({channel.topic for channel in bag.counts if channel.type == gnss.FIX.kind})
    if given is None and len(topics) > 1:
        raise InputError(
            f"{bag.path}: any of {', '.join(topics)} could be the antenna; set log.topics.pose"
        )
    topic = _topic(bag, "log.topics.pose", given or next(iter(topics), OFF), gnss.FIX)
    if topic is None:
        raise InputError(f"{bag.path}: has no NavSatFix topic to use; set gnss.origin=[]")
    return topic


def _decode(record: Record) -> GnssSample | None:
    channel, arrival, data = record
    if (message := messages.decoder(channel)(data)) is None:
        return None
    t = messages.time_of(message, arrival)
    match channel.type:
        case gnss.FIX.kind:
            place = message.latitude, message.longitude
            stated = message.position_covariance.tolist(), message.position_covariance_type
            return gnss.fix_of(t, message.status.status, place, *stated)
        case gnss.UBLOX_VELOCITY.kind:
            linear = message.twist.twist.linear
            return gnss.velocity_of(t, linear.x, linear.y, message.twist.covariance.tolist())
        case gnss.NMEA_VELOCITY.kind:
            return GnssVelocity(t, message.twist.linear.x, message.twist.linear.y)
        case gnss.UBLOX_HEADING.kind:
            q = message.orientation
            variance = float(message.orientation_covariance[-1])
            return GnssHeading(t, yaw_of(q.x, q.y, q.z, q.w), variance)
        case gnss.NMEA_HEADING.kind:
            q = message.quaternion
            return gnss.compass_heading(t, (q.x, q.y, q.z, q.w))
    return None


class Receiver:
    """Finds the receiver's topics, and adds their messages to the log of the other sensors."""

    def __init__(self, bag: Bag, settings: LogSettings, mount: GnssSettings) -> None:
        self._bag = bag
        self._origin = mount.origin
        self._fix = _fix_topic(bag, settings.topics.pose)
        self._topics = {"log.topics.pose": self._fix}
        self._warnings = []
        key = "log.gnss_velocity_topic"
        usual = gnss.UBLOX_VELOCITY, gnss.NMEA_VELOCITY
        if topic := _topic(bag, key, settings.gnss_velocity_topic, *usual):
            self._topics[key] = topic
        key = "log.gnss_heading_topic"
        usual = gnss.UBLOX_HEADING, gnss.NMEA_HEADING
        heading = _topic(bag, key, settings.gnss_heading_topic, *usual)
        if heading and mount.baseline_yaw is None:
            self._warnings.append(f"{heading} is not used without gnss.baseline_yaw")
        elif heading:
            self._topics[key] = heading

    def for_calibration(self, settings: LogSettings) -> LogSettings:
        """The other sensors' units and signs are settled against the fixes alone."""
        changes = {"topics.pose": self._fix, "pose.origin": self._origin}
        return updated(settings, {**changes, "topics.velocity": settings.topics.velocity or OFF})

    def join(self, log: Log, read: Callable[[set[str]], Iterable[Record]]) -> Log:
        """`read` gives some topics' records in the order that suits this bag."""
        assert log.feed
        others = log.feed
        topics = set(self._topics.values())

        def convert(records: Iterable[Record]) -> Iterator[Entry]:
            heard: list[GnssSample] = []

            def of_others() -> Iterator[Record]:
                for record in records:
                    channel, _, _ = record
                    sample = _decode(record) if channel.topic in topics else None
                    if sample and math.isfinite(sample.t):
                        heard.append(sample)
                    if channel in others.channels:
                        yield record

            for entry in others.convert(of_others()):
                yield from heard
                heard.clear()
                if not isinstance(entry, PoseSample | PositionSample):
                    yield entry
            yield from heard

        channels = tuple(c for c in self._bag.counts if c.topic in topics or c in others.channels)
        found = [Conclusion(key, topic, "the receiver's") for key, topic in self._topics.items()]
        found += (each for each in log.conclusions if ".pose" not in each.setting)
        return dataclasses.replace(
            log,
            sensors=log.sensors - {"position"} | {"pose", "gnss"},
            conclusions=tuple(found),
            warnings=(*log.warnings, *self._warnings),
            entries=lambda: convert(read({channel.topic for channel in channels})),
            feed=Feed(channels, convert),
        )
