"""The upper layer: a PID bends the curvature, and the networks say how to drive it."""

import math
from typing import NamedTuple

import numpy as np

from drift_control.taught.settings import TaughtSettings
from drift_model.car.vehicle import Vehicle
from drift_model.geometry.frenet import Follower, sample_rows
from drift_model.lesson import Lesson
from drift_model.types import Array, Column, Reference, State

SLOWEST = 0.3  # Speed scales; the model is not linearised below this.

# Steering and torque vectoring can change the lateral force by about this factor at one sideslip.
_LEEWAY = 1.1
_SPEED_SHARE = 0.6  # Of the correction; the four motors and the steering make up the rest.
_MOST_HURRY = 1.005  # Speed gained to run wide is slow to lose again, and the car would overshoot.
_TRIM = (0.88, 1.12)  # Of the grip that was shown.
_TRIM_TIME = 3.0  # Time scales.
_NEARLY_THERE = 0.1  # rad from the sideslip asked for.
_APPROACH = 0.4  # Of the most lateral acceleration: the limit of the P and of the I term.
_SIDESLIP_RATE = 0.4  # rad per time scale.
_SETTLING = 0.8  # Time scales in which the sideslip closes on its goal.
_LEAD = 0.04  # rad by which the planned sideslip may run ahead of the car's.


class CurvaturePid:
    """Equation 30 of Acosta and Kanarachos, in lateral acceleration and with anti-windup."""

    def __init__(self) -> None:
        self.integral = 0.0

    def correction(
        self, gains: TaughtSettings, lateral: float, rate: float, limit: float, dt: float
    ) -> float:
        """The acceleration to add, to the left. The integral rests while `limit` is reached."""
        pull = min(max(gains.proportional * lateral, -_APPROACH * limit), _APPROACH * limit)
        wanted = pull + gains.derivative * rate + self.integral
        if abs(wanted) < limit and abs(pull) < _APPROACH * limit:
            self.integral += gains.integral * lateral * dt
            self.integral = min(max(self.integral, -_APPROACH * limit), _APPROACH * limit)
        return -min(max(wanted, -limit), limit)


class Targets(NamedTuple):
    """What to drive, now and at the end of each stage."""

    speed: Array
    sideslip: Array
    curvature: Array
    cornering: float  # The lateral acceleration that the first sideslip was shown to give.
    clamped: bool  # The request lies outside what was demonstrated.


class Guidance:
    def __init__(self, vehicle: Vehicle, times: Array, period: float, max_speed: float) -> None:
        self._times = times
        self._period = period
        self._max_speed = max_speed
        self._slowest = SLOWEST * vehicle.speed_scale
        self._time_scale = vehicle.time_scale
        self._follower = Follower()
        self._pid = CurvaturePid()
        self._sideslip: float | None = None
        self._grip = 1.0

    def update(
        self, state: State, reference: Reference, lesson: Lesson, settings: TaughtSettings
    ) -> Targets:
        here = self._follower.project(reference, state.x, state.y)
        speed = max(state.speed, self._slowest)
        sideslip = moving_sideslip(state, self._slowest)
        stations = here.s + speed * self._times
        rows = sample_rows(reference.table, stations)
        curvature = rows[:, Column.CURVATURE]
        asked = rows[:, Column.SIDESLIP]
        clamped = not lesson.covers(curvature[0], asked[0])
        sideslips, cornering = lesson.cornering_curve(curvature[0])
        if settings.follow_path:
            if not clamped and abs(sideslip - asked[0]) < _NEARLY_THERE:
                self._trim_grip(state, float(np.interp(abs(sideslip), sideslips, cornering)))
            rate = speed * math.sin(state.yaw + sideslip - here.heading)
            push = self._pid.correction(settings, here.lateral, rate, cornering[-1], self._period)
            curvature = curvature / max(1 - here.curvature * here.lateral, 0.5) + push / speed**2

        along = (reference[column] for column in (Column.S, Column.CURVATURE, Column.SIDESLIP))
        wanted = np.interp(stations, reference[Column.S], lesson.speed_profile(*along))
        # The paper's correction acts through the speed: slower on a tighter circle.
        hurry = lesson.speed(curvature, asked) / lesson.speed(rows[:, Column.CURVATURE], asked)
        wanted *= math.sqrt(self._grip) * np.minimum(hurry**_SPEED_SHARE, _MOST_HURRY)
        reach = lesson.speed_change * (self._times + self._times[-1] / 2)
        speeds = np.clip(np.minimum(wanted, self._max_speed), speed - reach, speed + reach)

        # At the wrong speed the sideslip gives way, since the path cannot.
        passing = np.clip(speeds, speed - reach + reach[0], speed + reach - reach[0])
        needed = passing**2 * curvature / self._grip
        hand = np.where(needed >= 0, -1.0, 1.0)
        least = np.interp(np.abs(needed) / _LEEWAY, cornering, sideslips)
        most = np.interp(np.abs(needed) * _LEEWAY, cornering, sideslips)
        target = hand * np.clip(hand * asked, least, most)
        target = self._approach(sideslip, target)
        shown = -math.copysign(np.interp(abs(target[0]), sideslips, cornering), target[0])
        return Targets(speeds, target, curvature, shown, clamped)

    def _trim_grip(self, state: State, shown: float) -> None:
        """Follow how much harder the car corners than it did for the driver at this sideslip."""
        felt = abs(state.vx * state.ay - state.vy * state.ax) / max(state.speed, self._slowest)
        pace = self._period / (_TRIM_TIME * self._time_scale)
        self._grip += pace * (felt / max(shown, 1e-3) - self._grip)
        self._grip = min(max(self._grip, _TRIM[0]), _TRIM[1])

    def _approach(self, sideslip: float, goal: Array) -> Array:
        """A way from near the car's sideslip to the goal, so the yaw rate can be planned for it."""
        start = sideslip if self._sideslip is None else self._sideslip
        gap = min(max(start, sideslip - _LEAD), sideslip + _LEAD) - goal[0]
        pace = min(1 / _SETTLING, _SIDESLIP_RATE / max(abs(gap), 1e-9)) / self._time_scale
        way = goal + gap * np.exp(-pace * self._times)
        self._sideslip = float(np.interp(self._period, self._times, way))
        return np.asarray(way)


def moving_sideslip(state: State, slowest: float) -> float:
    """The sideslip, fading to 0 near rest, where it is only noise."""
    return math.atan2(state.vy, state.vx + max(slowest - state.speed, 0.0))
