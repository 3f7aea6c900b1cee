"""Gives up the drift before the road, and takes it up again once the car has settled."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from drift_control.nmpc.lock import SLIDING, LockWatch
from drift_control.nmpc.settings import GuardSettings
from drift_model.car import grip
from drift_model.car.grip import fade_drift
from drift_model.car.tipping import tipping_limit
from drift_model.car.vehicle import Vehicle
from drift_model.types import Array, Column, Reference, State

_SLIP_ALLOWANCE = 1.25  # Times the slip that gripping would take on a linear tyre.
# Shares of the spare road that a plan may use. A sliding car slows best by sliding on, so a drift
# that is under way may use all of it.
_ROOM_TO_ENTER = 0.6
_ROOM_WHEN_SETTLED = 0.15
_SUDDEN_LOSS = 0.65  # Share of the recent friction below which no drift is begun.
_MUCH_EASED = 0.9
# In time scales.
_FRICTION_MEMORY = 4.0
_WARNING_TIME = 0.1
_EXIT_TIME = 2.0
_ENTRY_TIME = 3.0
_TRANSITION_TIME = 1.0  # For which a car that has stopped sliding may only be changing sides.
_LEAST_PATIENCE, _MOST_PATIENCE = 2.0, 16.0  # The wait for a settled car doubles each time.
_PATIENCE_AT_LOCK = 100.0  # Waiting gives a car no more steering.


class _Ramp(NamedTuple):
    """The share of the drift to keep, along the path."""

    start: float
    length: float
    first: float
    last: float

    def at(self, s: Array) -> Array:
        done = grip.smooth_step((s - self.start) / self.length)
        return self.first + done * (self.last - self.first)


class DriftGuard:
    """Stands between the planner and the NMPC, and judges each plan."""

    def __init__(self, vehicle: Vehicle, settings: GuardSettings) -> None:
        self._given_up = 0
        self._reason = ""
        self._lock = LockWatch(vehicle)
        self.configure(vehicle, settings)
        self.reset()

    def configure(self, vehicle: Vehicle, settings: GuardSettings) -> None:
        self._vehicle = vehicle
        self._enabled = settings.enabled
        self._time_scale = vehicle.time_scale
        self._crawl = vehicle.speed_scale / 3
        self._longest_delay = vehicle.delay + settings.extra_delay
        self._tipping_friction = tipping_limit(vehicle)
        self._lock.configure(vehicle)

    def reset(self) -> None:
        self._gripping = False
        self._lock = LockWatch(self._vehicle)
        self._recent_friction = self._vehicle.friction
        self._watched_at = math.inf
        self._ramp: _Ramp | None = None
        self._faded: tuple[Reference, Reference] | None = None  # As planned, and as followed.
        self._since = math.inf  # When the signs first called for a change.
        self._slid_at = -math.inf
        self._patience = 0.0

    def status(self) -> dict[str, float | str]:
        status: dict[str, float | str] = {"drifts_given_up": self._given_up}
        if self._given_up:
            status["last_given_up"] = self._reason
        if self._recent_friction > self._tipping_friction:
            # Leaving the drift would not help: the tyres' force peaks on the way out.
            status["warning"] = "the road may have grip enough to roll the car over"
        elif self._gripping:
            status["warning"] = "gripping instead of drifting"
        elif self._lock.has_overshot and self._lock.depth < _MUCH_EASED:
            status["warning"] = "less sideslip than asked, for want of countersteer"
        return status

    def allowed(self, reference: Reference, state: State) -> Reference:
        """The reference to follow in place of the planner's."""
        self._lock.foresee(reference, state)
        ramp = self._ramp
        depth = self._lock.depth if self._enabled else 1.0
        if ramp is None and depth == 1:
            return reference
        if self._faded is None or self._faded[0] is not reference:
            if ramp and reference.s > ramp.start + ramp.length:
                # Done for good, even if the car is next found further back.
                self._ramp = ramp._replace(first=0.0) if self._gripping else None
            s = reference[Column.S]
            share = depth * (ramp.at(s) if ramp else np.ones_like(s))
            table = fade_drift(self._vehicle, reference.table, share, state.friction)
            self._faded = reference, dataclasses.replace(reference, table=table)
        return self._faded[1]

    def watch(
        self,
        state: State,
        s: float,
        planned: Reference,
        soon: float,
        ever: float,
        asked: float = 0.0,
    ) -> bool:
        """Judge a plan that starts at `s`, and uses these shares of the road's spare width.

        `asked` is the sideslip that it was asked for at `s`.
        True if it has just called off a drift that had not yet begun.
        """
        rear_sideways = abs(state.vy - self._vehicle.cg_to_rear * state.yaw_rate)
        if rear_sideways > self._sliding_slip(state) * max(state.vx, self._crawl):
            self._slid_at = state.t
        elapsed = max(state.t - self._watched_at, 0.0)
        self._watched_at = state.t
        drifting = abs(asked) > SLIDING * self._lock.depth and not self._ramp
        self._lock.watch(state, elapsed, asked if drifting else 0.0)
        late = state.delay > self._longest_delay
        sliding = state.t - self._slid_at < _TRANSITION_TIME * self._time_scale
        slippery = self._has_lost_grip(state, elapsed)
        no_room = soon > 1 if sliding else slippery or ever > _ROOM_TO_ENTER
        if self._gripping:
            settled = ever < _ROOM_WHEN_SETTLED and not (late or sliding)
            if self._lasts(settled, state.t, self._patience) or not self._enabled:
                self._gripping = False
                self._begin(s, state, _ENTRY_TIME, 0.0, 1.0)
        elif self._enabled and (late or no_room or self._lock.pushes_wide):
            deepest = float(np.abs(planned[Column.SIDESLIP]).max())
            if self._lasts(deepest > SLIDING, state.t, _WARNING_TIME):
                self._give_up(state, s, deepest, late)
                return not sliding
        else:
            self._since = math.inf
        return False

    def _has_lost_grip(self, state: State, elapsed: float) -> bool:
        """An estimate that has just fallen far may fall further, so its plans promise too much."""
        share = min(elapsed / (_FRICTION_MEMORY * self._time_scale), 1.0)
        self._recent_friction += share * (state.friction - self._recent_friction)
        return state.friction < _SUDDEN_LOSS * self._recent_friction

    def _sliding_slip(self, state: State) -> float:
        """On a loose surface even gripping takes much slip, and the car would never settle."""
        if not self._gripping:
            return SLIDING
        needed = grip.CORNERING * state.friction / self._vehicle.tyres.rear.stiffness
        return max(SLIDING, _SLIP_ALLOWANCE * needed)

    def _give_up(self, state: State, s: float, deepest: float, late: bool) -> None:
        cause = f"the car answers {state.delay:.2f} s late" if late else "too little road was left"
        self._patience = min(max(2 * self._patience, _LEAST_PATIENCE), _MOST_PATIENCE)
        if self._lock.pushes_wide:
            cause = "full lock was too little for this drift"
            self._patience = _PATIENCE_AT_LOCK
            self._lock.start_again()
        self._gripping = True
        self._reason = f"at {s:.0f} m, {cause}"
        self._given_up += 1
        self._begin(s, state, _EXIT_TIME, min(abs(state.sideslip) / deepest, 1.0), 0.0)

    def _lasts(self, sign: bool, t: float, time_scales: float) -> bool:
        self._since = min(self._since, t) if sign else math.inf
        return t - self._since >= time_scales * self._time_scale

    def _begin(self, s: float, state: State, time_scales: float, first: float, last: float) -> None:
        length = time_scales * self._time_scale * max(state.speed, self._vehicle.speed_scale)
        self._ramp = _Ramp(s, length, first, last)
        self._faded = None
        self._since = math.inf
