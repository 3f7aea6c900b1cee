"""Where the actuators are, and how late they answer, from the commands sent to them."""

import math
from typing import NamedTuple

import numpy as np

from drift_estimation.intake import Intake
from drift_estimation.model_equations import Acting
from drift_model.car.parameters import Structure
from drift_model.car.servo import Servo
from drift_model.car.vehicle import Vehicle
from drift_model.history import CommandHistory
from drift_model.types import Command, State, SteeringSample, WheelSample

# Candidates, around the vehicle file's. The longest need only be good enough to grip with.
_EXTRA_DELAYS = np.append(np.arange(-0.03, 0.3001, 0.005), np.arange(0.32, 0.5001, 0.02))
_MEMORY = 20.0  # Seconds of evidence.
_EVIDENCE = 25.0  # Squared deviations by which a candidate must beat the one in use.
_STEERING = 0
_DRIVE = 1
_LONGEST_GAP = 0.5  # Seconds between samples that can still be compared.
_PLAY = 0.005  # rad. In moves as small as this, a linkage's play looks like dead time.
_FEELING_TIME = 0.015  # Seconds by which a filtered acceleration trails the torque.
_HELD_WHEEL = 0.3  # Speed scales. A slower wheel may be held by less than the brake's torque.


class _Answer(NamedTuple):
    """What a sensor showed of one actuator."""

    t: float
    channel: int
    value: float
    noise: float


