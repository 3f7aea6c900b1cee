"""Delay compensation: where the car will be when a command sent now begins to act."""

import operator
from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca

from drift_model.car.dynamics import Actuation, Motion, motion_rates, pose_rates
from drift_model.car.parameters import Parameters, Structure
from drift_model.car.servo import Servo
from drift_model.car.vehicle import Vehicle
from drift_model.compiled import CompiledFunction, built_once, filler
from drift_model.history import CommandHistory
from drift_model.types import Command, State

_STEPS = 6
_LONGEST_PART = 0.09  # Seconds that those steps can cover without missing a wheel's spin-up.


class Forecast(NamedTuple):
    x: float
    y: float
    yaw: float
    vx: float
    vy: float
    yaw_rate: float
    wheel_speed: float
    steering: float
    drive: float


_POINT = operator.attrgetter(*Forecast._fields)


def _one_step(structure: Structure) -> ca.Function:
    nominal = Parameters.symbols()
    servos = ca.SX.sym("servos", 4)
    start = ca.SX.sym("start", len(Forecast._fields))
    learned = ca.SX.sym("learned", 9)
    command = ca.SX.sym("command", 3)
    acting = ca.SX.sym("actuation", 3)
    pose = start[:3]
    velocity = start[3:7]
    steering = start[7]
    drive = start[8]
    inertia = learned[8]
    car = nominal.adapted(learned[0], learned[1], inertia)
    residual = Motion(*ca.vertsplit(learned[2:6]))._replace(wheel_speed=learned[5] / inertia)
    dt = learned[6] / _STEPS

    motion = Motion(*ca.vertsplit(velocity))
    actuation = Actuation(*ca.vertsplit(acting))
    rates = ca.vertcat(*motion_rates(structure, car, motion, actuation, residual))
    # Each state's own damping is integrated exactly, which tames the stiff wheel equation.
    damping = ca.fmax(-ca.diag(ca.jacobian(rates, velocity)) * dt, 1e-6)
    stepped = velocity + dt * rates * (1 - ca.exp(-damping)) / damping
    if not structure.speed_command:
        # A sliding tyre has no damping, and would throw a light wheel far past the road's speed.
        after = Motion(*ca.vertsplit(stepped))
        crossed = (motion.wheel_speed - motion.vx) * (after.wheel_speed - after.vx) < 0
        rim = ca.if_else(crossed, after.vx, after.wheel_speed)
        stepped = ca.vertcat(*after._replace(wheel_speed=rim))

    steering_offset = learned[7]
    next_steering = Servo(servos[0], servos[1]).after(steering, command[0] + steering_offset, dt)
    next_drive = Servo(servos[2], servos[3]).after(drive, command[1], dt)
    middle = ca.vertcat((steering + next_steering) / 2, (drive + next_drive) / 2, command[2])
    after = ca.substitute(stepped, acting, middle)
    mean = Motion(*ca.vertsplit((velocity + after) / 2))
    pose = pose + dt * ca.vertcat(*pose_rates(pose[2] + mean.yaw_rate * dt / 2, mean))
    inputs = [start, learned, command, servos, nominal.vector()]
    end = ca.vertcat(pose, after, next_steering, next_drive)
    return ca.Function("one_step", inputs, [end], {"cse": True})


@built_once
def _roll_out(structure: Structure) -> CompiledFunction:
    step = _one_step(structure)
    start, learned, _, servos, car = step.mx_in()
    commands = ca.MX.sym("commands", 3 * _STEPS)
    point = start
    for command in ca.vertsplit(commands, 3):
        point = step(point, learned, command, servos, car)
    return CompiledFunction(
        "roll_out", [ca.vertcat(start, learned, commands), servos, car], [point]
    )


class DelayCompensator:
    """Rolls the state through the commands already on their way, over the estimated dead time.

    With `corrected`, it uses the state's `correction`, `wheel_inertia` and `steering_offset`. The
    controller must then take that offset off its commands.
    """

    def __init__(self, vehicle: Vehicle, corrected: bool = False) -> None:
        self._corrected = corrected
        self._roll_out = _roll_out(Structure.of(vehicle))
        self._history = CommandHistory(vehicle)
        self._roll_out.inputs[1][:] = *Servo.steering(vehicle), *Servo.drive(vehicle)
        self._roll_out.inputs[2][:] = Parameters.of(vehicle).flat()
        self._fill = filler(self._roll_out.inputs[0])
        self.ahead = self._roll_out.outputs[0]  # The last forecast.

    def record(self, command: Command) -> None:
        self._history.add(command)

    def last_steering(self, state: State) -> float:
        """The angle that the last command asked for."""
        if not self._history:
            return state.steering
        return self._history.mean(state.t, state.t + 1.0)[0] + state.steering_offset

    def forecast(self, state: State) -> Forecast:
        self.advance(state)
        return Forecast._make(self.ahead.tolist())

    def advance(self, state: State) -> None:
        """Put the forecast in `ahead`."""
        history = self._history
        if not history:
            history.assume_drive(state.drive)
        point: Sequence[float] = _POINT(state)
        offset = 0.0
        inertia = 1.0
        if self._corrected:
            x, y, yaw, vx, vy, yaw_rate, wheel_speed, *actuators = point
            motion = map(operator.add, (vx, vy, yaw_rate), state.correction)
            point = (x, y, yaw, *motion, wheel_speed + state.wheel_correction, *actuators)
            offset = state.steering_offset
            inertia = state.wheel_inertia
        delay = state.delay
        learned = (state.friction, state.drive_gain, *state.residual)
        parts = 1 + (delay > _LONGEST_PART) + (delay > 2 * _LONGEST_PART)
        length = delay / parts
        for left in range(parts, 0, -1):
            start, end = state.t - left * length, state.t - (left - 1) * length
            commands = history.slices(start, end, _STEPS)
            self._fill(*point, *learned, length, offset, inertia, *commands)
            self._roll_out.run()
            point = self.ahead.tolist() if left > 1 else ()
