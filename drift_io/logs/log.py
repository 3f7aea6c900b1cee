"""What a bag or CSV file becomes once it is understood. `reader.open_log` makes one."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from drift_io.logs.storage import Channel, Record
from drift_model.types import Command, GnssSample, PositionSample, Sample, ScanSample, State


class Truth(NamedTuple):
    """Ground truth, for comparison only. What the log does not give is NaN."""

    t: float
    x: float
    y: float
    yaw: float
    vx: float
    vy: float
    yaw_rate: float


class MotorCurrent(NamedTuple):
    t: float
    amperes: float  # Positive drives the car forwards.


class Applied(NamedTuple):
    """What left an F1TENTH car's multiplexer: the joystick's command, or else the stack's."""

    t: float
    steering: float
    speed: float


class Change(NamedTuple):
    """Settings that were changed while the car drove, by dotted key."""

    settings: dict[str, Any]


Event = Sample | GnssSample | Command
# Only our own bags hold the last three: a `State` is what the estimator gave at the time.
Entry = Event | PositionSample | ScanSample | Truth | MotorCurrent | State | Change | Applied


class Feed(NamedTuple):
    """The channels of a bag that are used, and how to read them if they arrive some other way."""

    channels: tuple[Channel, ...]
    convert: Callable[[Iterable[Record]], Iterator[Entry]]


class Conclusion(NamedTuple):
    """One thing decided about a log. `setting` is the key that overrides it."""

    setting: str
    value: str | float
    reason: str

    @property
    def shown(self) -> str:
        if isinstance(self.value, bool):
            return str(self.value).lower()
        return self.value if isinstance(self.value, str) else f"{round(self.value, 4):.15g}"

    def __str__(self) -> str:
        return printable(f"{self.setting} = {self.shown} ({self.reason})")


def printable(text: str) -> str:
    """Keep names from a log from acting on a terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


@dataclass(frozen=True)
class Log:
    """A recording in SI units and the body frame. Every stream reads the file afresh, in flat
    memory, so it may be run through any number of times.

    `sensors` names what the log holds, out of "pose", "position" (with no heading), "velocity",
    "imu", "wheel_speed", "steering" (measured), "steering_command", "drive_command", "truth",
    "motor_current", "estimate", and "scan" or "gnss" (only where the pose is found from those).
    "speed" means that the wheel speed is really a ground speed.
    A `Command` comes whenever either command changes. **Where one of the two is not in
    `sensors`, its field is a stand-in**, not to be fitted to: the measured steering angle, the
    measured wheel speed for a car commanded by speed, or else 0.

    `conclusions` and `warnings` print as one line each; both can hold names from the log.
    `start` and `end` are in the stamps' clock, in seconds, and close enough for a progress bar.
    `configuration` is the YAML text recorded in one of our own bags, whose values come back as
    written, with nothing estimated; it is None for any other log.
    """

    path: Path
    sensors: frozenset[str]
    conclusions: tuple[Conclusion, ...]
    warnings: tuple[str, ...]
    start: float
    end: float
    entries: Callable[[], Iterator[Entry]] = field(repr=False)  # Every stream in one pass.
    configuration: str | None = None
    name: str = ""  # Of the run, in a file of several.
    parts: tuple["Log", ...] = field(default=(), repr=False)
    feed: Feed | None = field(default=None, repr=False)  # None for a CSV file.

    def __iter__(self) -> Iterator[Event]:
        """Samples and commands in order of arrival, so stamps may step back a little.

        Stamps are the log's own; only a sensor on another clock is shifted to the pose's.
        """
        return (entry for entry in self.entries() if isinstance(entry, Event))

    def truth(self) -> Iterator[Truth]:
        """A simulator's state, or a CSV's velocities. Motion capture in a bag is the pose."""
        entries = self.entries() if "truth" in self.sensors else ()
        return (entry for entry in entries if isinstance(entry, Truth))

    def runs(self) -> tuple["Log", ...]:
        """The separate drives in this log; usually just itself.

        The car's state jumps between runs and time may start again, so give each its own
        estimator.
        """
        return self.parts or (self,)
