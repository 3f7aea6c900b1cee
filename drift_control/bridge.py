"""The last stage before the car: it alone decides what is sent."""

import math

import numpy as np

from drift_control.bridge_settings import SupervisorSettings
from drift_model.types import Command, Plan, PlanColumn, Sample, State
from drift_model.vehicle import Vehicle


class ActuatorBridge:
    """Interpolates the newest plan within the car's limits, and stops the car when it is stale.

    `mode` is idle, armed (waiting for a first plan), driving, recovering or stopped, and `reason`
    says why it last changed.
    """

    def __init__(self, vehicle: Vehicle, settings: SupervisorSettings) -> None:
        self.configure(vehicle, settings)
        self.mode, self.reason = "idle", "not armed"
        self._plan: Plan | None = None
        self._state: State | None = None

    def configure(self, vehicle: Vehicle, settings: SupervisorSettings) -> None:
        self._vehicle, self._settings = vehicle, settings

    def arm(self, t: float) -> None:
        self.mode, self.reason = "armed", "armed"

    def receive_sample(self, sample: Sample) -> None:
        """Raw sensors, for when the estimator itself is lost."""

    def receive_state(self, state: State) -> None:
        self._state = state

    def receive_plan(self, plan: Plan) -> None:
        if math.isfinite(plan.table.sum()):
            self._plan = plan

    def step(self, t: float) -> Command:
        plan, vehicle = self._plan, self._vehicle
        fresh = plan is not None and 0 <= t - plan.t <= self._settings.plan_timeout
        if self.mode == "armed" and fresh:
            self.mode, self.reason = "driving", "first plan received"
        if self.mode == "driving" and not fresh:
            self.mode, self.reason = "stopped", "the plan is stale"
        low, high = vehicle.drive.command_range
        if self.mode != "driving" or plan is None:
            moving = self._state is not None and self._state.vx > 0.1
            return Command(t, 0.0, 0.3 * low if self.mode == "stopped" and moving else 0.0)
        steering, drive, handbrake = (
            float(np.interp(t - plan.t, plan[PlanColumn.TIME], plan[column]))
            for column in (PlanColumn.STEERING, PlanColumn.DRIVE, PlanColumn.HANDBRAKE)
        )
        steering = vehicle.steering.command(steering)
        torques: tuple[float, ...] = ()
        if plan.wheel_torques is not None:
            torques = tuple(
                min(
                    max(float(np.interp(t - plan.t, plan[PlanColumn.TIME], each)), low / 4),
                    high / 4,
                )
                for each in plan.wheel_torques.T
            )
            drive = sum(torques)
        return Command(
            t,
            min(max(steering, vehicle.steering.min), vehicle.steering.max),
            min(max(drive, low), high),
            min(max(handbrake, 0.0), 1.0),
            torques,
        )
