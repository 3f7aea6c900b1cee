"""Decides how much of the planned drift the controller is asked for.

    phase       the controller is given               next
    FOLLOWING   the planner's reference               RUNNING_UP, if the car has halted
    RUNNING_UP  grip, at a rising speed               ENTERING, once it is fast enough to slide
    ENTERING    a drift that builds up                FOLLOWING, once that is whole
    GRIPPING    a drift that fades, and then grip     ENTERING, once the car has settled
    STOPPING    the same, at a falling speed          FOLLOWING, once the bridge ends the stop

The first three give way to GRIPPING when there is a `Trouble`, and all to STOPPING when the bridge
asks. In every phase the drift is no deeper than the `LockWatch` allows.
"""

import enum
import math

import numpy as np

from drift_control.controller import Status
from drift_control.governor.easing import NONE, WHOLE, Fade, Pace, eased
from drift_control.governor.lock import LockWatch
from drift_control.governor.outlook import Outlook, RoadWatch
from drift_control.governor.settings import GovernorSettings
from drift_control.safety import recovery
from drift_model.car import grip
from drift_model.car.sideslip import DRIFTING
from drift_model.car.tipping import tipping_limit
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.types import Column, Plan, Reference, State

_SLIP_ALLOWANCE = 1.25  # Times the slip that gripping would take on a linear tyre.
# Shares of the spare road that a plan may use. A sliding car slows best by sliding on, so a drift
# that is under way may use all of it.
_ROOM_TO_ENTER = 0.6
_ROOM_WHEN_SETTLED = 0.15
_SUDDEN_LOSS = 0.65  # Share of the recent friction below which no drift is begun.
_FAST_ENOUGH = 0.8  # Share of the planned speed.
_CREEP = 1.5  # Times its dead band, within which a drive may only be creeping on.
_BRAKING = 0.3  # Share of the grip. Asked for more, a car at full lock may not slow at all.
# In speed scales.
_AT_REST = 0.1
_CRAWL = 0.3  # A controller that works along the path cannot be asked to stand.
_PLANNED_START = 0.6  # No planner asks more of a car that it knows to be standing.
# In time scales.
_FRICTION_MEMORY = 4.0
_WARNING_TIME = 0.1
_EXIT_TIME, _STOPPING_EXIT_TIME = 2.0, 1.5
_TRANSITION_TIME = 1.0  # For which a car that has stopped sliding may only be changing sides.
_LEAST_PATIENCE, _MOST_PATIENCE = 2.0, 16.0  # The wait for a settled car doubles each time.
_PATIENCE_AT_LOCK = 100.0  # Waiting gives a car no more steering.


class Phase(enum.Enum):
    FOLLOWING = "following"
    RUNNING_UP = "running up"
    ENTERING = "entering"
    GRIPPING = "gripping"
    STOPPING = "stopping"


class Trouble(enum.Enum):
    """Why a drift is given up."""

    LOCK = "full lock was too little for this drift"
    LATE = "the car answers {delay:.2f} s late"
    ROAD = "too little road was left"


