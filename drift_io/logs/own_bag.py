"""A bag that this stack recorded, read back as written with nothing estimated."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from drift_io.logs import messages
from drift_io.logs.bag import Bag
from drift_io.logs.log import Applied, Change, Conclusion, Entry, Feed, Log, Truth
from drift_io.logs.motion import Driving, Grid
from drift_io.logs.scans import Scans
from drift_io.logs.settings import OFF, LogSettings
from drift_io.logs.steering import SteeringStudy
from drift_io.logs.storage import Record
from drift_io.logs.stretch import Findings
from drift_io.topics.cdr import MALFORMED
from drift_io.topics.lidar import SIGHTING
from drift_io.topics.sensors import IMU, POSE, VELOCITY, sensor_topics
from drift_io.topics.stages import CHANGES, COMMAND, CONFIGURATION, ESTIMATE, TRUTH
from drift_model.car.vehicle import Vehicle
from drift_model.errors import InputError
from drift_model.schema import updated

_MUX = "ackermann_cmd"
_MOST_ROWS = 30_000
_OURS = (POSE, VELOCITY, IMU, COMMAND, TRUTH, CONFIGURATION, ESTIMATE, CHANGES, SIGHTING)
_TYPES = {topic.name: topic.kind for topic in _OURS}
_TYPES |= dict.fromkeys(("wheel_speed", "steering"), COMMAND.kind)
_TYPES[_MUX] = "ackermann_msgs/msg/AckermannDriveStamped"
_HEEDED = {"topics", "scan_topic"}
_COMMAND_ROLES = ("steering_command", "drive_command")


def own_topics(bag: Bag, settings: LogSettings) -> dict[str, str] | None:
    """Our topics by name, if the bag is ours and no setting asks to read it another way."""
    spaces: dict[str, dict[str, str]] = {}
    for channel in bag.counts:
        space, _, name = channel.topic.rpartition("/")
        if _TYPES.get(name) == channel.type:
            spaces.setdefault(space, {})[name] = channel.topic
    ours = [
        topics
        for topics in spaces.values()
        if len(topics) > 1 and ("configuration" in topics or "command" in topics)
    ]
    given = {name.strip("/") for _, name in settings.topics if name not in (None, OFF)}
    ours = [topics for topics in ours if given <= {topic.strip("/") for topic in topics.values()}]
    if len(ours) > 1:
        raise InputError(f"{bag.path}: holds several cars; choose one with log.topics.pose")
    return ours[0] if ours else None


def _decoders(vehicle: Vehicle) -> dict[str, Callable[[bytes], Entry | None]]:
    """The nodes' own, so that a replay reads what they read."""
    decoders = {t.name: t.decode for t in (*sensor_topics(vehicle).values(), COMMAND, ESTIMATE)}
    decoders[TRUTH.name] = lambda data: Truth(*TRUTH.decode(data)[:7])
    decoders[CHANGES.name] = lambda data: Change(CHANGES.decode(data))
    decoders[SIGHTING.name] = lambda data: (fix := SIGHTING.decode(data).fix) and fix.pose
    return decoders


def _applied(record: Record, lock: tuple[float, float]) -> Applied | None:
    """Joysticks need not stamp their commands, and the servo clips them further on."""
    channel, received, data = record
    if (row := messages.row(channel, messages.decoder(channel)(data))) is None:
        return None
    steering = min(max(row[0], lock[0]), lock[1])
    return Applied(received / 1e9, steering, row[1])


def _lock(
    bag: Bag, topics: dict[str, str], vehicle: Vehicle, found: Findings
) -> tuple[float, float]:
    """Where the servo clipped what left the multiplexer."""
    limits = (vehicle.steering.min, vehicle.steering.max)
    free = (-math.inf, math.inf)
    if _MUX not in topics or not vehicle.unidentified:
        return limits
    applied = (_applied(record, free) for record in bag.as_written({topics[_MUX]}))
    commands = np.array([*itertools.islice(filter(None, applied), _MOST_ROWS)]).reshape(-1, 3)
    poses = []
    for _, _, data in itertools.islice(bag.as_written({topics.get("pose", "")}), _MOST_ROWS):
        with contextlib.suppress(*MALFORMED):
            poses.append(POSE.decode(data))
    if not len(commands):
        return limits
    grid = Grid([commands])
    motion = grid.motion(np.array(poses).reshape(-1, 4))
    velocity = motion.velocity
    driving = Driving(velocity.real, velocity.imag, motion.yaw_rate, motion.acceleration)
    return SteeringStudy(driving, vehicle, found).lock(grid, commands[:, 0], commands[:, 1])


def configuration_of(bag: Bag, topics: dict[str, str]) -> str:
    if "configuration" not in topics:
        return ""
    channel, _, data = next(bag.as_written({topics["configuration"]}))
    return getattr(messages.decoder(channel)(data), "data", "")


def read_own_bag(
    bag: Bag,
    topics: dict[str, str],
    settings: LogSettings,
    vehicle: Vehicle,
    scans: Scans | None = None,
) -> Log:
    roles = {}
    for role, given in settings.topics:
        name = "command" if role in _COMMAND_ROLES else role
        if name in topics and given != OFF:
            roles[role] = name
    if scans:
        roles.pop("pose", None)
    elif "pose" not in roles and SIGHTING.name in topics and settings.topics.pose != OFF:
        roles["pose"] = SIGHTING.name
    extras = topics.keys() & {ESTIMATE.name, CHANGES.name, _MUX}
    names = {topics[name]: name for name in (*roles.values(), *extras)}
    used = {*names, scans.topic} if scans else names.keys()
    decoders = _decoders(vehicle)
    findings = Findings()
    lock = _lock(bag, topics, vehicle, findings)

    def convert(records: Iterable[Record]) -> Iterator[Entry]:
        for record in records:
            if scans and record[0].topic == scans.topic:
                if scan := scans.decode(record):
                    yield from filter(None, (scan, scans.pose_of(scan)))
                continue
            name = names[record[0].topic]
            if record[0].type != _TYPES[name]:
                continue
            try:
                entry = _applied(record, lock) if name == _MUX else decoders[name](record[2])
            except MALFORMED:
                continue
            if entry:
                yield entry

    def entries() -> Iterator[Entry]:
        return convert(bag.as_written(used))

    first = next((entry for entry in entries() if not isinstance(entry, Change)), None)
    if first is None:
        raise InputError(f"{bag.path}: holds no sensor messages")
    warnings = [*bag.warnings, *findings.doubts]
    if not settings.pose.yaw:  # Configurations of version 1 spell this default as 0.
        settings = updated(settings, {"pose.yaw": None})
    if ignored := sorted(settings.model_dump(exclude_defaults=True).keys() - _HEEDED):
        keys = ", ".join(f"log.{key}" for key in ignored)
        warnings.append(f"drift_stack's own bags are already calibrated, so {keys} has no effect")
    sensors = {*roles, *extras} - {CHANGES.name, _MUX}
    conclusions = [
        Conclusion(f"log.topics.{role}", topics[name], "recorded by drift_stack")
        for role, name in roles.items()
    ]
    if scans:
        sensors |= {"pose", "scan"}
        conclusions.append(scans.conclusion)
        warnings += scans.warnings
    return Log(
        bag.path,
        frozenset(sensors),
        tuple(conclusions),
        tuple(warnings),
        first.t,
        first.t + (bag.last - bag.first) / 1e9,
        entries,
        configuration_of(bag, topics),
        feed=Feed(tuple(channel for channel in bag.counts if channel.topic in used), convert),
    )
