"""Taking up a plan again, for a car that has halted or fallen far behind its speed.

Such a car cannot slide as the plan asks. It is sent a run-up with grip instead, and the drift comes
back once it can be fast enough. Whether it may drive at all is for the bridge to say.
"""

from typing import NamedTuple

import numpy as np

from drift_model.car import grip
from drift_model.car.vehicle import GRAVITY
from drift_model.types import Array, Column, Progress
from drift_planning.manoeuvre.request import Request

_TOO_SLOW = 0.55  # Of the speed asked.
_ENTRY_SPEED = 0.8  # Of the planned speed.


class _RunUp(NamedTuple):
    start: float
    speed: float
    acceleration: float
    entry: float = np.inf  # Where the drift begins to come back,
    length: float = 1.0  # and over what distance.

    def speeds(self, s: Array) -> Array:
        gained = 2 * self.acceleration * np.maximum(s - self.start, 0.0)
        return np.asarray(np.sqrt(self.speed**2 + gained))


class Resumer:
    """It acts between `first` and `last`, since the plan's own start and stop are slow too."""

    def __init__(self, request: Request, planned: Array, first: float, last: float) -> None:
        self._request = request
        self._s = planned[:, Column.S]
        self._speed = planned[:, Column.SPEED]
        self._first = first
        self._last = last
        self._run_up: _RunUp | None = None

    def _begin(self, progress: Progress, pace: float) -> _RunUp:
        speed = max(progress.speed, self._request.pull_away)
        run_up = _RunUp(progress.s, speed, grip.SPEEDING_UP * progress.friction * GRAVITY)
        planned = pace * self._speed
        ready = (self._s >= progress.s) & (run_up.speeds(self._s) >= _ENTRY_SPEED * planned)
        index = int(ready.argmax())
        length = max(self._request.ramp_time * planned[index], self._request.vehicle.wheelbase)
        return run_up._replace(entry=self._s[index], length=length)

    def adjusted(self, table: Array, progress: Progress, pace: float) -> Array:
        """The rows to send in place of the plan's, whose speeds have been multiplied by `pace`."""
        run_up = self._run_up
        if run_up and not -run_up.length < progress.s - run_up.start:
            run_up = None  # Carried back.
        if run_up and progress.s > run_up.entry + 2 * run_up.length:
            run_up = None
        asked = pace * float(np.interp(progress.s, self._s, self._speed))
        if run_up:
            asked = min(asked, float(run_up.speeds(np.array(progress.s))))
        if self._first < progress.s < self._last and progress.speed < _TOO_SLOW * asked:
            run_up = self._begin(progress, pace)
        self._run_up = run_up
        if run_up is None:
            return table
        vehicle = self._request.vehicle
        s = table[:, Column.S]
        slower = np.minimum(run_up.speeds(s) / np.maximum(table[:, Column.SPEED], 1e-3), 1.0)
        paced = [Column.SPEED, Column.WHEEL_SPEED]
        if vehicle.drive.command == "wheel_speed":
            paced.append(Column.DRIVE)
        table[:, paced] *= slower[:, None]
        share = grip.smooth_step((s - run_up.entry) / run_up.length)
        return grip.fade_drift(vehicle, table, share, progress.friction)