class Governor:
    """Each period: ask what is `allowed`, and then let it `judge` the car and any prediction of it.

    `entry_time` is the time scales in which a drift builds up. A goal has no road to keep to, and
    may have a timetable, so without `has_road` the reference is never changed.
    """

    def __init__(
        self, vehicle: Vehicle, settings: GovernorSettings, entry_time: float, has_road: bool = True
    ) -> None:
        self._entry_time = entry_time
        self._has_road = has_road
        self.stop_asked = False  # By the bridge, which then goes on following the plans.
        self._given_up = 0
        self._reason = ""
        self.configure(vehicle, settings)
        self.reset()

    def configure(self, vehicle: Vehicle, settings: GovernorSettings) -> None:
        self._vehicle = vehicle
        self._enabled = settings.enabled
        self._time_scale = vehicle.time_scale
        self._speed_scale = vehicle.speed_scale
        self._longest_delay = vehicle.delay + settings.extra_delay

    def reset(self) -> None:
        self._lock = LockWatch(self._vehicle)
        self._road = RoadWatch(self._vehicle)
        self._planned: Reference | None = None
        self._recent_friction = self._vehicle.friction
        self._judged_at = math.inf
        self._slid_at = -math.inf
        self._patience = 0.0
        self._move(Phase.FOLLOWING, WHOLE, None)

    def status(self) -> Status:
        status: Status = {"phase": self.phase.value, "drifts_given_up": self._given_up}
        if self._given_up:
            status["last_given_up"] = self._reason
        if self._recent_friction > tipping_limit(self._vehicle):
            # Leaving the drift would not help: the tyres' force peaks on the way out.
            status["warning"] = "the road may have grip enough to roll the car over"
        elif self.phase is Phase.GRIPPING:
            status["warning"] = "gripping instead of drifting"
        elif self._lock.holds_back:
            status["warning"] = "less sideslip than asked, for want of countersteer"
        return status

    def _move(self, phase: Phase, fade: Fade, pace: Pace | None) -> None:
        self.phase = phase
        self._fade = fade
        self._pace = pace
        self._eased: Reference | None = None
        self._since = math.inf  # When the signs first called for the next change.

    def _distance(self, time_scales: float, speed: float) -> float:
        return time_scales * self._time_scale * max(speed, self._speed_scale)

    def allowed(self, planned: Reference, state: State) -> Reference:
        """The reference to follow in place of the planner's."""
        if not self._has_road:
            return planned
        if self.stop_asked != (self.phase is Phase.STOPPING):
            self._begin_or_end_stop(planned, state)
        if planned is not self._planned:
            self._planned = planned
            self._eased = None
            self._lock.foresee(planned, state)
            self._move_along(planned, state)
        depth = self._lock.depth if self._enabled else 1.0
        if self._eased is None and (self.phase is not Phase.FOLLOWING or depth < 1):
            share = depth * self._fade.at(planned[Column.S])
            self._eased = eased(self._vehicle, planned, share, self._pace, state.friction)
        return self._eased or planned

    def _begin_or_end_stop(self, planned: Reference, state: State) -> None:
        if not self.stop_asked:
            self._move(Phase.FOLLOWING, WHOLE, None)
            return
        s = planned.s + state.speed * (state.t - planned.t)
        fade = Fade(self._fade.at(s), 0.0, s, self._distance(_STOPPING_EXIT_TIME, state.speed))
        slowing = recovery.deceleration(self._vehicle, state.friction, _BRAKING)
        self._move(Phase.STOPPING, fade, Pace(s, state.speed, -slowing, _CRAWL * self._speed_scale))

    def _move_along(self, planned: Reference, state: State) -> None:
        """The changes that follow from the car's place and speed."""
        s = planned.s
        if self.phase in (Phase.GRIPPING, Phase.STOPPING):
            if s > self._fade.end:
                self._fade = NONE  # For good, even if the car is next found further back.
        elif self._has_halted(planned, state):
            speed = max(state.speed, grip.pull_away(self._vehicle))
            pace = Pace(s, speed, grip.SPEEDING_UP * state.friction * GRAVITY)
            self._move(Phase.RUNNING_UP, NONE, pace)
        elif self._pace and s < self._pace.start - self._vehicle.wheelbase:
            self._move(Phase.FOLLOWING, WHOLE, None)  # It was carried back, and would crawl there.
        elif self.phase is Phase.RUNNING_UP and s > self._fade.start:
            self.phase = Phase.ENTERING
        elif self.phase is Phase.ENTERING and s > self._fade.end:
            self._move(Phase.FOLLOWING, WHOLE, None)
        if self.phase is Phase.RUNNING_UP and self._pace and self._fade is NONE:
            self._fade = self._entry(planned, self._pace)

    def _has_halted(self, planned: Reference, state: State) -> bool:
        """A run-up begins again wherever a car stands, since it may have been carried."""
        creep = _CREEP * self._vehicle.drive.min_wheel_speed
        if state.speed > max(_AT_REST * self._speed_scale, creep):
            return False
        return planned.at(planned.s, Column.SPEED) > _PLANNED_START * self._speed_scale

    def _entry(self, planned: Reference, pace: Pace) -> Fade:
        """From where the run-up is fast enough, if the reference reaches so far."""
        s, speed = planned[Column.S], planned[Column.SPEED]
        ready = (s >= planned.s) & (pace.at(s) >= _FAST_ENOUGH * speed)
        if not ready.any():
            return NONE
        return Fade(0.0, 1.0, s[ready][0], self._distance(self._entry_time, speed[ready][0]))

    def judge(self, state: State, prediction: Plan | None = None) -> bool:
        """The changes that follow from a step. True if a drift was called off before it began."""
        if self._planned is None:
            return False
        outlook = self._road.outlook(self._eased or self._planned, state, prediction)
        elapsed = max(state.t - self._judged_at, 0.0)
        self._judged_at = state.t
        held = self.phase is Phase.FOLLOWING and abs(outlook.asked) > DRIFTING * self._lock.depth
        self._lock.watch(state, elapsed, outlook.asked if held else 0.0)
        share = min(elapsed / (_FRICTION_MEMORY * self._time_scale), 1.0)
        self._recent_friction += share * (state.friction - self._recent_friction)
        sliding = self._is_sliding(state)
        if self.phase is Phase.GRIPPING:
            calm = not sliding and state.delay <= self._longest_delay
            settled = calm and outlook.ever < _ROOM_WHEN_SETTLED
            if self._lasts(settled, state.t, self._patience) or not self._enabled:
                self._take_up(outlook.s, state)
        elif self.phase is not Phase.STOPPING and self._enabled:
            trouble = self._trouble(outlook, state, sliding)
            deepest = float(np.abs(self._planned[Column.SIDESLIP]).max()) if trouble else 0.0
            if self._lasts(deepest > DRIFTING, state.t, _WARNING_TIME) and trouble:
                self._give_up(trouble, outlook.s, state, deepest)
                return not sliding
        return False

    def _is_sliding(self, state: State) -> bool:
        most = DRIFTING
        if self.phase is Phase.GRIPPING:  # On a loose surface even gripping takes much slip.
            needed = grip.CORNERING * state.friction / self._vehicle.tyres.rear.stiffness
            most = max(most, _SLIP_ALLOWANCE * needed)
        rear_sideways = abs(state.vy - self._vehicle.cg_to_rear * state.yaw_rate)
        if rear_sideways > most * max(state.vx, _CRAWL * self._speed_scale):
            self._slid_at = state.t
        return state.t - self._slid_at < _TRANSITION_TIME * self._time_scale

    def _trouble(self, outlook: Outlook, state: State, sliding: bool) -> Trouble | None:
        if self._lock.pushes_wide:
            return Trouble.LOCK
        if state.delay > self._longest_delay:
            return Trouble.LATE
        if sliding:
            return Trouble.ROAD if outlook.soon > 1 else None
        # An estimate that has just fallen far may fall further, so its plans promise too much.
        slippery = state.friction < _SUDDEN_LOSS * self._recent_friction
        return Trouble.ROAD if slippery or outlook.ever > _ROOM_TO_ENTER else None

    def _lasts(self, sign: bool, t: float, time_scales: float) -> bool:
        self._since = min(self._since, t) if sign else math.inf
        return t - self._since >= time_scales * self._time_scale

    def _give_up(self, trouble: Trouble, s: float, state: State, deepest: float) -> None:
        self._patience = min(max(2 * self._patience, _LEAST_PATIENCE), _MOST_PATIENCE)
        if trouble is Trouble.LOCK:
            self._patience = _PATIENCE_AT_LOCK
            self._lock.start_again()
        self._reason = f"at {s:.0f} m, {trouble.value.format(delay=state.delay)}"
        self._given_up += 1
        share = min(abs(state.sideslip) / deepest, self._fade.at(s))
        fade = Fade(share, 0.0, s, self._distance(_EXIT_TIME, state.speed))
        self._move(Phase.GRIPPING, fade, self._pace)

    def _take_up(self, s: float, state: State) -> None:
        if self._pace:  # The drift was given up during its run-up.
            self._move(Phase.RUNNING_UP, NONE, self._pace)
        else:
            fade = Fade(0.0, 1.0, s, self._distance(self._entry_time, state.speed))
            self._move(Phase.ENTERING, fade, None)
