"""The estimator's view of a recorded drive."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, Protocol

from drift_app.assembly import build_estimator
from drift_app.config import Config
from drift_io.logs.log import Event, Log, Truth
from drift_model.errors import InputError
from drift_model.types import Command, State

_LONGEST_GAP = 1.0  # s


def require_sensors(log: Log, purpose: str, *needed: str) -> None:
    if missing := [name for name in needed if name not in log.sensors]:
        raise InputError(
            f"{log.path}: has no {missing[0].replace('_', ' ')}, which {purpose} needs"
        )


class Estimator(Protocol):
    def add(self, entry: Any, /) -> None: ...

    def estimate(self, t: float) -> State: ...


def stepped(
    estimator: Estimator, entries: Iterable[Event | Truth], period: float, longest_gap: float
) -> Iterator[tuple[State, Command | None]]:
    """Each period's state, with the last command sent. A longer silence is skipped."""
    start = math.nan
    count = 0
    command = None
    for entry in entries:
        if not math.isfinite(entry.t):
            continue
        if not abs(entry.t - start - count * period) < longest_gap:
            start = entry.t
            count = 0
        while entry.t > start + count * period + 1e-6:
            yield estimator.estimate(start + count * period), command
            count += 1
        estimator.add(entry)
        command = entry if isinstance(entry, Command) else command


def estimates(config: Config, run: Log) -> Iterator[tuple[State, Command | None]]:
    return stepped(build_estimator(config), run, config.controller.period, _LONGEST_GAP)
