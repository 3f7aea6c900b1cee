"""The control stage: the same steps around every controller, in process, in a node or in replay."""

import math
import time

from drift_control.controller import Controller, Status
from drift_control.delay import DelayCompensator
from drift_control.governor.governor import Governor
from drift_control.safety.drive_out import FINISHED
from drift_model.car.vehicle import Vehicle
from drift_model.types import Command, Plan, PlanColumn, Reference, State


class ControlStage:
    """Each period: `step`, then `record` and `hear` what the bridge did, then `prepare`.

    A reference is used for `reference_life` seconds. After that there are no plans, so the bridge
    stops the car.
    """

    def __init__(
        self, vehicle: Vehicle, controller: Controller, governor: Governor, reference_life: float
    ) -> None:
        self.controller = controller
        self.governor = governor
        self._reference_life = reference_life
        self._delay = DelayCompensator(vehicle)
        self.reference: Reference | None = None
        self._reference_is_finite = False
        self._plan: Plan | None = None
        self._unjudged: State | None = None  # That of a new plan which the governor has yet to see.
        self._failures = 0
        self.step_ms = math.nan  # State in to plan out, and the preparation of the next step.

    def receive_reference(self, reference: Reference) -> None:
        self.reference = reference
        self._reference_is_finite = math.isfinite(reference.s + reference.table.sum())

    def step(self, state: State) -> Plan | None:
        """After a failure, the last good plan, whose old stamp tells the bridge of it."""
        started = time.perf_counter()
        self.step_ms = math.nan
        if self.reference and abs(state.t - self.reference.t) > self._reference_life:
            self.reference = None
        if not (state.valid and self.reference):
            return None
        if plan := self._solve(state, self.reference):
            self._plan = plan
            self._unjudged = state
        else:
            self._failures += 1
        self.step_ms = 1000 * (time.perf_counter() - started)
        return self._plan

    def _solve(self, state: State, reference: Reference) -> Plan | None:
        ahead = self._delay.forecast(state)
        if not (ahead and self._reference_is_finite):
            return None
        allowed = self.governor.allowed(reference, state)
        plan = self.controller.step(state if self.controller.allows_for_delay else ahead, allowed)
        if plan is None:
            return None
        table = plan.table.copy()
        table[:, PlanColumn.STEERING] -= state.steering_offset
        return Plan(plan.t, table, plan.wheel_torques)

    def record(self, command: Command) -> None:
        self._delay.record(command)
        self.controller.record(command)

    def hear(self, mode: str, reason: str) -> None:
        """The bridge's status."""
        self.governor.stop_asked = mode == "recovering" and reason.startswith(FINISHED)

    def prepare(self) -> None:
        """The work that is not on the deadline."""
        started = time.perf_counter()
        prediction = self._plan if self.controller.predicts else None
        if self._unjudged and self.governor.judge(self._unjudged, prediction):
            self.controller.reset()  # A planned drift is a local minimum, so start again.
        self._unjudged = None
        self.controller.prepare()
        self.step_ms += 1000 * (time.perf_counter() - started)

    def reset(self) -> None:
        self._plan = None
        self.governor.reset()
        self.controller.reset()

    def status(self) -> Status:
        failures = self._failures + self.controller.retries
        return {"solver_failures": failures, **self.controller.status(), **self.governor.status()}
