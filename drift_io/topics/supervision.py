"""The topics through which the supervisor and the other nodes prepare and guard a run."""

from typing import NamedTuple

from drift_io.topics.cdr import Reader, Writer
from drift_io.topics.topic import (
    DIAGNOSTIC_ARRAY,
    JOINT_STATE,
    Joints,
    Topic,
    decode_report,
    encode_report,
)
from drift_model.types import Command

_TIME = "builtin_interfaces/msg/Time"
_heartbeat = Joints()


class Heartbeat(NamedTuple):
    """The bridge is alive. Should it fall silent while the car is `moving`, send `last_word`."""

    last_word: Command
    moving: bool
    driving: bool  # It may still ask for drive.


def _encode_heartbeat(beat: Heartbeat) -> bytes:
    word = beat.last_word
    names = "steering", "drive", "moving", "driving"
    return _heartbeat.write(word.t, names, (word.steering, word.drive, beat.moving, beat.driving))


def _decode_heartbeat(data: bytes) -> Heartbeat:
    t, values = _heartbeat.decode(data)
    word = Command(t, values["steering"], values["drive"])
    return Heartbeat(word, bool(values["moving"]), bool(values["driving"]))


def _encode_time(t: float) -> bytes:
    return bytes(Writer().time(t))


def _decode_time(data: bytes) -> float:
    return Reader(data).time()


def _encode_joy(held: frozenset[int]) -> bytes:
    buttons = [int(index in held) for index in range(max(held, default=-1) + 1)]
    return bytes(Writer().header(0.0).count(0).count(len(buttons)).pack("i", *buttons))


def _decode_joy(data: bytes) -> frozenset[int]:
    reader = Reader(data)
    reader.header()
    reader.unpack("f", reader.count())  # The axes.
    buttons = reader.unpack("i", reader.count())
    return frozenset(index for index, value in enumerate(buttons) if value)


# Sent on arming. The car may have been driven by hand or carried, so the stages start afresh.
RESTART = Topic("restart", _TIME, _encode_time, _decode_time)
# Whether the car's sensors agree with each other. Any level but OK forbids driving.
SENSOR_CHECK = Topic("sensor_check", DIAGNOSTIC_ARRAY, encode_report, decode_report, latched=True)
HEARTBEAT = Topic("heartbeat", JOINT_STATE, _encode_heartbeat, _decode_heartbeat)
# The watchdog's own sign of life. Without it the bridge does not drive.
WATCHING = Topic("watching", _TIME, _encode_time, _decode_time, latched=True)
# Sent when the watchdog cuts the drive.
WATCHDOG = Topic("watchdog", DIAGNOSTIC_ARRAY, encode_report, decode_report)
# The buttons that are held, by number.
JOY = Topic("joy", "sensor_msgs/msg/Joy", _encode_joy, _decode_joy)
