"""A log cut into control periods, so that each estimate sees only what came before it."""

import collections
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from drift_io.logs.log import Applied, Change, Entry, Event, MotorCurrent, Truth
from drift_model.types import Command, PositionSample, ScanSample, State

Timed = Event | PositionSample | ScanSample | Truth

_LONGEST_SILENCE = 5.0  # Seconds. After a longer one, or a step back in time, replay starts afresh.
_STEP_BACK = 1.0
_PATIENCE = 0.5  # Seconds without a recorded estimate before the periods are our own.
_SAME = 1e-6


@dataclass
class Period:
    t: float
    events: list[Timed]
    fresh: bool  # Whether the stack must start again here.
    changes: list[Change] = field(default_factory=list)
    recorded: State | None = None
    sent: Command | None = None  # The recorded answer to the recorded estimate.


class _Cutter:
    def __init__(self, length: float, follow: bool) -> None:
        self._length = length
        self._follow = follow
        self._events: list[Timed] = []
        self._changes: list[Change] = []
        self._stamps: collections.deque[float] = collections.deque(maxlen=3)
        self._held: Period | None = None
        self._index = 0  # Of the next period of our own.
        self._now = self._wait_until = -math.inf
        self._fresh = True

    def _period(self, t: float, events: list[Timed]) -> Period:
        period = Period(t, events, self._fresh, self._changes)
        self._fresh = False
        self._changes = []
        return period

    def release(self) -> Iterator[Period]:
        if self._held:
            yield self._held
        self._held = None

    def take(self, entry: Entry) -> Iterator[Period]:
        if isinstance(entry, Change):
            self._changes.append(entry)
        elif isinstance(entry, MotorCurrent | Applied) or not abs(entry.t) < 1e12:
            return
        elif not isinstance(entry, State):
            yield from self._take_event(entry)
        elif self._follow and (self._fresh or abs(entry.t - self._now) < _LONGEST_SILENCE):
            yield from self.release()
            self._held = self._period(entry.t, self._events)
            self._events = []
            self._held.recorded = entry
            self._wait_until = entry.t + _PATIENCE
            self._index = math.floor(entry.t / self._length + 0.5) + 1

    def _take_event(self, event: Timed) -> Iterator[Period]:
        held = self._held
        if held and not held.sent and isinstance(event, Command) and event.t >= held.t - _SAME:
            held.sent = event
            return
        self._events.append(event)
        self._stamps.append(event.t)
        # The middle of three stamps, so that one wild stamp cannot move the clock.
        now = sorted(self._stamps)[(len(self._stamps) - 1) // 2]
        if not -_STEP_BACK < now - self._now < _LONGEST_SILENCE:
            if now < self._now and max(self._stamps) > self._now - _STEP_BACK:
                return
            yield from self.release()
            self._events = [e for e in self._events if abs(e.t - now) < _STEP_BACK]
            self._fresh = True
            self._index = math.ceil(now / self._length - 1e-4)
            self._now = now
            self._wait_until = now + _PATIENCE * self._follow
        self._now = max(self._now, now)
        yield from self.cut(self._now - _SAME)

    def cut(self, until: float) -> Iterator[Period]:
        while until >= self._wait_until and (t := round(self._index * self._length, 6)) < until:
            yield from self.release()
            self._index += 1
            due = [event for event in self._events if event.t <= t + _SAME]
            self._events = [e for e in self._events if t + _SAME < e.t < until + _LONGEST_SILENCE]
            yield self._period(t, due)

    def finish(self) -> Iterator[Period]:
        yield from self.release()
        near = [t for t in self._stamps if t < self._now + _STEP_BACK]
        yield from self.cut(max(near, default=-math.inf) + _SAME) if near else ()


def periods(entries: Iterable[Entry], length: float, follow: bool) -> Iterator[Period]:
    """Periods of one length on the log's clock; with `follow`, those of its own estimates."""
    cutter = _Cutter(length, follow)
    for entry in entries:
        yield from cutter.take(entry)
    yield from cutter.finish()
