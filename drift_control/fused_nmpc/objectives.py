"""What the fused NMPC aims at in each stage: a steady turn, a timed plan, or a path."""

import abc
import math
from typing import NamedTuple

import numpy as np

from drift_control.fused_nmpc.problem import Gains
from drift_control.fused_nmpc.settings import LAST_CORRECTIONS, FusedNmpcSettings
from drift_control.iterated import resample
from drift_model.car.fused_model import FusedState, states_of
from drift_model.car.vehicle import Vehicle
from drift_model.geometry.frenet import Follower, sample_rows
from drift_model.types import Array, Column, Reference, State


class Targets(NamedTuple):
    """A row for each node of the horizon."""

    states: Array
    drive: Array  # N·m
    sideslip: Array  # The direction in which the speed error is taken.
    gains: Gains


class Objective(abc.ABC):
    def configure(self, vehicle: Vehicle, settings: FusedNmpcSettings) -> None:
        self._vehicle = vehicle
        self._settings = settings

    def reset(self) -> None:  # noqa: B027
        """Forget how far the car has come."""

    def set_off(self, t: float) -> None:  # noqa: B027
        """Note that the car was sent this controller's drive at `t`."""

    @abc.abstractmethod
    def observe(self, state: State, start: FusedState, reference: Reference) -> None:
        """Take this step's inputs. `start` is where the car will be when its command acts."""

    @abc.abstractmethod
    def targets(self, times: Array, guess: Array) -> Targets:
        """What is wanted at `times` after `start`, for a car that moves about as in `guess`."""


class YawRateGoal(Objective):
    """Only the yaw rate counts, and the forward speed unless it is free."""

    def __init__(self, free_speed: bool) -> None:
        self._free_speed = free_speed

    def observe(self, state: State, start: FusedState, reference: Reference) -> None:
        self._start = start
        self._row = sample_rows(reference.table, np.array([reference.s]))

    def targets(self, times: Array, guess: Array) -> Targets:
        weights = self._settings.goal_weights
        rows = self._row.repeat(len(times), axis=0)
        states = states_of(rows)
        states[:, :3] = self._start[:3]
        gains = Gains(
            speed=0.0 if self._free_speed else math.sqrt(weights.speed),
            yaw_rate=math.sqrt(weights.yaw_rate),
            steering=0.0 if self._free_speed else math.sqrt(weights.steering),
            force=math.sqrt(weights.force),
            steering_rate=math.sqrt(weights.steering_rate),
            caution=math.sqrt(weights.caution),
        )
        return Targets(states, rows[:, Column.DRIVE], 0 * times, gains)


class Trajectory(Objective):
    """Every state counts, by the reference's clock, which waits until the car is driven."""

    def reset(self) -> None:
        self._began: float | None = None  # The stamp at which the reference's time was zero.
        self._now = 0.0

    def set_off(self, t: float) -> None:
        if self._began is None:
            self._began = t - self._now

    def observe(self, state: State, start: FusedState, reference: Reference) -> None:
        self._times = reference[Column.TIME]
        self._rows = np.column_stack([states_of(reference.table), reference[Column.DRIVE]])
        if self._began is not None and state.t >= self._began:
            self._now = state.t - self._began
            return
        # Join at the nearer end, so that a car already parked is not sent round again.
        first, last = np.hypot(*(self._rows[[0, -1], :2] - start[:2]).T)
        parked = last < first and last < self._vehicle.wheelbase
        self._began = None
        self._now = float(self._times[-1 if parked else 0])

    def targets(self, times: Array, guess: Array) -> Targets:
        rows = resample(self._rows, self._times, self._now + times)
        weights = self._settings.trajectory_weights
        over = self._now > self._times[-1] + LAST_CORRECTIONS * self._vehicle.time_scale
        position, yaw = (0.0, 0.0) if over else (weights.position, weights.yaw)
        squares = (position, position, yaw, weights.velocity, weights.velocity, weights.yaw_rate)
        efforts = weights.force, weights.steering_rate, weights.caution
        gains = Gains(*np.sqrt([*squares, weights.steering, *efforts]))
        return Targets(rows[:, :-1], rows[:, -1], 0 * times, gains)


class PathFollowing(Objective):
    """Each stage aims at the row that the car is expected to have reached by then.

    A path sets no timetable, and a drift cannot make up lost time without leaving it.
    """

    def reset(self) -> None:
        self._follower = Follower()

    def observe(self, state: State, start: FusedState, reference: Reference) -> None:
        self._table = reference.table
        self._s = self._follower.project(reference, start.x, start.y).s

    def targets(self, times: Array, guess: Array) -> Targets:
        speed = np.hypot(guess[:, 3], guess[:, 4])
        stations = self._s + np.append(0.0, np.cumsum(np.diff(times) * speed[1:]))
        rows = sample_rows(self._table, stations)
        vehicle = self._vehicle
        weights = self._settings.path_weights
        gains = Gains(
            across=math.sqrt(weights.position) / vehicle.wheelbase,
            yaw=math.sqrt(weights.yaw),
            speed=math.sqrt(weights.speed) / vehicle.speed_scale,
            sideways=math.sqrt(weights.sideways) / vehicle.speed_scale,
            yaw_rate=math.sqrt(weights.yaw_rate) * vehicle.time_scale,
            steering=math.sqrt(weights.steering),
            force=math.sqrt(weights.force),
            steering_rate=math.sqrt(weights.steering_rate) * vehicle.time_scale,
            caution=math.sqrt(weights.caution),
        )
        return Targets(states_of(rows), rows[:, Column.DRIVE], rows[:, Column.SIDESLIP], gains)
