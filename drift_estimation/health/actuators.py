"""Whether the wheel speed and the steering angle are ones that this car could have."""

import collections
import math

from drift_model.car.servo import Servo
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.history import CommandHistory
from drift_model.types import Command, State, SteeringSample, WheelSample

_ROLLING = 0.3  # Speed scales.
_SLIP_TIME = 0.1  # Seconds for which wheel slip must fail to push the car.
_FALL_TIME = 0.015  # Seconds for which a fall that no torque explains must last.
_ICY = 0.2  # Share of the grip that no car on ice reaches.
_SURPLUS = 0.07  # Share of the grip by which a slipping torque exceeds what the road took.
_LEANING = 0.3  # Share of the grip at which cornering leaves an inner wheel light enough to spin.
_RUN_DOWN = 1.0  # Seconds that such a wheel may need to regain the road's speed.
_STRAY_TIME = 0.06  # Seconds for which the steering must be away from its commands.
_LONGEST_DELAY = 0.5  # Seconds that the estimator can add to the vehicle file's dead time.
_CLEAR_MOVE = 0.15  # rad of steering that shows how closely the servo follows its model,
_SHOWN_AFTER = 1.5  # this many seconds later.
_LOOSE_TIME = 0.15  # Seconds by which the angle may trail the model until then,
_CLOSE_TIME = 0.03  # and afterwards.
_DELAY_CHANGE = 0.1  # s


def _outside(value: float, others: list[float]) -> float:
    return max(min(others) - value, value - max(others), 0.0)


class WheelCheck:
    """Wheels that turn much faster or slower than the road must push the car that way.

    On ice the push is lost in the noise, but there the torque that was sent explains the slip.
    So it does in a bend, where an open differential spins the inner wheel and gives no push.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._t = -math.inf
        self._evidence = 0.0
        self._rim = 0.0
        self._fell_at = math.inf
        self._spun_up_at = -math.inf
        self._locked_at = -math.inf

    def fails(self, sample: WheelSample, state: State) -> bool:
        dt = min(max(sample.t - self._t, 0.0), _SLIP_TIME / 2)
        self._follow_fall(sample, state)
        self._t = sample.t
        self._follow_torque(state)
        if self._t - self._fell_at > _FALL_TIME:
            return True
        # A late sensor is wrong only in bursts, so the evidence fades instead of ending.
        change = dt if self._is_impossible(sample.speed, state) else -dt / 5
        self._evidence = min(max(self._evidence + change, 0.0), _SLIP_TIME)
        return self._evidence == _SLIP_TIME

    def _follow_fall(self, sample: WheelSample, state: State) -> None:
        """A controller answers a wheel that seems to lock with full torque, so this is urgent."""
        car = self._vehicle
        torque = car.drive.handbrake_torque + car.friction * car.mass * GRAVITY * car.wheel_radius
        slowing = max(torque - state.drive, 0.0) * car.wheel_radius / car.axle_inertia
        fall = self._rim - sample.speed
        self._rim = sample.speed
        rolling = state.valid and state.vx > _ROLLING * car.speed_scale
        if not (rolling and car.drive.command == "torque" and sample.speed < state.vx / 2):
            self._fell_at = math.inf
        elif fall > slowing * max(sample.t - self._t, _FALL_TIME / 2) + state.vx / 4:
            self._fell_at = min(self._fell_at, sample.t)

    def _follow_torque(self, state: State) -> None:
        car = self._vehicle
        if car.drive.command != "torque" or not state.valid:
            return
        surplus = state.drive / (car.mass * car.wheel_radius) - state.ax
        grip = car.friction * GRAVITY
        if abs(surplus) > _SURPLUS * grip and math.hypot(state.ax, state.ay) < _ICY * grip:
            if surplus > 0:
                self._spun_up_at = self._t
            else:
                self._locked_at = self._t
        if state.drive > 0 and abs(state.ay) > _LEANING * grip:
            self._spun_up_at = self._t

    def _is_impossible(self, rim: float, state: State) -> bool:
        car = self._vehicle
        if not state.valid or state.vx < _ROLLING * car.speed_scale:
            return False
        if not state.drive and abs(rim) < 0.1 * car.speed_scale:
            return False  # A car that is sent no drive may be carried.
        slack = 0.25 * state.vx + 0.1 * car.speed_scale
        if rim < -slack and car.drive.layout != "four_motor":
            return True
        slip = rim - state.vx
        if self._t - (self._spun_up_at if slip > 0 else self._locked_at) < _RUN_DOWN:
            return False
        sideways = abs(state.vy - car.cg_to_rear * state.yaw_rate)
        steering_drag = state.ay * math.tan(state.steering) * car.cg_to_rear / car.wheelbase
        least = 0.02 * car.friction * GRAVITY
        if slip > slack + 2 * sideways:
            return state.ax + max(steering_drag, 0.0) < least
        return slip < -slack and state.ax + min(steering_drag, 0.0) > -least


class SteeringCheck:
    """The angle must lie among those that the servo's model has lately passed through.

    The allowance is wide at first, for a poor vehicle file. It narrows to what the servo has shown.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._commands = CommandHistory(vehicle)
        self._modelled: collections.deque[tuple[float, float]] = collections.deque()
        self._driven_since = math.inf
        self._astray_since = math.inf
        self._moved_at = math.inf
        self._shown_miss = 0.0
        self._shown_delay = vehicle.delay
        self.angle = 0.0  # The model's.

    def add_command(self, command: Command) -> None:
        self._commands.add(command)
        # While the stack sends no drive, someone else may be steering.
        self._driven_since = min(self._driven_since, command.t) if command.drive else math.inf

    def fails(self, sample: SteeringSample, delay: float, noise: float) -> bool:
        """`delay` is the dead time as estimated."""
        t = sample.t
        vehicle = self._vehicle
        self._follow_model(sample, memory=delay + 2 * vehicle.steering.lag + _LOOSE_TIME)
        loose = [angle for _, angle in self._modelled]
        if max(loose) - min(loose) > _CLEAR_MOVE:
            self._moved_at = min(self._moved_at, t)
        astray = _outside(sample.angle, loose) > 0.05 + noise + 0.2 * abs(self.angle)

        since = t - max(self._shown_delay - vehicle.delay, 0.0) - _CLOSE_TIME
        miss = _outside(sample.angle, [angle for at, angle in self._modelled if at >= since])
        if t - self._moved_at < _SHOWN_AFTER:
            self._shown_miss = max(self._shown_miss, miss)
            self._shown_delay = delay
        else:
            astray |= miss > 0.03 + noise + 2 * self._shown_miss + 0.06 * abs(self.angle)
            astray |= delay > self._shown_delay + _DELAY_CHANGE
        astray &= t - self._driven_since > _LONGEST_DELAY
        self._astray_since = min(self._astray_since, t) if astray else math.inf
        return t - self._astray_since > _STRAY_TIME

    def _follow_model(self, sample: SteeringSample, memory: float) -> None:
        modelled = self._modelled
        t = sample.t
        if not modelled or t - self._driven_since < self._vehicle.delay:
            modelled.clear()
            self.angle = sample.angle
        elif (dt := t - modelled[-1][0]) > 0:
            sent_at = t - self._vehicle.delay
            target = self._commands.mean(sent_at - dt, sent_at)[0]
            self.angle = Servo.steering(self._vehicle).after(self.angle, target, dt)
        modelled.append((t, self.angle))
        while modelled[0][0] < t - memory:
            modelled.popleft()
