"""The last stage before the car: it alone decides what is sent."""

import math
from typing import TYPE_CHECKING

from drift_control.safety.bounds import (
    END_OF_PATH,
    PLAN_OVER,
    Extent,
    bound_passed,
    has_turned_back,
)
from drift_control.safety.drive_out import FINISHED, is_out
from drift_control.safety.fence import room_warning, route_warning
from drift_control.safety.forecast import Stop
from drift_control.safety.geofence import Road
from drift_control.safety.limits import Limiter, clip
from drift_control.safety.lookout import Lookout, Threat
from drift_control.safety.pace import Pace
from drift_control.safety.plans import asked_at, is_well_formed
from drift_control.safety.reasons import why_not_valid
from drift_control.safety.reckoning import Reckoning
from drift_control.safety.response import Miss, Response
from drift_control.safety.setting_off import Stillness, facing_trouble
from drift_control.safety.settings import SupervisorSettings
from drift_control.safety.stopping import Stopping, gentle_brake, holds_brake
from drift_control.safety.supervisor import Change, Deadman, Mode, Supervisor
from drift_model.car.vehicle import Vehicle
from drift_model.scans import Sighting, Whereabouts
from drift_model.types import (
    NO_IMU,
    NO_POSE,
    NO_WHEEL_SPEED,
    Command,
    Fault,
    Plan,
    Reference,
    Sample,
    State,
)

if TYPE_CHECKING:
    from drift_control.safety.walls import Walls

_CLOCK_SLACK = 0.03  # Seconds by which another node's stamp may be ahead of this clock.
_LONGEST_STEP = 0.5  # Seconds. Nothing that was known of the car outlasts a longer one.
_JUST_FOLLOWED = 0.3  # Periods for which `follow` need not be repeated.
_AT_REST, _MAY_RESET = 0.03, 0.1  # Speed scales; the second is clear of the sensors' noise.
_COASTING = 0.5  # Speed scales.
_NO_VELOCITY = NO_POSE | Fault.STARTING
_NO_WITNESS = _NO_VELOCITY | NO_IMU | NO_WHEEL_SPEED | Fault.VELOCITY_WRONG
# A sensor that fell silent is believed when it returns. One that lied is not, until the car stops.
_LIES = (
    Fault.POSE_JUMP | Fault.IMU_FROZEN | Fault.IMU_WRONG | Fault.WHEEL_FROZEN | Fault.WHEEL_WRONG
)