class DelayEstimator:
    """Runs one actuator's model at many dead times, and picks the one that fits its sensor."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._delays = np.unique(np.maximum(vehicle.delay + _EXTRA_DELAYS, 0.0))
        self._chosen = int(np.abs(self._delays - vehicle.delay).argmin())
        self._costs = np.zeros(len(self._delays))
        self._setpoints = self._outputs = np.zeros(0)
        self._channel = -1
        self._spread = 0.0

    @property
    def delay(self) -> float:
        return float(self._delays[self._chosen])

    def interrupt(self) -> None:
        """The sensor has stopped showing the actuator. The next sample starts the models afresh."""
        self._channel = -1

    def update(
        self, history: CommandHistory, dt: float, t: float, channel: int, value: float, noise: float
    ) -> None:
        drive = self._vehicle.drive
        by_torque = channel == _DRIVE and drive.command == "torque"
        dead_band = channel == _DRIVE and not by_torque and value < 3 * drive.min_wheel_speed
        targets = history.means(t - dt - self._delays, dt, channel)
        if channel != self._channel or dead_band:
            self._channel = channel
            self._outputs = np.full(len(self._delays), value)
            self._setpoints = targets if by_torque else self._outputs.copy()
            return
        if channel == _STEERING:
            self._outputs = Servo.steering(self._vehicle).after(self._outputs, targets, dt)
        elif by_torque:
            step = Servo.drive(self._vehicle).after(self._setpoints, targets, dt) - self._setpoints
            self._setpoints += step
            self._outputs += drive.gain * step
        else:
            step = np.clip(
                targets * drive.gain - self._setpoints, -drive.ramp * dt, drive.ramp * dt
            )
            ramping = np.abs(step) / (drive.ramp * dt)  # The share of the step that it takes.
            mean = self._setpoints + step * (1 - ramping / 2)
            self._outputs = Servo(math.inf, drive.lag).after(self._outputs, mean, dt)
            self._setpoints += step
        errors = value - self._outputs
        squares = errors * errors
        # Judge by the best model's own scatter, so a poor actuator model is weak evidence.
        self._spread += 0.05 * (float(squares[self._costs.argmin()]) - self._spread)
        self._costs *= max(1 - dt / _MEMORY, 0.0)
        self._costs += squares / max(self._spread, noise * noise)
        self._outputs += min(dt / 0.3, 1.0) * errors  # A steady offset says nothing of delay.
        best = int(self._costs.argmin())
        if self._costs[self._chosen] - self._costs[best] > _EVIDENCE:
            self._chosen = best


class ActuatorObserver:
    """Follows the commands through dead time, rate limit and lag."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._servos = Servo.steering(vehicle), Servo.drive(vehicle)
        self._inertia = Structure.of(vehicle).driven_axles * vehicle.axle_inertia
        self._history = CommandHistory(vehicle)
        self._delay_estimator = DelayEstimator(vehicle)
        self._t: float | None = None
        self.delay = vehicle.delay
        self.steering = vehicle.steering.offset
        self.drive = 0.0
        self.acting = Acting(self.steering, self.steering)  # During the last step.
        self._answer: _Answer | None = None
        self._compared_at = -math.inf
        self._last_wheel_speed = 0.0

    def add(self, command: Command) -> None:
        self._history.add(command)

    def advance(self, t: float, wheel_speed: float) -> None:
        drive = self._vehicle.drive
        if not self._history and drive.command == "wheel_speed":
            self.drive = wheel_speed / drive.gain
            self._history.assume_drive(self.drive)
        dt = 0.0 if self._t is None else t - self._t
        self._t = t
        if dt <= 0:
            return
        steering_servo, drive_servo = self._servos
        steered = self.steering
        mean_drive = 0.0
        # Two halves, since a delayed command usually changes within the step.
        for end in (t - self.delay - dt / 2, t - self.delay):
            angle, target, handbrake = self._history.mean(end - dt / 2, end)
            self.steering = steering_servo.after(self.steering, angle, dt / 2)
            before, self.drive = self.drive, drive_servo.after(self.drive, float(target), dt / 2)
            instant = drive.command_lag == 0 and drive.command == "torque"
            mean_drive += target / 2 if instant else (before + self.drive) / 4
        # While the stack sends no drive, someone else may be driving.
        known = bool(self._history and target)
        self.acting = Acting(steered, self.steering, mean_drive, handbrake, known)

    def note_answer(self, intake: Intake, sensed: State, acceleration_noise: float) -> None:
        """Keep the best sign of the dead time: the steering, a speed loop, or the car's push."""
        if steered := intake.newest.get(SteeringSample):
            noise = math.hypot(intake.noise(SteeringSample), _PLAY)
            self._answer = _Answer(steered.t, _STEERING, steered[1], noise)
        elif self._vehicle.drive.command == "wheel_speed":
            if wheel := intake.newest.get(WheelSample):
                self._answer = _Answer(wheel.t, _DRIVE, wheel[1], intake.noise(WheelSample))
        elif sensed.valid:
            self._answer = self._felt_torque(sensed, acceleration_noise)

    def learn_delay(self) -> None:
        """The search is slow and never urgent, so it waits until the estimate has gone out."""
        answer, self._answer = self._answer, None
        if answer is None or answer.t == self._compared_at or not self._history:
            return
        dt = answer.t - self._compared_at
        self._compared_at = answer.t
        if 0 < dt < _LONGEST_GAP:
            self._delay_estimator.update(self._history, dt, *answer)
            self.delay = self._delay_estimator.delay

    def _felt_torque(self, sensed: State, noise: float) -> _Answer | None:
        """The torque that body and wheels have felt. `noise` is the accelerometer's."""
        vehicle = self._vehicle
        t = sensed.t - _FEELING_TIME
        spin_up = sensed.wheel_speed - self._last_wheel_speed
        self._last_wheel_speed = sensed.wheel_speed
        held = sensed.wheel_speed < _HELD_WHEEL * vehicle.speed_scale and self.drive < 0
        if held or self.acting.handbrake or t <= self._compared_at:
            self._delay_estimator.interrupt()
            return None
        front_drag = sensed.ay * math.tan(self.steering) * vehicle.cg_to_rear / vehicle.wheelbase
        per_acceleration = vehicle.mass * vehicle.wheel_radius
        torque = (sensed.ax + front_drag) * per_acceleration
        torque += self._inertia * spin_up / ((t - self._compared_at) * vehicle.wheel_radius)
        return _Answer(t, _DRIVE, torque, noise * per_acceleration)
