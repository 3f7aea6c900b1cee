"""The controller of Acosta and Kanarachos, "Teaching a vehicle to autonomously drift".

It reads the car's dimensions and limits, its motion, and what a driver showed. It never reads a
tyre parameter, a friction estimate or a model residual.
"""

import collections
import dataclasses
import logging
import math
from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np

from drift_control.controller import Controller, Status, plan_table
from drift_control.linear_mpc import Limits, LinearModel, LinearMpc, Regulator, Solution, lqr
from drift_control.taught.braking import BrakeTest
from drift_control.taught.guidance import SLOWEST, Guidance, Targets, moving_sideslip
from drift_control.taught.model import (
    INPUTS,
    RIMS,
    SIDESLIP,
    SPEED,
    STATES,
    YAW_RATE,
    Lineariser,
    Local,
)
from drift_control.taught.settings import TaughtSettings
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.lesson import Lesson
from drift_model.types import Array, Command, Plan, Reference, State

_LOG = logging.getLogger(__name__)

_COURSE = STATES  # The MPC's eighth state: the course gained over the corrected curvature.
_STAGE = 0.15  # Time scales.
# Time scales in which the observer takes up each state's model error. The gyro is the cleanest.
_DISTURBANCE_TIME = np.array([0.8, 0.8, 0.15, *[0.8] * 4])
_REGULATOR_AGE = 5  # Steps for which one solution of the Riccati equation serves.
_LONGEST_DELAY = 0.5
_TRUST = 0.55  # Of the most lateral force shown: how far a wheel's push may be from the driver's.


class TerrainWatch(Protocol):
    def add(self, state: State) -> None: ...

    def conclude(self) -> tuple[str, float] | None:
        """The terrain and the confidence in it, once for each finished braking event."""


class _Step(NamedTuple):
    """What the observer keeps from one step to the next."""

    t: float
    state: Array
    model: Local


