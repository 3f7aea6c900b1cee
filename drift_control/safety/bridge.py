"""The last stage before the car: it alone decides what is sent."""

from drift_control.safety.bounds import Site
from drift_control.safety.limits import Limiter
from drift_control.safety.plans import asked_at
from drift_control.safety.response import Response
from drift_control.safety.settings import SupervisorSettings
from drift_control.safety.stopping import Stopping, gentle_brake, holds_brake
from drift_control.safety.supervisor import AT_REST, MAY_RESET, Supervisor
from drift_model.car.vehicle import Vehicle
from drift_model.types import Command, Plan, Sample, State

_JUST_FOLLOWED = 0.3  # Periods for which `follow` need not be repeated.


class ActuatorBridge(Supervisor):
    """Turns the supervisor's mode into a command: the newest plan's, a stop's, or none.

    `step` may be called at any times, but at least once a `period`.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        settings: SupervisorSettings,
        period: float = 0.02,
        site: Site | None = None,
        response: Response | None = None,
        *,
        from_rest: bool = False,
        controller_stops: bool = False,
    ) -> None:
        super().__init__(
            vehicle, settings, period, site or Site(), response, from_rest, controller_stops
        )
        self._limiter = Limiter(vehicle, period)
        self._followed = False  # Since the last step.
        self._stopping: Stopping | None = None
        self._parked = False
        self._last_drive = 0.0

    def receive_sample(self, sample: Sample) -> None:
        """Raw sensors, for when the estimator itself is lost."""
        self._reckoning.add(sample)

    def receive_state(self, state: State) -> None:
        self._inputs.receive_state(state.sensed())

    def receive_plan(self, plan: Plan) -> None:
        self._inputs.receive_plan(plan)

    def follow(self, t: float) -> None:
        """The part of a step that needs no plan. Called as the controller solves, it saves time."""
        dt = self._tick(t)
        self._limiter.advance(dt)
        self._follow_car(t, dt)
        self._followed = True

    def step(self, t: float) -> Command:
        inputs = self._inputs
        just_now = 0 <= t - (inputs.t or 0.0) <= _JUST_FOLLOWED * self._period
        if inputs.state_is_new or not (self._followed and just_now):
            self.follow(t)
        self._followed = False
        waited = self.mode == "armed"
        self._supervise(t)
        if self.follows_plans:
            assert inputs.plan is not None
            self._stopping = None
            if waited:
                self._limiter.assume_rolling(self._reckoning.now.wheel_speed)
            command = self._limiter.command(t, *asked_at(inputs.plan, t))
        elif self.mode in ("recovering", "stopped"):
            command = self._bring_to_rest(t)
        else:
            self._stopping = None
            self._limiter.cut_drive()
            command = self._limiter.command(t, 0.0, 0.0)
        self._reckoning.record(command)
        self._last_drive = command.drive
        return command

    def last_word(self, t: float) -> Command:
        """A command that is safe to hold for ever: no drive, and no brake that could reverse."""
        vehicle = self._vehicle
        settings = self._settings
        braking = holds_brake(vehicle, settings) and vehicle.drive.command == "torque"
        torque = gentle_brake(vehicle, self._reckoning.friction, settings)
        return Command(t, vehicle.steering.command(0.0), -torque if braking else 0.0)

    def _bring_to_rest(self, t: float) -> Command:
        vehicle = self._vehicle
        stopping = self._stopping or Stopping(
            vehicle, self._reckoning, self._clock, self._last_drive
        )
        self._stopping = stopping
        stray_angle = self._response.stray_angle if self._response else None
        drive = stopping.drive(self._settings, self._clock, self.mode == "stopped", stray_angle)
        self._parked = self._slower_than(MAY_RESET if self._parked else AT_REST)
        if self._parked and not holds_brake(vehicle, self._settings):
            drive = 0.0  # The motors would answer the sensors' noise.
        if vehicle.drive.command == "torque" or self.mode == "stopped":
            self._limiter.cut_drive()
        road = self._site.road
        beside = road.point if road and self.under_way else None
        sign = -1 if self._response and self._response.steers_backwards else 1
        return self._limiter.command(t, sign * stopping.steering(beside), drive)
