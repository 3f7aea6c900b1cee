"""Whether the car may drive: the modes, and what moves it from one to the next."""

import collections
import math
from typing import Literal, NamedTuple

from drift_control.safety.bounds import END_OF_PATH, PLAN_OVER, TIME_IS_UP, Site
from drift_control.safety.drive_out import is_out
from drift_control.safety.forecast import Stop
from drift_control.safety.inputs import LONGEST_STEP, Inputs
from drift_control.safety.limits import clip
from drift_control.safety.lookout import Threat
from drift_control.safety.pace import Pace
from drift_control.safety.reckoning import Reckoning
from drift_control.safety.response import Miss, Response
from drift_control.safety.setting_off import Stillness, facing_trouble
from drift_control.safety.settings import SupervisorSettings
from drift_control.safety.silence import Deadman
from drift_control.safety.stopping import time_allowed
from drift_model.car.vehicle import Vehicle
from drift_model.scans import Sighting, Whereabouts

Mode = Literal["idle", "armed", "driving", "recovering", "stopped"]

# The only way back to driving is through idle and armed.
_NEXT: dict[Mode, tuple[Mode, ...]] = {
    "idle": ("armed", "stopped"),
    "armed": ("driving", "idle", "stopped"),
    "driving": ("recovering", "stopped"),
    "recovering": ("stopped",),
    "stopped": ("idle",),
}
AT_REST, MAY_RESET = 0.03, 0.1  # Speed scales; the second is clear of the sensors' noise.
_COASTING = 0.5  # Speed scales.


class Change(NamedTuple):
    mode: Mode
    reason: str


