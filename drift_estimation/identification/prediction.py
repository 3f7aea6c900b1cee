"""Open-loop predictions of a vehicle file over windows of a recording."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from drift_estimation.identification.smoothing import STEP
from drift_estimation.identification.tracks import Track
from drift_model.car.dynamics import BLEND_RANGE, Actuation, Motion, dynamic_rates
from drift_model.car.parameters import Parameters, Structure
from drift_model.car.servo import Servo
from drift_model.car.sideslip import DRIFTING
from drift_model.car.vehicle import Vehicle
from drift_model.compiled import CompiledFunction
from drift_model.types import Array

CHANNELS = ("vx", "vy", "yaw_rate", "wheel_speed", "steering")

_CHUNK = 500  # Steps of an actuator in one call.
_UNLIMITED = 1e9
# In time scales.
_HELD_DRIFT = 8.0  # A slide that lasts so long under countersteer is being balanced.
_UNSTABLE_HORIZON = 1.1
USUAL_WHEEL = 0.02  # An axle's inertia, as a share of the car's mass at the rim.


class Window(NamedTuple):
    track: int
    start: int  # Index on the track's grid.


def _stretches(mask: Any) -> Any:
    """Where each run of true values starts, and the index after its end."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()


def find_windows(tracks: Sequence[Track], vehicle: Vehicle, steps: int) -> list[Window]:
    """Back-to-back windows in which the car goes forwards, fast enough for its tyres to matter."""
    windows = []
    for index, track in enumerate(tracks):
        vx, vy, _ = track.motion.T
        good = track.usable & (np.hypot(vx, vy) > BLEND_RANGE[1] * vehicle.speed_scale) & (vx > 0)
        for first, last in _stretches(good):
            windows += [Window(index, start) for start in range(first, last - steps, steps)]
    return windows


def _balanced(track: Track, vehicle: Vehicle) -> Any:
    """Where a driver or the stack holds an unstable drift."""
    held = np.zeros(len(track.t), dtype=bool)
    steering = track.steering
    if steering is None and track.steering_command is not None:
        steering = np.interp(track.t, *track.steering_command.T[:2])
    if steering is None:
        return held
    sideslip = np.arctan2(track.motion[:, 1], track.motion[:, 0])
    sliding = (np.abs(sideslip) > DRIFTING) & (track.motion[:, 0] > 0)
    for first, last in _stretches(sliding):
        lasts = (last - first) * STEP > _HELD_DRIFT * vehicle.time_scale
        held[first:last] = lasts and np.mean(steering[first:last] * sideslip[first:last]) > 0
    return held


@functools.cache
def _actuator() -> CompiledFunction:
    """A ramp, then a rate-limited lag. It gives the output's mean over each step."""
    state, asked, tuning = ca.SX.sym("state", 2), ca.SX.sym("asked"), ca.SX.sym("tuning", 3)
    (ramped, output), (ramp, lag, rate) = ca.vertsplit(state), ca.vertsplit(tuning)
    climb = Servo(ramp, 0.0).after(ramped, asked, STEP) - ramped
    target = ramped + climb * (1 - ca.fabs(climb) / (2 * ramp * STEP))
    servo = Servo(rate, lag)
    move = servo.after(output, target, STEP) - output
    mean = output + move * (servo.lead(STEP) - lag) / STEP
    after = [ca.vertcat(ramped + climb, output + move), mean]
    step = ca.Function("step", [state, asked, tuning], after)
    inputs = [ca.MX.sym("state", 2), ca.MX.sym("asked", 1, _CHUNK), ca.MX.sym("tuning", 3)]
    states, means = step.mapaccum(_CHUNK)(*inputs)
    return CompiledFunction("identify_actuator", inputs, [states[:, -1], means])


