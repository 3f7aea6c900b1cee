"""What the bridge has been told: the time, the newest state and plan, and how far they hold."""

from drift_control.safety.plans import is_well_formed
from drift_control.safety.reasons import why_not_valid
from drift_control.safety.reckoning import Reckoning
from drift_model.types import NO_IMU, NO_POSE, NO_WHEEL_SPEED, Fault, Plan, State

LONGEST_STEP = 0.5  # Seconds. Nothing that was known of the car outlasts a longer one.
_CLOCK_SLACK = 0.03  # Seconds by which another node's stamp may be ahead of this clock.
_NO_VELOCITY = NO_POSE | Fault.STARTING
_NO_WITNESS = NO_IMU | NO_WHEEL_SPEED | Fault.VELOCITY_WRONG
# A sensor that fell silent is believed when it returns. One that lied is not, until the car stops.
_LIES = (
    Fault.POSE_JUMP | Fault.IMU_FROZEN | Fault.IMU_WRONG | Fault.WHEEL_FROZEN | Fault.WHEEL_WRONG
)


class Inputs:
    """A state or plan that is older than `timeout` is stale."""

    def __init__(self) -> None:
        self.timeout = 0.0
        self.t: float | None = None  # As last given, which may jump.
        self.plan: Plan | None = None
        self.state: State | None = None
        self.state_is_new = False
        self.time_is_sound = True
        self.stamp_step = 0.0  # The furthest that a stamp has gone back since this was cleared.
        self._lies = Fault.NONE

    def receive_state(self, state: State) -> None:
        values = [state.t, state.x, state.y, state.yaw, state.vx, state.vy, state.yaw_rate]
        values += state.ax, state.ay, state.wheel_speed, state.steering, state.friction, state.delay
        if not sum(map(abs, values)) < 1e12:
            state = State(t=self.t or 0.0, valid=False, faults=Fault.NOT_FINITE | Fault.STARTING)
        self.state_is_new |= self.state is None or state.t != self.state.t
        self._note_stamp(self.state, state)
        self.state = state

    def receive_plan(self, plan: Plan) -> None:
        """A malformed plan is dropped, so that the last good one goes stale."""
        if is_well_formed(plan):
            self._note_stamp(self.plan, plan)
            self.plan = plan

    def advance(
        self, reckoning: Reckoning, t: float, dt: float, *, under_way: bool, on_trust: bool
    ) -> State | None:
        """Step the reckoning. Returns the state that it copied, if every sensor vouches for it.

        `on_trust` believes a state wherever it puts the car.
        """
        state = self.state
        usable = self.state_is_new and (self.time_is_sound or on_trust)
        self.state_is_new = False
        faults = state.faults if state else Fault.NONE
        self._lies = (faults | self._lies if under_way else faults) & _LIES
        reckoning.distrust(self._lies | faults & Fault.POSE_LOST)
        faults |= self._lies
        if not (usable and state and self._is_fresh(t, state.t)) or faults & _NO_VELOCITY:
            reckoning.advance(dt)
            return None
        reckoning.copy(state, dt, t - state.t, anywhere=on_trust)
        return None if faults & _NO_WITNESS else state

    def state_trouble(self, t: float, localiser_trouble: str | None) -> str | None:
        state = self.state
        # An input may bring the news before this node's own clock does.
        if self.stamp_step < -LONGEST_STEP:
            return f"the clock jumped by {self.stamp_step:+.3g} s in another node"
        if state is None or not self._is_fresh(t, state.t):
            return "the estimator is silent"
        return localiser_trouble or (None if state.valid else why_not_valid(state.faults))

    def plan_trouble(self, t: float) -> str | None:
        if self.plan is None or not self._is_fresh(t, self.plan.t):
            return "the plan is stale: the controller is silent or cannot solve"
        return None

    def _note_stamp(self, old: State | Plan | None, new: State | Plan) -> None:
        if old:
            self.stamp_step = min(self.stamp_step, new.t - old.t)

    def _is_fresh(self, t: float, stamp: float) -> bool:
        return -_CLOCK_SLACK <= t - stamp <= self.timeout
