"""Where the actuators are, and how late they answer, from the commands sent to them."""

import math
from typing import Any

import numpy as np

from drift_model.car.parameters import Structure
from drift_model.car.vehicle import Vehicle
from drift_model.history import CommandHistory
from drift_model.types import Command, SteeringSample

# Candidates, around the vehicle file's. The longest need only be good enough to grip with.
_EXTRA_DELAYS = np.append(np.arange(-0.03, 0.3001, 0.005), np.arange(0.32, 0.5001, 0.02))
_MEMORY = 20.0  # Seconds of evidence.
_EVIDENCE = 25.0  # Squared deviations by which a candidate must beat the one in use.
_STEERING = 0
_DRIVE = 1
_STEERING_DRIFT = 0.02  # rad/√s by which the servo may stray from its model.
_OFFSET_TIME = 0.4  # Seconds in which a gap between the servo and its model becomes an offset.
_LONGEST_GAP = 0.5  # Seconds between samples that can still be compared.
_LARGEST_OFFSET = 0.15  # rad
_PLAY = 0.005  # rad. In moves as small as this, a linkage's play looks like dead time.
_FEELING_TIME = 0.015  # Seconds by which a filtered acceleration trails the torque.
_HELD_WHEEL = 0.3  # Speed scales. A slower wheel may be held by less than the brake's torque.


def _approach(gap: Any, rate: float, lag: float, dt: float) -> Any:
    """How far a rate-limited first-order servo moves towards a target `gap` away."""
    step = gap * (1 - math.exp(-dt / lag)) if lag > 0 else gap
    if isinstance(step, float):
        return min(max(step, -rate * dt), rate * dt)
    return np.minimum(np.maximum(step, -rate * dt), rate * dt)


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
        self, history: CommandHistory, t: float, dt: float, channel: int, value: float, noise: float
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
            steering = self._vehicle.steering
            self._outputs += _approach(targets - self._outputs, steering.rate, steering.lag, dt)
        elif by_torque:
            step = _approach(targets - self._setpoints, drive.command_rate, drive.command_lag, dt)
            self._setpoints += step
            self._outputs += drive.gain * step
        else:
            step = _approach(targets * drive.gain - self._setpoints, drive.ramp, 0.0, dt)
            ramping = np.abs(step) / (drive.ramp * dt)  # The share of the step that it takes.
            gap = self._setpoints + step * (1 - ramping / 2) - self._outputs
            self._outputs += _approach(gap, math.inf, drive.lag, dt)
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
    """Follows steering and drive through dead time, rate limit and lag."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._history = CommandHistory(vehicle)
        self._delay_estimator = DelayEstimator(vehicle)
        self._t: float | None = None
        self.delay = vehicle.delay
        self.steering = vehicle.steering.offset
        self.drive = 0.0
        self.steering_offset = 0.0
        self._servo = self.steering  # Where the commands alone would have put the steering.
        self._steering_rate = 0.0
        self._compared_at = -math.inf
        self._last_wheel_speed = 0.0
        self._driven_inertia = Structure.of(vehicle).driven_axles * vehicle.axle_inertia
        self.mean_drive = self.handbrake = 0.0  # Over the last step.

    def add(self, command: Command) -> None:
        self._history.add(command)

    def advance(self, t: float, wheel_speed: float) -> None:
        steering = self._vehicle.steering
        drive = self._vehicle.drive
        if not self._history and drive.command == "wheel_speed":
            self.drive = self.mean_drive = wheel_speed / drive.gain
            self._history.assume_drive(self.drive)
        start = self._t
        self._t = t
        self._dt = dt = 0.0 if start is None else t - start
        if dt <= 0:
            return
        before = self.drive
        steered = self.steering
        # Two halves, since a delayed command usually changes within the step.
        for end in (t - self.delay - dt / 2, t - self.delay):
            angle, target, self.handbrake = self._history.mean(end - dt / 2, end)
            self._servo += _approach(angle - self._servo, steering.rate, steering.lag, dt / 2)
            gap = angle + self.steering_offset - self.steering
            self.steering += _approach(gap, steering.rate, steering.lag, dt / 2)
            middle = self.drive
            gap = float(target - self.drive)
            self.drive += _approach(gap, drive.command_rate, drive.command_lag, dt / 2)
        self._steering_rate = (self.steering - steered) / dt if self._history else 0.0
        self.mean_drive = (before + 2 * middle + self.drive) / 4
        if drive.command_lag == 0 and drive.command == "torque":
            self.mean_drive = self._history.mean(t - self.delay - dt, t - self.delay)[1]

    def correct_steering(self, sample: SteeringSample, noise: float) -> None:
        """Move towards a new sample, which is a little older than the last `advance`."""
        if self._t is None:
            return
        angle = sample.angle + self._steering_rate * (self._t - sample.t)
        stray = _STEERING_DRIFT * math.sqrt(max(self._dt, 0.0))
        self.steering += stray / math.hypot(stray, noise) * (angle - self.steering)
        # While the stack sends no drive, someone else may be steering.
        if self._history and self.mean_drive:
            gap = min(max(angle - self._servo, -_LARGEST_OFFSET), _LARGEST_OFFSET)
            share = min(max(self._dt / _OFFSET_TIME, 0.0), 1.0)
            self.steering_offset += share * (gap - self.steering_offset)

    def learn_delay(
        self, t: float, steering: float | None, wheel_speed: float, noise: float
    ) -> None:
        """Compare with the steering measured at `t`, or else with a commanded wheel speed."""
        if not (dt := self._since_compared(t)):
            return
        if steering is not None:
            noise = math.hypot(noise, _PLAY)
            self._delay_estimator.update(self._history, t, dt, _STEERING, steering, noise)
        elif self._vehicle.drive.command == "wheel_speed":
            self._delay_estimator.update(self._history, t, dt, _DRIVE, wheel_speed, noise)
        self.delay = self._delay_estimator.delay

    def learn_delay_from_push(
        self, t: float, ax: float, ay: float, wheel_speed: float, noise: float
    ) -> None:
        """Compare with the torque that body and wheels have felt. `noise` is that of `ax`."""
        vehicle = self._vehicle
        spin_up = wheel_speed - self._last_wheel_speed
        self._last_wheel_speed = wheel_speed
        if not (dt := self._since_compared(t - _FEELING_TIME)):
            return
        held = wheel_speed < _HELD_WHEEL * vehicle.speed_scale and self.drive < 0
        if held or self.handbrake:
            self._delay_estimator.interrupt()
            return
        front_drag = ay * math.tan(self.steering) * vehicle.cg_to_rear / vehicle.wheelbase
        per_acceleration = vehicle.mass * vehicle.wheel_radius
        torque = (ax + front_drag) * per_acceleration
        torque += self._driven_inertia * spin_up / (dt * vehicle.wheel_radius)
        noise *= per_acceleration
        self._delay_estimator.update(self._history, self._compared_at, dt, _DRIVE, torque, noise)
        self.delay = self._delay_estimator.delay

    def _since_compared(self, t: float) -> float:
        """Seconds since the last comparison, or 0 if this sample cannot follow on from it."""
        dt = t - self._compared_at
        if dt == 0 or not self._history:
            return 0.0
        self._compared_at = t
        return dt if 0 < dt < _LONGEST_GAP else 0.0
