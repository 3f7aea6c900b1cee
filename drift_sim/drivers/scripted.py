"""A minute of driving by hand that shows a car's tyres and actuators, on an open pad."""

import math
from typing import NamedTuple

import numpy as np

from drift_model.car.vehicle import Vehicle
from drift_model.types import Command


class _Phase(NamedTuple):
    """The driver picks a new lock and pace from these ranges every so often."""

    duration: float  # s
    hold: float  # s, for a 1:10 car.
    lock: tuple[float, float]  # Shares of full lock; the side alternates.
    pace: tuple[float, float]  # Rim speed, in the car's speed scales.


_SCRIPT = (
    _Phase(8.0, 1.6, (0.3, 1.0), (0.45, 0.7)),  # Slow circles.
    _Phase(12.0, 0.6, (0.1, 0.6), (0.8, 1.5)),  # Weaving, on gripping tyres.
    _Phase(12.0, 0.5, (0.7, 1.0), (1.0, 2.0)),  # Flicks and throttle steps.
    _Phase(28.0, 2.4, (0.6, 1.0), (1.2, 2.6)),  # Slides both ways.
)
_MOST_LOCK = 0.5  # rad. More is for countersteering, and would only scrub the front tyres.
_THROTTLE_HOLD = 0.7  # s
_SMALL_TIME_SCALE = 0.18
_THROTTLE_GAIN = 3.0  # g for each speed scale that the wheels are short of the pace.


class ScriptedDriver:
    """Knows the car's limits and sees its wheel speed, and nothing else. The script repeats."""

    def __init__(self, vehicle: Vehicle, seed: int = 0) -> None:
        self._vehicle = vehicle
        self._random = np.random.default_rng(seed)
        self._slowness = math.sqrt(vehicle.time_scale / _SMALL_TIME_SCALE)
        self._next_turn = self._next_pace = 0.0
        self._side = 1
        self._steering = 0.0
        self._pace = 0.0

    def _phase(self, t: float) -> _Phase:
        t %= sum(phase.duration for phase in _SCRIPT)
        for phase in _SCRIPT:
            if (t := t - phase.duration) < 0:
                break
        return phase

    def command(self, t: float, wheel_speed: float) -> Command:
        phase = self._phase(t)
        vehicle = self._vehicle
        uniform = self._random.uniform
        if t >= self._next_turn:
            self._next_turn = t + self._slowness * phase.hold * uniform(0.6, 1.4)
            self._side = -self._side
            lock = vehicle.steering.max if self._side > 0 else vehicle.steering.min
            self._steering = math.copysign(min(abs(lock), _MOST_LOCK), lock) * uniform(*phase.lock)
        if t >= self._next_pace:
            self._next_pace = t + self._slowness * _THROTTLE_HOLD * uniform(0.6, 1.4)
            self._pace = vehicle.speed_scale * uniform(*phase.pace)
        drive = self._pace
        if vehicle.drive.command == "torque":
            shortfall = (self._pace - wheel_speed) / vehicle.speed_scale
            drive = _THROTTLE_GAIN * shortfall * vehicle.drive_scale
        low, high = vehicle.drive.command_range
        return Command(t, self._steering, min(max(drive, low / 3), high))