class ActuatorBridge:
    """Follows the newest plan within the car's limits, and stops the car when it cannot.

    `mode` is idle, armed (waiting to set off), driving, recovering (straightening and braking) or
    stopped (drive cut), and `reason` says why it last changed. `step` may be called at any times,
    but at least once a `period`.

    `route` serves only to warn of a fence that is too near. With `from_rest` a car that moves does
    not set off. With `controller_stops` the controller is given the reference of a `DriveOut`,
    and its plans are followed through an ordinary stop.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        settings: SupervisorSettings,
        period: float = 0.02,
        road: Road | None = None,
        extent: Extent | None = None,
        lookout: Lookout | None = None,
        response: Response | None = None,
        walls: "Walls | None" = None,
        *,
        route: Reference | None = None,
        from_rest: bool = False,
        controller_stops: bool = False,
    ) -> None:
        self._route = route
        self._from_rest = from_rest
        self._controller_stops = controller_stops
        self._period = period
        self._road = road
        self._lookout = lookout
        self._walls = walls
        self._extent = extent or Extent()
        self.under_way = False  # From setting off until at rest again.
        self.configure(vehicle, settings)
        self._supervisor = Supervisor()
        self._deadman: Deadman | None = None
        self._limiter = Limiter(vehicle, period)
        self._reckoning = Reckoning(vehicle)
        self._stillness = Stillness(vehicle)
        self._response = response
        self.pace = Pace(period)  # Only a node on the wall clock feeds it.
        self._plan: Plan | None = None
        self._state: State | None = None
        self._state_is_new = False
        self._t: float | None = None
        self._followed = False  # Since the last step and the last state.
        self._clock = 0.0  # Never jumps.
        self._earliest = 0.0
        self._fed_since = math.inf  # While armed: since when state and plan have been fresh.
        self._time_is_sound = True
        self._stamp_step = 0.0  # The furthest that an input's stamp went back since the last step.
        self._travelled = 0.0  # Since setting off.
        self._lies = Fault.NONE
        self._stopping: Stopping | None = None
        self._driving_out = False  # Recovering, but still on the controller's plans.
        self._parked = False
        self._last = Command(0.0, 0.0, 0.0)
        self._interlock: str | None = None
        self.waiting_for = ""  # Why an armed car has not set off.

    @property
    def mode(self) -> Mode:
        return self._supervisor.mode

    @property
    def reason(self) -> str:
        return self._supervisor.reason

    @property
    def at_rest(self) -> bool:
        return self._slower_than(_AT_REST)

    def take_changes(self) -> list[Change]:
        """Each change of mode since the last call."""
        changes = list(self._supervisor.changes)
        self._supervisor.changes.clear()
        return changes

    def configure(self, vehicle: Vehicle, settings: SupervisorSettings) -> None:
        self._vehicle = vehicle
        self._settings = settings
        road = self._road
        self.warning = route_warning(vehicle, settings.fence, road.path) if road else None
        if road and self._route and not (self.warning or self.under_way):  # It takes some periods.
            self.warning = room_warning(vehicle, settings, road.path, self._route)
        if self._walls and not self.warning:
            self.warning = self._walls.warning

    def require_deadman(self) -> None:
        self._deadman = Deadman()

    def arm(self, t: float, wait: float = 0.0) -> str | None:
        """Let the car set off, `wait` seconds on at the earliest. Returns why not, if refused."""
        if self.mode != "idle":
            advice = "; call reset first" if self.mode == "stopped" else ""
            return f"the supervisor is {self.mode} ({self.reason}){advice}"
        if refusal := self._interlock or self._joystick_trouble() or self.pace_trouble(t):
            return refusal
        if self._lookout and self._lookout.whereabouts is Whereabouts.AMBIGUOUS:
            return self._lookout.whereabouts.trouble
        facing = self._facing_trouble() if self._state and self._state.valid else None
        if facing and not self._bound_trouble():  # One that is elsewhere has yet to be placed.
            return facing
        self._plan = None
        self._time_is_sound = True
        self._earliest = self._clock + wait
        self._fed_since = math.inf
        if self._response:
            self._response.reset()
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
            self._take_over(reason)
        elif not self._move("recovering", reason) and self.mode == "armed":
            self.stop(reason)

    def reset(self) -> str | None:
        """Go back to idle. Returns why not, if it is refused."""
        if self.mode in ("driving", "recovering"):
            return f"the supervisor is {self.mode}; call stop first"
        if self.mode == "stopped" and not self._slower_than(_MAY_RESET):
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
            since_step = 0.0 if t is None or self._t is None else t - self._t
            heard_at = self._clock + clip(since_step, 0.0, _LONGEST_STEP)
            self._deadman.report(held, heard_at, self._settings.deadman_timeout)
            if not held and self.mode in ("driving", "recovering"):
                self.stop("the deadman was released")

    def receive_sample(self, sample: Sample) -> None:
        """Raw sensors, for when the estimator itself is lost."""
        self._reckoning.add(sample)

    def receive_sighting(self, sighting: Sighting) -> None:
        if self._lookout:
            self._lookout.receive(sighting)

    def receive_state(self, state: State) -> None:
        values = [state.t, state.x, state.y, state.yaw, state.vx, state.vy, state.yaw_rate]
        values += state.ax, state.ay, state.wheel_speed, state.steering, state.friction, state.delay
        if not sum(map(abs, values)) < 1e12:
            t = self._t or 0.0
            state = State(t=t, valid=False, faults=Fault.NOT_FINITE | Fault.STARTING)
        self._state_is_new |= self._state is None or state.t != self._state.t
        self._followed &= not self._state_is_new
        self._note_stamp(self._state, state)
        self._state = state

    def receive_plan(self, plan: Plan) -> None:
        """A malformed plan is dropped, so that the last good one goes stale."""
        if is_well_formed(plan):
            self._note_stamp(self._plan, plan)
            self._plan = plan

    def follow(self, t: float) -> None:
        """The part of a step that needs no plan. Called as the controller solves, it saves time."""
        dt = self._tick(t)
        self._limiter.advance(dt)
        self._follow_car(t, dt)
        self._followed = True

    def step(self, t: float) -> Command:
        if not (self._followed and 0 <= t - (self._t or 0.0) <= _JUST_FOLLOWED * self._period):
            self.follow(t)
        self._followed = False
        self._supervise(t)
        self._stamp_step = 0.0
        if self.mode == "driving" or self._driving_out:
            assert self._plan is not None
            command = self._limiter.command(t, *asked_at(self._plan, t))
        elif self._stopping:
            command = self._bring_to_rest(t, self._stopping)
        else:
            self._limiter.cut_drive()
            command = self._limiter.command(t, 0.0, 0.0)
        self._reckoning.record(command)
        self._last = command
        return command

    def last_word(self, t: float) -> Command:
        """A command that is safe to hold for ever: no drive, and no brake that could reverse."""
        vehicle = self._vehicle
        settings = self._settings
        braking = holds_brake(vehicle, settings) and vehicle.drive.command == "torque"
        torque = gentle_brake(vehicle, self._reckoning.friction, settings)
        return Command(t, vehicle.steering.command(0.0), -torque if braking else 0.0)

    @property
    def _steers(self) -> bool:
        return self._response is None or self._response.steers

    def _slower_than(self, speed_scales: float) -> bool:
        speed = max(abs(self._reckoning.now.velocity), abs(self._reckoning.wheel_speed or 0) / 3)
        return speed < speed_scales * self._vehicle.speed_scale

    def _move(self, mode: Mode, reason: str) -> bool:
        moved = self._supervisor.move(mode, reason, self._clock)
        if self.mode not in ("recovering", "stopped"):
            self._stopping = None
        elif self._stopping is None or self._driving_out:
            self._take_over()
        return moved

    def _take_over(self, trouble: str | None = None) -> None:
        """From here on the recovery law commands the car."""
        self._driving_out = False
        self._stopping = Stopping(
            self._vehicle, self._settings, self._reckoning, self._clock, self._last.drive
        )
        if trouble:
            self._supervisor.add_to_reason(trouble)

    def _finish(self, reason: str) -> None:
        """An ordinary stop. The controller makes it, as long as there is road to make it on."""
        self.recover(reason)
        self._driving_out = self._controller_stops and self._has_road_left()

    def _is_past_the_end(self) -> bool:
        return self._road is not None and self._road.past_finish > self._vehicle.wheelbase

    def _has_road_left(self) -> bool:
        road = self._road
        return road is not None and (road.path.closed or road.past_finish < 0)

    def _tick(self, t: float) -> float:
        dt = 0.0 if self._t is None else t - self._t
        self._t = t
        if not -1e-6 <= dt <= _LONGEST_STEP:
            if dt < 0:
                self.recover(f"the clock jumped by {dt:+.3g} s")
            elif self.under_way:
                # This process may have hung, and the car have stopped meanwhile: no more drive.
                self.stop(f"the clock jumped by {dt:+.3g} s, or the bridge hung")
            self._time_is_sound = not self.under_way
            self._plan = None
            dt = self._period
        dt = max(dt, 0.0)
        self._clock += dt
        return dt

    def _note_stamp(self, old: State | Plan | None, new: State | Plan) -> None:
        if old:
            self._stamp_step = min(self._stamp_step, new.t - old.t)

    def _is_fresh(self, t: float, stamp: float) -> bool:
        return -_CLOCK_SLACK <= t - stamp <= self._settings.plan_timeout

    def _follow_car(self, t: float, dt: float) -> None:
        state = self._state
        is_new = self._state_is_new
        self._state_is_new = False
        if self.mode != "driving" and self.at_rest:
            self.under_way = False
        on_trust = self.mode == "driving" or self._driving_out or not self.under_way
        usable = is_new and (self._time_is_sound or on_trust)
        faults = state.faults if state else Fault.NONE
        self._lies = (faults | self._lies if self.under_way else faults) & _LIES
        self._reckoning.distrust(self._lies | faults & Fault.POSE_LOST)
        usable &= not (faults | self._lies) & _NO_VELOCITY
        if usable and state and self._is_fresh(t, state.t):
            self._reckoning.copy(state, dt, t - state.t, anywhere=on_trust)
            if self._response and self.under_way and not (faults | self._lies) & _NO_WITNESS:
                self._response.follow(state, self._reckoning.friction)
        else:
            self._reckoning.advance(dt)
        if self._reckoning.located and state and state.valid and not self.under_way:
            self._stillness.follow(self._reckoning.now, dt)
        self._travelled += abs(self._reckoning.now.velocity) * dt
        if self._road and self.under_way:
            position = self._reckoning.now.position
            self._road.follow(position.real, position.imag)

    def _supervise(self, t: float) -> None:
        if self.mode in ("armed", "driving", "recovering") and (lost := self._joystick_trouble()):
            self.stop(lost)
        elif self.mode == "armed":
            self._wait_to_set_off(t)
        elif self.mode == "driving":
            self._watch_driving(t)
        elif self.mode == "recovering" and self._stopping:
            self._watch_recovery(t, self._stopping)

    def _wait_to_set_off(self, t: float) -> None:
        elapsed = self._clock - self._supervisor.since
        self.waiting_for = self._obstacle_to_starting(t) or ""
        if self._deadman and elapsed > self._settings.arm_timeout:
            self._move("idle", f"did not set off in {elapsed:.0f} s: {self.waiting_for}")
        elif not self.waiting_for:
            self._limiter.assume_rolling(self._reckoning.now.wheel_speed)
            self._travelled = 0.0
            self.under_way = self._move("driving", "first plan received")
        elif self.waiting_for == self._facing_trouble() or self._coasts_at_a_bound():
            self.under_way = True  # Left waiting, a car that rolls would roll on.
            self.stop(self.waiting_for)

    def _watch_driving(self, t: float) -> None:
        elapsed = self._clock - self._supervisor.since
        time_limit = self._settings.time_limit
        if self._ends_on_trouble(t):
            return
        if self._road and has_turned_back(self._vehicle, self._reckoning, self._road):
            self.recover("the car is going the wrong way along the road")
        elif self._is_past_the_end():
            self._finish(END_OF_PATH)
        elif time_limit and elapsed >= time_limit:
            self._finish(f"{FINISHED}the time limit is reached")
        elif self._plan_is_over(elapsed):
            self.recover(PLAN_OVER)

    def _ends_on_trouble(self, t: float) -> bool:
        """Whether the plans can no longer be followed. If so, the car is now being stopped."""
        if trouble := self._state_trouble(t) or self._plan_trouble(t) or self._bound_trouble():
            self.recover(trouble)
        elif self._response and (miss := self._response.miss):
            self.stop(miss.value)
        elif threat := self._threat():
            (self.stop if threat.urgent else self.recover)(threat.reason)
        else:
            return False
        return True

    def _watch_recovery(self, t: float, stopping: Stopping) -> None:
        if self._driving_out:
            if not self._ends_on_trouble(t) and self._has_driven_out(stopping):
                self._take_over()
        elif self.at_rest:
            self._move("stopped", self.reason)
        elif not self._steers:
            self.stop(Miss.STEERING.value)
        elif (threat := self._threat()) and threat.urgent:
            self.stop(f"{threat.reason}, too near to brake gently")
        elif self._clock > stopping.give_up_at:
            self.stop("the recovery took too long")

    def _has_driven_out(self, stopping: Stopping) -> bool:
        if self._clock > stopping.give_up_at or not (self._road and self._has_road_left()):
            return True
        stop = Stop.foreseen(self._vehicle, self._settings, self._reckoning)
        return is_out(self._vehicle, self._reckoning, self._road, stop.distance)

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
        if trouble := trouble or self._plan_trouble(t):
            self._fed_since = math.inf
            return trouble
        if not self._plans_keep_up(t):
            return "the controller has yet to catch up"
        threat = self._threat()
        return threat.reason if threat else None

    def _place_trouble(self) -> str | None:
        facing = self._facing_trouble()  # This also finds the car on the road.
        if self._is_past_the_end():
            return END_OF_PATH
        moved = self._stillness.trouble if self._from_rest else None
        return self._bound_trouble() or moved or facing

    def _facing_trouble(self) -> str | None:
        if not self._road:
            return None
        now = self._reckoning.now
        self._road.begin(now.position.real, now.position.imag, now.yaw)
        return facing_trouble(self._road, now)

    def _plans_keep_up(self, t: float) -> bool:
        """The first solve is slow, and its plan could go stale just after the car sets off."""
        assert self._plan is not None
        timeout = self._settings.plan_timeout
        self._fed_since = min(self._fed_since, self._clock)
        return t - self._plan.t <= timeout / 2 or self._clock - self._fed_since > timeout

    def _state_trouble(self, t: float) -> str | None:
        state = self._state
        # An input may bring the news before this node's own clock does.
        if self._stamp_step < -_LONGEST_STEP:
            return f"the clock jumped by {self._stamp_step:+.3g} s in another node"
        if state is None or not self._is_fresh(t, state.t):
            return "the estimator is silent"
        if self._lookout and (trouble := self._lookout.whereabouts.trouble):
            return trouble
        return None if state.valid else why_not_valid(state.faults)

    def _plan_trouble(self, t: float) -> str | None:
        if self._plan is None or not self._is_fresh(t, self._plan.t):
            return "the plan is stale: the controller is silent or cannot solve"
        return None

    def _bound_trouble(self) -> str | None:
        return bound_passed(self._vehicle, self._settings, self._reckoning, self._road)

    def _threat(self) -> Threat | None:
        reckoning = self._reckoning
        lookout = self._lookout
        threat = lookout.threat(self._settings, reckoning, self.mode) if lookout else None
        if self._walls and reckoning.located:
            wall = self._walls.trouble(reckoning, setting_off=self.mode == "armed")
            return Threat(wall, urgent=True) if wall else threat
        return threat

    def _plan_is_over(self, elapsed: float) -> bool:
        """A route that ends at rest may never take the car past the end of its path."""
        if elapsed >= self._extent.time or self._travelled >= self._extent.distance:
            return True
        wheelbase = self._vehicle.wheelbase
        at_the_end = self._road is not None and self._road.past_finish > -wheelbase
        return at_the_end and self._travelled > wheelbase and self.at_rest

    def _bring_to_rest(self, t: float, stopping: Stopping) -> Command:
        road = self._road.point if self._road and self.under_way else None
        stopping.steers = self._steers
        drive = stopping.drive(self._settings, self._clock, cut=self.mode == "stopped")
        self._parked = self._slower_than(_MAY_RESET if self._parked else _AT_REST)
        if self._parked and not holds_brake(self._vehicle, self._settings):
            drive = 0.0  # The motors would answer the sensors' noise.
        if self._vehicle.drive.command == "torque" or self.mode == "stopped":
            self._limiter.cut_drive()
        return self._limiter.command(t, stopping.steering(road), drive)
