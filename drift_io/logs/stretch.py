"""One stretch of a log, as every study of its signals is given it, and what they find."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from drift_io.logs.log import Conclusion
from drift_io.logs.messages import Row
from drift_io.logs.settings import LogSettings
from drift_model.car.vehicle import Vehicle
from drift_model.types import Array

_MOST_ROWS = 500_000

Value = TypeVar("Value", bound=str | float)


@dataclass
class Findings:
    """What one stretch showed. A question stops the log from being read; a doubt is a warning."""

    conclusions: list[Conclusion] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    questions: list[str] = field(default_factory=list)
    # For each signal that shows it: 1 if, as logged, it turns the way the car is taken to; or -1.
    senses: dict[str, int] = field(default_factory=dict)

    def copy(self) -> "Findings":
        return Findings([*self.conclusions], [*self.doubts], [*self.questions])

    def conclude(self, key: str, value: Value, reason: str) -> Value:
        self.conclusions.append(Conclusion(f"log.{key}", value, reason))
        return value

    def assume(self, key: str, value: Value, why: str, ask: bool = False) -> Value:
        if ask:
            self.questions.append(f"{why}; set log.{key}")
        else:
            self.doubts.append(f"{why}; set log.{key} if the value assumed is wrong")
        return self.conclude(key, value, "assumed")

    def unit(
        self, key: str, given: str | None, stated: str | None, measured: str | None, against: str
    ) -> str | None:
        """The unit that the user gives, the log states or the comparison shows, if any does."""
        if given:
            if measured not in (None, given):
                self.doubts.append(f"log.{key} is {given}, but {against} it looks like {measured}")
            return self.conclude(key, given, "given")
        if stated and measured not in (None, stated):
            why = f"a signal is marked as {stated}, but {against} it looks like {measured}"
            return self.assume(key, stated, why, ask=True)
        if measured:
            return self.conclude(key, measured, against)
        return self.conclude(key, stated, "as the log states") if stated else None


def in_stretches(rows: Iterable[tuple[str, Row]], length: float) -> Iterator[dict[str, Array]]:
    """Named rows, which begin with their time, as tables that each last `length` seconds."""
    gathered: dict[str, list[Row]] = {}
    end, count = -math.inf, 0
    for name, row in rows:
        if row[0] > end or count >= _MOST_ROWS:
            if gathered:
                yield {name: np.array(own) for name, own in gathered.items()}
            gathered, end, count = {}, row[0] + length, 0
        gathered.setdefault(name, []).append(row)
        count += 1
    if gathered:
        yield {name: np.array(own) for name, own in gathered.items()}


@dataclass
class Stretch:
    """`tables` holds rows of time and values for each role, with NaN for what is not logged.

    `units` holds what the log states, by role, or for "heading", "acceleration" and "rate". A
    wheel's may be "erpm"; a steering command's "servo" or "ackermann"; a drive command's "erpm".
    """

    tables: dict[str, Array]
    units: Mapping[str, str]
    settings: LogSettings
    vehicle: Vehicle
    findings: Findings
    trusted: bool = False  # Whether columns are named by their meaning, in SI and the body frame.
    scanned: bool = False  # Whether the pose is from scans, which `lidar.yaw` has turned.
    pose_ahead: float | None = None  # The tracked point, if its topic tells.


class Study:
    def __init__(self, stretch: Stretch) -> None:
        self._stretch = stretch
        self._tables, self._units, self._settings = stretch.tables, stretch.units, stretch.settings
        self._vehicle, self._findings = stretch.vehicle, stretch.findings
        self._slow = 0.2 * stretch.vehicle.speed_scale
        self._fastest_turn = 2 / stretch.vehicle.time_scale  # That a car keeps up, in rad/s.
