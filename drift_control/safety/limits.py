"""Keeping every command finite, in range, and no faster than the actuators can follow."""

import math

from drift_model.car.servo import Servo
from drift_model.car.vehicle import Vehicle
from drift_model.types import Command


def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


class _Actuator:
    """A servo, followed from its commands.

    A controller leads a lagging actuator by asking for more than it wants, so the rate limit is
    on the motion that a command would cause, not on the command itself.
    """

    def __init__(self, servo: Servo, period: float) -> None:
        self._servo = servo
        self._reach = servo.rate * servo.lead(period)
        self.position = self.target = 0.0

    def advance(self, dt: float) -> None:
        self.position = self._servo.after(self.position, self.target, dt)

    def ask(self, target: float) -> float:
        self.target = clip(target, self.position - self._reach, self.position + self._reach)
        return self.target


class Limiter:
    """Turns what is wanted into a command that this car may be sent."""

    def __init__(self, vehicle: Vehicle, period: float) -> None:
        steering, drive = self._steering, self._drive = vehicle.steering, vehicle.drive
        self._wheels = _Actuator(Servo(steering.rate / steering.gain, steering.lag), period)
        self._motor = _Actuator(Servo.drive(vehicle), period)
        # A plan from rest asks for one period of ramp at first, or less where the ramp is quick.
        self._least_speed = min(drive.min_wheel_speed / 2, drive.ramp * period) / 2

    def advance(self, dt: float) -> None:
        self._wheels.advance(dt)
        self._motor.advance(dt)

    def assume_rolling(self, wheel_speed: float) -> None:
        """Take over a car that may be moving, without first ramping up from nothing."""
        if self._drive.command == "wheel_speed":
            command = clip(wheel_speed / self._drive.gain, *self._drive.command_range)
            self._motor.position = self._motor.target = command

    def cut_drive(self) -> None:
        """Taking drive away is never held back by the rate limit."""
        self._motor.position = min(self._motor.position, 0.0)

    def command(
        self,
        t: float,
        angle: float,
        drive: float,
        handbrake: float = 0.0,
        wheel_torques: tuple[float, ...] = (),
    ) -> Command:
        """`angle` is at the road wheels. Anything not finite becomes straight ahead, no drive."""
        if not math.isfinite(angle + drive + handbrake + sum(wheel_torques)):
            angle = 0.0
            drive = 0.0
            handbrake = 0.0
            wheel_torques = ()
        steering = self._steering
        low, high = self._drive.command_range
        steer = self._wheels.ask(clip(steering.command(angle), steering.min, steering.max))
        if not wheel_torques and self._drive.front_drive_share is not None:
            wheel_torques = self._drive.wheel_torques(drive)
        if wheel_torques:
            wheel_torques = tuple(clip(each, low / 4, high / 4) for each in wheel_torques)
            drive = sum(wheel_torques)
        allowed = self._motor.ask(clip(drive, low, high))
        if wheel_torques:
            wheel_torques = _with_sum(wheel_torques, allowed, low / 4, high / 4)
        dead_band = self._drive.min_wheel_speed
        if self._drive.command == "wheel_speed" and allowed < dead_band:
            # The motor ignores slower speeds, so send none, or the slowest that it obeys.
            allowed = min(dead_band, high) if allowed > self._least_speed else 0.0
        return Command(t, steer, allowed, clip(handbrake, 0.0, 1.0), wheel_torques)


def _with_sum(
    values: tuple[float, ...], total: float, low: float, high: float
) -> tuple[float, ...]:
    """Move each value towards one bound, by the same share of its room, to reach a total."""
    change = total - sum(values)
    rooms = [(high if change > 0 else low) - value for value in values]
    share = change / sum(rooms) if sum(rooms) else 0.0
    return tuple(clip(v + share * room, low, high) for v, room in zip(values, rooms, strict=True))