def _follow(asked: Array, ramp: float, lag: float, rate: float) -> Array:
    chunks = np.pad(asked, (0, -len(asked) % _CHUNK)).reshape(-1, _CHUNK)
    state, tuning = np.full(2, asked[0]), (ramp, max(lag, 1e-6), rate)
    for chunk in chunks:
        state, chunk[:] = _actuator()(state, chunk, tuning)
    return chunks.ravel()[: len(asked)]


def _delayed(grid: Array, commands: Array, column: int, delay: float) -> Array:
    """A held command's mean over each step, which varies smoothly with the delay."""
    t, values = commands[:, 0] - grid[0], commands[:, column]
    edges = np.concatenate([[min(t[0], 0.0) - 1], t[1:], [max(t[-1], grid[-1] - grid[0]) + 1]])
    area = np.append(0.0, np.cumsum(values * np.diff(edges)))
    return np.diff(np.interp(STEP * np.arange(len(grid)) - delay, edges, area)) / STEP


def _middles(values: Array) -> Array:
    return (values[1:] + values[:-1]) / 2


class Inputs(NamedTuple):
    """What acts on the body during each step of a track: measured if it can be, else modelled."""

    steering: Array
    drive: Array
    handbrake: Array
    wheel_speed: Array
    modelled_steering: Array
    modelled_wheel_speed: Array


def inputs_of(track: Track, vehicle: Vehicle) -> Inputs:
    steering, drive, delay = vehicle.steering, vehicle.drive, vehicle.delay
    nothing = np.full(len(track.t) - 1, np.nan)
    angle = rim = nothing
    driving = handbrake = np.zeros_like(nothing)
    if track.steering_command is not None:
        asked = _delayed(track.t, track.steering_command, 1, delay)
        angle = _follow(
            steering.gain * asked + steering.offset, _UNLIMITED, steering.lag, steering.rate
        )
    if track.drive_command is not None:
        asked, handbrake = (_delayed(track.t, track.drive_command, i, delay) for i in (1, 2))
        followed = _follow(asked, drive.command_rate, drive.lag, _UNLIMITED)
        if drive.command == "wheel_speed":
            rim = drive.gain * followed
        else:
            driving = followed
    rolling = _middles(track.motion[:, 0]) if rim is nothing else rim
    wheel = rolling if track.wheel_speed is None else _middles(track.wheel_speed)
    if drive.command == "wheel_speed":  # The setpoint that changes this wheel's speed as modelled.
        change = 0.0 if rim is nothing else np.gradient(rim, STEP)
        driving = (wheel + drive.lag * change) / drive.gain
    return Inputs(
        angle if track.steering is None else _middles(track.steering),
        driving,
        handbrake,
        wheel,
        angle,
        rim,
    )


@functools.cache
def _rollout(structure: Structure, free_wheel: bool, steps: int) -> CompiledFunction:
    """Linearly implicit trapezoidal steps, which stay stable however stiff the tyres are.

    Unless the wheel is free, the tyres are given its speed, and its own state only sums the
    torques on it. Wheelspin is unstable, so a wheel that fed back would make the fit ragged.
    """
    car, state, given = Parameters.symbols(), ca.SX.sym("state", 4), ca.SX.sym("given", 4)
    size = 4 if free_wheel else 3
    motion = Motion(state[0], state[1], state[2], state[3] if free_wheel else given[3])
    rates = dynamic_rates(structure, car, motion, Actuation(*ca.vertsplit(given[:3])))
    rate: Any = ca.vertcat(*rates[:size])
    slope = ca.SX.eye(size) - STEP / 2 * ca.jacobian(rate, state[:size])
    change = STEP * ca.solve(slope, rate)
    if not free_wheel:
        spin = rates.wheel_speed + ca.jtimes(rates.wheel_speed, state[:3], change / 2)
        change = ca.vertcat(change, 0 if structure.speed_command else STEP * spin)
    after = state + change
    step = ca.Function("step", [state, given, car.vector()], [after], {"cse": True})
    numbers = ca.MX.sym("car", len(car.flat()))
    inputs = [ca.MX.sym("state", 4), ca.MX.sym("given", 4, steps), numbers]
    return CompiledFunction("identify_rollout", inputs, [step.mapaccum(steps)(*inputs)])