class TaughtController(Controller):
    allows_for_delay = True  # The shared forecast rests on the vehicle file's tyres.

    def __init__(
        self,
        vehicle: Vehicle,
        settings: TaughtSettings,
        period: float,
        lessons: Mapping[str, Lesson],
        watch: TerrainWatch | None = None,
        max_speed: float = math.inf,
    ) -> None:
        self._period = period
        self._lessons = lessons
        self._watch = watch
        self._max_speed = max_speed
        self._lineariser = Lineariser(vehicle, period)
        self._periods = max(round(_STAGE * vehicle.time_scale / period), 1)  # In a stage.
        self._times = self._periods * period * np.arange(settings.stages + 1.0)
        self._input_scale = np.array([1.0, *[vehicle.drive_scale / 4] * 4])
        self._sent: collections.deque[Array] = collections.deque(
            [np.zeros(INPUTS)], maxlen=2 + round(_LONGEST_DELAY / period)
        )
        self._brake_test = BrakeTest(vehicle) if settings.brake_test else None
        self.terrain = settings.terrain
        self._recognised: tuple[str, float] | None = None
        self._steps = self._clamped_steps = 0
        self._steering_offset = 0.0
        self._clamped = False
        self.configure(vehicle, settings)
        self.reset()

    def configure(self, vehicle: Vehicle, settings: TaughtSettings) -> None:
        self._vehicle = vehicle
        self._settings = settings
        weights = settings.weights
        speeds = vehicle.speed_scale**-2
        body = weights.speed * speeds, weights.sideslip, weights.yaw_rate * vehicle.time_scale**2
        self._mpc = LinearMpc(
            len(self._times) - 1,
            [*body, *[weights.wheel_speed * speeds] * 4, weights.course],
            [weights.steering, *[weights.torque] * 4],
            [weights.steering_change, *[weights.torque_change] * 4],
            settings.control_stages,
        )
        self._regulator: Regulator | None = None

    def reset(self) -> None:
        self._guidance = Guidance(self._vehicle, self._times, self._period, self._max_speed)
        self._disturbance = np.zeros(STATES)
        self._last: _Step | None = None
        self._model: LinearModel | None = None
        self._regulator = None

    def status(self) -> Status:
        """Whose networks are in use, what braking showed, and whether requests were clamped."""
        status: Status = {
            "terrain": self.terrain,
            "clamped": float(self._clamped),
            "clamped_share": self._clamped_steps / max(self._steps, 1),
        }
        if self._recognised:
            status["terrain_recognised"], status["terrain_confidence"] = self._recognised
        return status

    def record(self, command: Command) -> None:
        torques = command.wheel_torques or (command.drive / 4,) * 4
        angle = self._vehicle.steering.angle(command.steering) + self._steering_offset
        self._sent.append(np.array([angle, *torques]))

    def prepare(self) -> None:
        verdict = self._watch.conclude() if self._watch else None
        name, confidence = verdict or ("", 0.0)
        if verdict and (confidence > 0 or not self._recognised):  # Light braking is no news.
            self._recognised = verdict
            if name in self._lessons and name != self.terrain:
                self.terrain = name
                self._last = None
            note = "" if name in self._lessons else f"; keeping the networks for {self.terrain}"
            _LOG.warning("braking shows the terrain as %s (%.0f%%)%s", name, 100 * confidence, note)
        if self._model and self._steps % _REGULATOR_AGE == 0:
            self._regulator = self._regulate(self._model) or self._regulator

    def step(self, state: State, reference: Reference) -> Plan | None:
        self._steering_offset = state.steering_offset
        torques = self._brake_test.torques(state) if self._brake_test else None
        if self._watch:
            # Hiding the release ends the event, so the terrain is known before the drift begins.
            coasting = torques is not None and not torques.any()
            self._watch.add(dataclasses.replace(state, valid=False) if coasting else state)
        if torques is not None:
            return self._make_plan(state, np.tile(np.append(0.0, torques), (2, 1)), None)
        self._brake_test = None

        lesson = self._lessons[self.terrain]
        targets = self._guidance.update(state, reference, lesson, self._settings)
        self._flag(targets.clamped, lesson)
        speed = max(state.speed, SLOWEST * self._vehicle.speed_scale)
        local = self._lineariser.at(lesson, speed, targets.sideslip[0], targets.cornering)
        start = self._observe(state, local)
        for back in range(self._delay_steps(state), 0, -1):
            start = local.advance(start, self._sent_before(back), self._disturbance)
        solution = self._solve(local, start, targets)
        if solution is None:
            self._last = self._regulator = None
            return None
        inputs = local.input + solution.inputs * self._input_scale
        return self._make_plan(state, inputs, local.state + solution.states[:-1, :STATES])

    def _flag(self, clamped: bool, lesson: Lesson) -> None:
        if clamped and not self._clamped_steps:
            _LOG.warning(
                "the request is outside what was demonstrated on %s (radius %.3g to %.3g m, "
                "sideslip %.2f to %.2f rad), and is clamped",
                *(self.terrain, *lesson.radius_range, *lesson.sideslip_range),
            )
        self._clamped = clamped
        self._steps += 1
        self._clamped_steps += clamped

    def _delay_steps(self, state: State) -> int:
        return round(min(state.delay, _LONGEST_DELAY) / self._period)

    def _sent_before(self, steps: int) -> Array:
        return self._sent[-min(steps, len(self._sent))]

    def _observe(self, state: State, local: Local) -> Array:
        """The seven states. The model spreads the measured mean rim speed over the wheels, and
        what it failed to predict becomes a disturbance, which removes steady errors.
        """
        sideslip = moving_sideslip(state, SLOWEST * self._vehicle.speed_scale)
        now = np.array([state.speed, sideslip, state.yaw_rate, *local.state[RIMS]])
        if self._last and abs(state.t - self._last.t - self._period) < self._period / 2:
            acting = self._sent_before(1 + self._delay_steps(state))
            expected = self._last.model.advance(self._last.state, acting, self._disturbance)
            now[RIMS] = expected[RIMS] + state.wheel_speed - expected[RIMS].mean()
            self._disturbance += (now - expected) / (_DISTURBANCE_TIME * self._vehicle.time_scale)
        else:
            now[RIMS] += state.wheel_speed - now[RIMS].mean()
        self._last = _Step(state.t, now, local)
        return now

    def _regulate(self, model: LinearModel) -> Regulator | None:
        return lqr(model.a, model.b, self._mpc.state_weight, self._mpc.input_weight)

    def _stage_model(self, local: Local, targets: Targets) -> LinearModel:
        """Deviations from the operating point over one stage, with the course as a last state."""
        size = STATES + 1
        period = self._period
        step = np.eye(size + INPUTS + 1)
        step[:STATES, :STATES] = local.a
        step[:STATES, size:-1] = local.b * self._input_scale
        step[:STATES, -1] = local.push @ self._disturbance
        step[_COURSE] += step[SIDESLIP] + period / 2 * step[YAW_RATE]
        step[_COURSE, [SPEED, SIDESLIP, YAW_RATE]] += -period * targets.curvature[0], -1, period / 2
        stage = np.linalg.matrix_power(step, self._periods)[:size]
        offset = np.tile(stage[:, -1], (self._mpc.stages, 1))
        turning = local.state[YAW_RATE] - local.state[SPEED] * targets.curvature[:-1]
        offset[:, _COURSE] += self._times[1] * turning
        return LinearModel(stage[:, :size], stage[:, size:-1], offset)

    def _limits(self, local: Local, rims: Array) -> Limits:
        steering = self._vehicle.steering
        drive = self._vehicle.drive
        scale = self._input_scale
        powered = (drive.max_power or math.inf) * self._vehicle.wheel_radius / np.maximum(rims, 0.1)
        low = np.array([steering.angle_range[0], *[-drive.brake_torque / 4] * 4])
        high = np.array([steering.angle_range[1], *[drive.max_torque / 4] * 4])
        rate = np.array([steering.rate, *[drive.torque_rate / 4] * 4]) / scale
        # The slopes hold only near the driver's torques: further off, a wheel locks or spins up.
        trusted = np.append(np.inf, [_TRUST * self._lessons[self.terrain].grip / GRAVITY] * 4)
        # That band and the power limit both move, and must not drag an input past its rate limit.
        bottom = np.minimum(local.input - trusted * scale, self._sent[-1])
        top = np.minimum(local.input + trusted * scale, np.append(np.inf, powered / 4))
        top = np.maximum(top, self._sent[-1])
        least, most = (np.clip([bottom, top], low, high) - local.input) / scale
        return Limits(least, most, rate * self._times[1], rate * self._period)

    def _solve(self, local: Local, start: Array, targets: Targets) -> Solution | None:
        self._model = model = self._stage_model(local, targets)
        self._regulator = self._regulator or self._regulate(model)
        if self._regulator is None:
            return None
        goal = np.zeros((self._mpc.stages, STATES + 1))
        goal[:, SPEED], goal[:, SIDESLIP] = targets.speed[1:], targets.sideslip[1:]
        goal[:, YAW_RATE] = targets.speed[1:] * targets.curvature[1:]
        goal[:, YAW_RATE] -= np.diff(targets.sideslip) / self._times[1]
        goal[:, RIMS] = np.outer(targets.speed[1:] / local.state[SPEED], local.state[RIMS])
        goal[:, :STATES] -= local.state
        return self._mpc.solve(
            model,
            np.append(start - local.state, 0.0),
            goal,
            0.0,
            (self._sent[-1] - local.input) / self._input_scale,
            self._limits(local, start[RIMS]),
            terminal_cost=self._regulator.cost,
        )

    def _make_plan(self, state: State, inputs: Array, states: Array | None) -> Plan:
        if states is None:
            states = np.tile([state.speed, state.sideslip, state.yaw_rate], (len(inputs), 1))
        stage = self._times[1]
        yaw = state.yaw + stage * (np.cumsum(states[:, YAW_RATE]) - states[:, YAW_RATE])
        moves = stage * states[:, SPEED] * np.exp(1j * (yaw + states[:, SIDESLIP]))
        place = complex(state.x, state.y) + np.cumsum(moves) - moves
        times, torques = self._times[: len(inputs)], inputs[:, 1:]
        drive = torques.sum(axis=1)
        table = plan_table(times, steering=inputs[:, 0], drive=drive, place=place, yaw=yaw)
        return Plan(state.t, table, torques)
