"""Delay compensation: where the car will be when a command sent now begins to act."""

import dataclasses
import math
import operator
from typing import NamedTuple

import casadi as ca

from drift_model.car.dynamics import Actuation, Motion, motion_rates, pose_rates
from drift_model.car.parameters import Parameters, Scalar, Structure
from drift_model.car.servo import Servo
from drift_model.car.vehicle import Vehicle
from drift_model.compiled import CompiledFunction, built_once, filler, flat, symbols, vector
from drift_model.history import CommandHistory
from drift_model.types import Command, State

_STEPS = 6
_LONGEST_PART = 0.09  # Seconds that those steps can cover without missing a wheel's spin-up.


class Point(NamedTuple):
    """The fields of a `State` that move with the car."""

    x: Scalar
    y: Scalar
    yaw: Scalar
    vx: Scalar
    vy: Scalar
    yaw_rate: Scalar
    wheel_speed: Scalar
    steering: Scalar
    drive: Scalar


class _Learned(NamedTuple):
    """Those that say how the car differs from its vehicle file, beside the residual."""

    friction: Scalar
    drive_gain: Scalar
    wheel_inertia: Scalar
    steering_offset: Scalar


class _Car(NamedTuple):
    steering: Servo
    drive: Servo
    nominal: Parameters


point_of = operator.attrgetter(*Point._fields)
_learned_of = operator.attrgetter(*_Learned._fields)


def _one_step(structure: Structure) -> ca.Function:
    start, learned, residual, known = map(symbols, (Point, _Learned, Motion, _Car))
    duration = ca.SX.sym("duration")
    command = ca.SX.sym("command", 3)
    asked = Actuation(*ca.vertsplit(command))
    acting = ca.SX.sym("actuation", 3)
    car = known.nominal.adapted(learned.friction, learned.drive_gain, learned.wheel_inertia)
    extra = residual._replace(wheel_speed=residual.wheel_speed / learned.wheel_inertia)
    dt = duration / _STEPS

    motion = Motion(start.vx, start.vy, start.yaw_rate, start.wheel_speed)
    velocity = vector(motion)
    rates = vector(motion_rates(structure, car, motion, Actuation(*ca.vertsplit(acting)), extra))
    # Each state's own damping is integrated exactly, which tames the stiff wheel equation.
    damping = ca.fmax(-ca.diag(ca.jacobian(rates, velocity)) * dt, 1e-6)
    stepped = velocity + dt * rates * (1 - ca.exp(-damping)) / damping
    if not structure.speed_command:
        # A sliding tyre has no damping, and would throw a light wheel far past the road's speed.
        after = Motion(*ca.vertsplit(stepped))
        crossed = (motion.wheel_speed - motion.vx) * (after.wheel_speed - after.vx) < 0
        rim = ca.if_else(crossed, after.vx, after.wheel_speed)
        stepped = vector(after._replace(wheel_speed=rim))

    steering = known.steering.after(start.steering, asked.steering + learned.steering_offset, dt)
    drive = known.drive.after(start.drive, asked.drive, dt)
    middle = (start.steering + steering) / 2, (start.drive + drive) / 2, asked.handbrake
    after = ca.substitute(stepped, acting, vector(middle))
    mean = Motion(*ca.vertsplit((velocity + after) / 2))
    pose = ca.vertcat(start.x, start.y, start.yaw)
    pose += dt * vector(pose_rates(start.yaw + mean.yaw_rate * dt / 2, mean))
    inputs = [vector(start), vector((learned, residual)), duration, command, vector(known)]
    end = ca.vertcat(pose, after, steering, drive)
    return ca.Function("one_step", inputs, [end], {"cse": True})


@built_once
def _roll_out(structure: Structure) -> CompiledFunction:
    """([`Point`, `_Learned`, residual, duration, each step's command], `_Car`) -> `Point`."""
    step = _one_step(structure)
    start, learned, duration, _, car = step.mx_in()
    commands = ca.MX.sym("commands", 3 * _STEPS)
    point = start
    for command in ca.vertsplit(commands, 3):
        point = step(point, learned, duration, command, car)
    changing = ca.vertcat(start, learned, duration, commands)
    return CompiledFunction("roll_out", [changing, car], [point])


class DelayCompensator:
    """Rolls the state through the commands already on their way, over the estimated dead time."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._roll_out = _roll_out(Structure.of(vehicle))
        self._history = CommandHistory(vehicle)
        changing, car = self._roll_out.inputs
        car[:] = flat(_Car(Servo.steering(vehicle), Servo.drive(vehicle), Parameters.of(vehicle)))
        self._fill = filler(changing)
        (self._end,) = self._roll_out.outputs

    def record(self, command: Command) -> None:
        self._history.add(command)

    def forecast(self, state: State) -> State | None:
        """The state one dead time on, under the same stamp. None if that is not finite."""
        history = self._history
        if not history:
            history.assume_drive(state.drive)
        point = list(point_of(state))
        parts = 1 + (state.delay > _LONGEST_PART) + (state.delay > 2 * _LONGEST_PART)
        length = state.delay / parts
        for left in range(parts, 0, -1):
            start, end = state.t - left * length, state.t - (left - 1) * length
            commands = history.slices(start, end, _STEPS)
            self._fill(*point, *_learned_of(state), *state.residual, length, *commands)
            self._roll_out.run()
            point = self._end.tolist()
        if not math.isfinite(sum(point) + state.ax + state.ay):
            return None
        return dataclasses.replace(state, **dict(zip(Point._fields, point, strict=True)))