class Predictor:
    """Each window starts from the measured motion, and then sees only the car's inputs.

    Results are indexed by window, step and `CHANNELS`, with NaN where the log cannot tell.
    """

    def __init__(self, tracks: Sequence[Track], windows: Iterable[Window], steps: int) -> None:
        self.tracks, self.windows, self.steps = tracks, list(windows), steps
        self._starts = {
            index: np.array([start for track, start in self.windows if track == index])
            for index in sorted({window.track for window in self.windows})
        }
        self.windows.sort()

    def _spans(self, index: int) -> Any:
        return np.sort(self._starts[index])[:, None] + np.arange(self.steps)

    def _by_torque(self, track: Track, vehicle: Vehicle) -> bool:
        return vehicle.drive.command == "torque" and track.drive_command is not None

    def lengths(self, vehicle: Vehicle) -> Any:
        """The steps of each window for which its motion can be predicted.

        In a held drift even the true model soon diverges, and a more stable one would fit better.
        """
        most = _UNSTABLE_HORIZON * vehicle.time_scale / STEP
        held = [
            _balanced(self.tracks[index], vehicle)[self._spans(index)] for index in self._starts
        ]
        return (np.cumsum(np.concatenate(held), axis=1) <= most).sum(axis=1)

    def measured(self, vehicle: Vehicle) -> Array:
        parts = []
        for index in self._starts:
            track = self.tracks[index]
            table = np.full((len(track.t) - 1, len(CHANNELS)), np.nan)
            table[:, :3] = track.motion[1:]
            if track.wheel_speed is not None and track.drive_command is not None:
                by_torque = self._by_torque(track, vehicle)
                table[:, 3] = track.wheel_speed[1:] if by_torque else _middles(track.wheel_speed)
            if track.steering is not None and track.steering_command is not None:
                table[:, 4] = _middles(track.steering)
            if track.wheel_speed is None and track.drive_command is None:
                table[:, 0] = np.nan  # Speed is then an input.
            parts.append(table[self._spans(index)])
        measured = np.concatenate(parts)
        measured[np.arange(self.steps) >= self.lengths(vehicle)[:, None], :3] = np.nan
        return measured

    def predicted(self, vehicle: Vehicle) -> Array:
        parts, numbers = [], Parameters.of(vehicle).flat()
        for index in self._starts:
            track, spans = self.tracks[index], self._spans(index)
            by_torque, inputs = self._by_torque(track, vehicle), inputs_of(track, vehicle)
            structure = Structure.of(vehicle)
            if not (by_torque or structure.speed_command):
                structure = structure._replace(load_from_torque=False)
            rollout = _rollout(structure, by_torque and track.wheel_speed is None, self.steps)
            rollout.inputs[2][:] = numbers
            wheel = track.motion[:, 0] if track.wheel_speed is None else track.wheel_speed
            firsts = np.column_stack([track.motion[spans[:, 0]], wheel[spans[:, 0]]])
            givens = np.column_stack(inputs[:4])[spans].reshape(len(spans), -1)
            states = np.empty_like(givens)
            for row, first, given in zip(states, firsts, givens, strict=True):
                row[:] = rollout(first, given)[0]
            part = np.dstack([states.reshape(len(spans), -1, 4), inputs.modelled_steering[spans]])
            if not by_torque:
                part[:, :, 3] = inputs.modelled_wheel_speed[spans]
            elif track.wheel_speed is not None:
                # Compare impulses. A heavier wheel would hide every error of force, and be chosen.
                measured = track.wheel_speed[1:][spans]
                usual = USUAL_WHEEL * vehicle.mass * vehicle.wheel_radius**2
                part[:, :, 3] = measured + (part[:, :, 3] - measured) * vehicle.axle_inertia / usual
            parts.append(part)
        return np.concatenate(parts)
