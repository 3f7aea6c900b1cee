"""The estimator's view of a recorded drive."""

import math
from collections.abc import Iterator

from drift_app.assembly import build_estimator
from drift_app.config import Config
from drift_io.logs.log import Log
from drift_model.errors import InputError
from drift_model.types import Command, State

_LONGEST_GAP = 1.0  # Seconds of silence that are stepped through; a longer one is skipped.


def require_sensors(log: Log, purpose: str, *needed: str) -> None:
    if missing := [name for name in needed if name not in log.sensors]:
        raise InputError(
            f"{log.path}: has no {missing[0].replace('_', ' ')}, which {purpose} needs"
        )


def estimates(config: Config, run: Log) -> Iterator[tuple[State, Command | None]]:
    """Each control period's state, with the last command sent."""
    estimator = build_estimator(config)
    period = config.controller.period
    start = math.nan
    count = 0
    command = None
    for event in run:
        if not math.isfinite(event.t):
            continue
        if not abs(event.t - start - count * period) < _LONGEST_GAP:
            start = event.t
            count = 0
        while event.t > start + count * period + 1e-6:
            yield estimator.estimate(start + count * period), command
            count += 1
        estimator.add(event)
        command = event if isinstance(event, Command) else command