class Supervisor:
    """`mode` is idle, armed (waiting to set off), driving, recovering (straightening and braking)
    or stopped (drive cut), and `reason` says why it last changed.

    With `from_rest` a car that moves does not set off. With `controller_stops` the controller's
    plans are followed through an ordinary stop.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        settings: SupervisorSettings,
        period: float,
        site: Site,
        response: Response | None,
        from_rest: bool,
        controller_stops: bool,
    ) -> None:
        self._period = period
        self._site = site
        self._response = response
        self._from_rest = from_rest
        self._controller_stops = controller_stops
        self.mode: Mode = "idle"
        self.reason = "not armed"
        self.waiting_for = ""  # Why an armed car has not set off.
        self.under_way = False  # From setting off until at rest again.
        self.pace = Pace(period)  # Only a node on the wall clock feeds it.
        self._changes: collections.deque[Change] = collections.deque(maxlen=32)
        self._inputs = Inputs()
        self._reckoning = Reckoning(vehicle)
        self._stillness = Stillness(vehicle)
        self._deadman: Deadman | None = None
        self._interlock: str | None = None
        self._clock = 0.0  # Never jumps.
        self._since = 0.0  # When the mode began.
        self._earliest = 0.0
        self._fed_since = math.inf  # While armed: since when state and plan have been fresh.
        self._give_up_at = math.inf  # On a recovery.
        self._travelled = 0.0  # Since setting off.
        self._driving_out = False  # Recovering, but still on the controller's plans.
        self._slowest = math.inf  # While driving out.
        self.configure(vehicle, settings)

    @property
    def at_rest(self) -> bool:
        return self._slower_than(AT_REST)

    @property
    def follows_plans(self) -> bool:
        return self.mode == "driving" or self._driving_out

    def take_changes(self) -> list[Change]:
        """Each change of mode since the last call."""
        changes = list(self._changes)
        self._changes.clear()
        return changes

    def configure(self, vehicle: Vehicle, settings: SupervisorSettings) -> None:
        self._vehicle = vehicle
        self._settings = settings
        self._inputs.timeout = settings.plan_timeout
        self.warning = self._site.warning(vehicle, settings, in_haste=self.under_way)

    def require_deadman(self) -> None:
        self._deadman = Deadman()

    def arm(self, t: float, wait: float = 0.0) -> str | None:
        """Let the car set off, `wait` seconds on at the earliest. Returns why not, if refused."""
        if self.mode != "idle":
            advice = "; call reset first" if self.mode == "stopped" else ""
            return f"the supervisor is {self.mode} ({self.reason}){advice}"
        if refusal := self._interlock or self._joystick_trouble() or self.pace_trouble(t):
            return refusal
        lookout, inputs = self._site.lookout, self._inputs
        if lookout and lookout.whereabouts is Whereabouts.AMBIGUOUS:
            return lookout.whereabouts.trouble
        facing = self._facing_trouble() if inputs.state and inputs.state.valid else None
        if facing and not self._bound_trouble():  # One that is elsewhere has yet to be placed.
            return facing
        inputs.plan = None
        inputs.time_is_sound = True
        self._earliest = self._clock + wait
        self._fed_since = math.inf
        if self._response:
            self._response.reset(self._vehicle)
        self._move("armed", self.warning or "armed")
        return None

    def pace_trouble(self, t: float) -> str | None:
        return self.pace.trouble(t, self._settings.late_share)

    def stop(self, reason: str) -> None:
        """Cut the drive from the next step on. The car still steers and brakes."""
        if self.mode == "recovering":
            reason = f"{self.reason}; then {reason}"
        self._move("stopped", reason)

    def recover(self, reason: str) -> None:
        """End the run by straightening the car and stopping it."""
        if self._driving_out:
            self._begin_recovery()
            self.reason = f"{self.reason}; then {reason}"
            self._changes.append(Change(self.mode, self.reason))
        elif not self._move("recovering", reason) and self.mode == "armed":
            self.stop(reason)

    def reset(self) -> str | None:
        """Go back to idle. Returns why not, if it is refused."""
        if self.mode in ("driving", "recovering"):
            return f"the supervisor is {self.mode}; call stop first"
        if self.mode == "stopped" and not self._slower_than(MAY_RESET):
            return "the car is still moving"
        self._move("idle", "reset")
        return None

    def interlock(self, reason: str | None) -> None:
        """Name something outside the stack that forbids driving, or None once it is cleared."""
        self._interlock = reason
        if reason:
            self.recover(reason)

    def receive_deadman(self, held: bool, t: float | None = None) -> None:
        """`t` is when the report arrived; by default, at the last step."""
        if self._deadman:
            stepped_at = self._inputs.t
            since_step = 0.0 if t is None or stepped_at is None else t - stepped_at
            heard_at = self._clock + clip(since_step, 0.0, LONGEST_STEP)
            self._deadman.report(held, heard_at, self._settings.deadman_timeout)
            if not held and self.mode in ("driving", "recovering"):
                self.stop("the deadman was released")

    def receive_sighting(self, sighting: Sighting) -> None:
        if self._site.lookout:
            self._site.lookout.receive(sighting)

    def _slower_than(self, speed_scales: float) -> bool:
        speed = max(abs(self._reckoning.now.velocity), abs(self._reckoning.wheel_speed or 0) / 3)
        return speed < speed_scales * self._vehicle.speed_scale

    def _move(self, mode: Mode, reason: str) -> bool:
        """Make a move if it is allowed from the present mode."""
        if mode not in _NEXT[self.mode]:
            return False
        self.mode = mode
        self.reason = reason
        self._since = self._clock
        self._changes.append(Change(mode, reason))
        self._begin_recovery()
        return True

    def _begin_recovery(self) -> None:
        self._driving_out = False
        allowed = time_allowed(self._vehicle, self._settings, self._reckoning)
        self._give_up_at = self._clock + allowed

    def _tick(self, t: float) -> float:
        inputs = self._inputs
        dt = 0.0 if inputs.t is None else t - inputs.t
        inputs.t = t
        if not -1e-6 <= dt <= LONGEST_STEP:
            if dt < 0:
                self.recover(f"the clock jumped by {dt:+.3g} s")
            elif self.under_way:
                # This process may have hung, and the car have stopped meanwhile: no more drive.
                self.stop(f"the clock jumped by {dt:+.3g} s, or the bridge hung")
            inputs.time_is_sound = not self.under_way
            inputs.plan = None
            dt = self._period
        dt = max(dt, 0.0)
        self._clock += dt
        return dt

    def _follow_car(self, t: float, dt: float) -> None:
        reckoning, inputs = self._reckoning, self._inputs
        if self.mode != "driving" and self.at_rest:
            self.under_way = False
        on_trust = self.follows_plans or not self.under_way
        witnessed = inputs.advance(reckoning, t, dt, under_way=self.under_way, on_trust=on_trust)
        if witnessed and self._response and self.under_way:
            self._response.follow(witnessed, reckoning.friction)
        if reckoning.located and inputs.state and inputs.state.valid and not self.under_way:
            self._stillness.follow(reckoning.now, dt)
        self._travelled += abs(reckoning.now.velocity) * dt
        if self._site.road and self.under_way:
            self._site.road.follow(reckoning.now.position.real, reckoning.now.position.imag)

    def _supervise(self, t: float) -> None:
        if self.mode in ("armed", "driving", "recovering") and (lost := self._joystick_trouble()):
            self.stop(lost)
        elif self.mode == "armed":
            self._wait_to_set_off(t)
        elif self.mode == "driving":
            self._watch_driving(t)
        elif self.mode == "recovering":
            self._watch_recovery(t)
        self._inputs.stamp_step = 0.0

    def _wait_to_set_off(self, t: float) -> None:
        elapsed = self._clock - self._since
        self.waiting_for = self._obstacle_to_starting(t) or ""
        if self._deadman and elapsed > self._settings.arm_timeout:
            self._move("idle", f"did not set off in {elapsed:.0f} s: {self.waiting_for}")
        elif not self.waiting_for:
            self._travelled = 0.0
            self.under_way = self._move("driving", "first plan received")
        elif self.waiting_for == self._facing_trouble() or self._coasts_at_a_bound():
            self.under_way = True  # Left waiting, a car that rolls would roll on.
            self.stop(self.waiting_for)

    def _watch_driving(self, t: float) -> None:
        elapsed = self._clock - self._since
        time_limit = self._settings.time_limit
        if self._ends_on_trouble(t):
            return
        if self._site.has_turned_back(self._vehicle, self._reckoning):
            self.recover("the car is going the wrong way along the road")
        elif self._site.past_finish > self._vehicle.wheelbase:
            self._finish(END_OF_PATH)
        elif time_limit and elapsed >= time_limit:
            self._finish(TIME_IS_UP)
        elif self._plan_is_over(elapsed):
            self.recover(PLAN_OVER)

    def _finish(self, reason: str) -> None:
        """An ordinary stop. The controller makes it, as long as there is road to make it on."""
        self.recover(reason)
        self._slowest = math.inf
        self._driving_out = self._controller_stops and self._site.has_road_left

    def _ends_on_trouble(self, t: float) -> bool:
        """Whether the plans can no longer be followed. If so, the car is now being stopped."""
        trouble = self._state_trouble(t) or self._inputs.plan_trouble(t) or self._bound_trouble()
        if trouble:
            self.recover(trouble)
        elif self._response and (miss := self._response.miss):
            self.stop(miss.value)
        elif threat := self._threat():
            (self.stop if threat.urgent else self.recover)(threat.reason)
        else:
            return False
        return True

    def _watch_recovery(self, t: float) -> None:
        if self._driving_out:
            if not self._ends_on_trouble(t) and self._has_driven_out():
                self._begin_recovery()
        elif self.at_rest:
            self._move("stopped", self.reason)
        elif self._response and self._response.stray_angle is not None:
            self.stop(Miss.STEERING.value)
        elif (threat := self._threat()) and threat.urgent:
            self.stop(f"{threat.reason}, too near to brake gently")
        elif self._clock > self._give_up_at:
            self.stop("the recovery took too long")

    def _has_driven_out(self) -> bool:
        road = self._site.road
        if self._clock > self._give_up_at or not (road and self._site.has_road_left):
            return True
        stop = Stop.foreseen(self._vehicle, self._settings, self._reckoning)
        self._slowest = min(self._slowest, abs(self._reckoning.now.velocity))
        return is_out(self._vehicle, self._reckoning, road, stop.distance, self._slowest)

    def _plan_is_over(self, elapsed: float) -> bool:
        """A route that ends at rest may never take the car past the end of its path."""
        site, wheelbase = self._site, self._vehicle.wheelbase
        if elapsed >= site.extent.time or self._travelled >= site.extent.distance:
            return True
        return site.past_finish > -wheelbase and self._travelled > wheelbase and self.at_rest

    def _coasts_at_a_bound(self) -> bool:
        rolling = bool(self._settings.fence) and not self._slower_than(_COASTING)
        return rolling and self.waiting_for == self._bound_trouble()

    def _joystick_trouble(self) -> str | None:
        silent = self._deadman and self._deadman.silent(self._clock, self._settings.deadman_timeout)
        return "the joystick is silent" if silent else None

    def _obstacle_to_starting(self, t: float) -> str | None:
        if self._clock < self._earliest:
            return "the stages are restarting"
        if self._deadman and not self._deadman.settled(self._clock):
            return "the deadman is not held"
        # The place comes before the plan, since no controller may solve for a misplaced car.
        trouble = self.pace_trouble(t) or self._state_trouble(t) or self._place_trouble()
        if trouble := trouble or self._inputs.plan_trouble(t):
            self._fed_since = math.inf
            return trouble
        if not self._plans_keep_up(t):
            return "the controller has yet to catch up"
        threat = self._threat()
        return threat.reason if threat else None

    def _plans_keep_up(self, t: float) -> bool:
        """The first solve is slow, and its plan could go stale just after the car sets off."""
        plan, timeout = self._inputs.plan, self._settings.plan_timeout
        assert plan is not None
        self._fed_since = min(self._fed_since, self._clock)
        return t - plan.t <= timeout / 2 or self._clock - self._fed_since > timeout

    def _place_trouble(self) -> str | None:
        facing = self._facing_trouble()  # This also finds the car on the road.
        if self._site.past_finish > self._vehicle.wheelbase:
            return END_OF_PATH
        moved = self._stillness.trouble if self._from_rest else None
        return self._bound_trouble() or moved or facing

    def _facing_trouble(self) -> str | None:
        road = self._site.road
        return facing_trouble(road, self._reckoning.now) if road else None

    def _state_trouble(self, t: float) -> str | None:
        lookout = self._site.lookout
        return self._inputs.state_trouble(t, lookout.whereabouts.trouble if lookout else None)

    def _bound_trouble(self) -> str | None:
        return self._site.bound_passed(self._vehicle, self._settings, self._reckoning)

    def _threat(self) -> Threat | None:
        steers = not (self._response and self._response.doubts_servo)
        return self._site.threat(self._settings, self._reckoning, self.mode, steers)
