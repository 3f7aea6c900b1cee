"""A minute of driving by someone who has read the guide, but has never held a drift.

The driver knows how large the car is and how far the sticks go. It sees the car late, and knows
nothing of its tyres, its drive or the floor.
"""

import cmath
import collections
import math

import numpy as np

from drift_model.car.vehicle import Vehicle
from drift_model.geometry.path import Path, wrap_angle
from drift_model.types import Command
from drift_sim.plant import Truth

_REACTION_TIME = 0.25  # s
_HAND_LAG = 0.08  # s
_WAIT, _CIRCLES, _WEAVING = 1.0, 9.0, 19.0  # The seconds at which each exercise ends.
_PAD = 12.0  # Wheelbases from the start, beyond which the driver turns back.
_SMALL_TIME_SCALE = 0.18
_MOST_LOCK = 0.5  # rad, at speed.
_BOLDER_TIME, _SHYER_TIME = 3.0, 1.0  # s
_SLIDING = 0.25  # rad
_PURSUIT = 4.0  # Wheelbases ahead.


class NoviceDriver:
    """Drives slow circles, weaves, and then provokes slides and lifts when they frighten it.

    Given a `road`, it laps that instead, on a wandering line.
    """

    def __init__(self, car: Vehicle, seed: int, period: float, road: Path | None = None) -> None:
        self._size = car.wheelbase
        self._speed_scale = car.speed_scale
        self._slowness = math.sqrt(car.time_scale / _SMALL_TIME_SCALE)
        self._locks = car.steering.min, car.steering.max
        self._throttle = car.drive.command_range
        self._by_speed = car.drive.command == "wheel_speed"
        self._road = road
        self._random = random = np.random.default_rng([seed, 15])
        self._seen: collections.deque[Truth] = collections.deque(
            maxlen=1 + round(_REACTION_TIME / period)
        )
        self._hand = -math.expm1(-period / _HAND_LAG)
        self._nerve = random.uniform(0.45, 0.9)  # The sideslip at which it lifts.
        self._countersteer = random.uniform(0.3, 1.5)
        self._sticks = np.zeros(2)
        self._dared = 0.3  # The most of a pedal that it will press.
        self._daring = math.exp(period / _BOLDER_TIME), math.exp(-period / _SHYER_TIME)
        self._side = 1
        self._s = self._began = self._ends = self._lifted_until = 0.0
        self._lock = self._pace = self._stab = self._line = 0.0

    def _next_turn(self, t: float) -> None:
        uniform = self._random.uniform
        self._side = -self._side
        self._stab = 0.0
        self._line = uniform(-1, 1) * self._size
        if t < _CIRCLES:
            hold = 2.0
            self._lock = math.inf
            self._pace = uniform(0.45, 0.7)
        elif t < _WEAVING:
            hold = 0.6
            self._lock = uniform(0.1, 0.6)
            self._pace = uniform(0.8, 1.5)
        else:
            hold = 2.0
            self._lock = uniform(0.6, 1.0)
            self._pace = uniform(0.9, 1.7)
            self._stab = min(uniform(0.3, 1.2), 1.0)
        self._began = t
        self._ends = t + self._slowness * hold * uniform(0.6, 1.4)

    def _steering(self, t: float, seen: Truth, sideslip: float) -> float:
        place = complex(seen.x, seen.y)
        course = seen.yaw + sideslip
        if self._road and t > _CIRCLES:
            place += cmath.rect(math.hypot(seen.vx, seen.vy) * _REACTION_TIME, course)
            self._s = self._road.locate(place.real, place.imag, course)
            x, y = self._road.to_world(self._s + _PURSUIT * self._size, self._line)
            course += seen.yaw_rate * _REACTION_TIME
            return 0.6 * wrap_angle(cmath.phase(complex(x, y) - place) - course)
        homewards = wrap_angle(cmath.phase(-place) - course)
        if abs(place) > _PAD * self._size and abs(homewards) > 1.2:
            self._side = 1 if homewards > 0 else -1
            self._lock = max(self._lock, 0.7)
        lock = abs(self._locks[self._side > 0])
        steering = self._side * min(self._lock * min(lock, _MOST_LOCK), lock)
        if abs(sideslip) > _SLIDING:
            steering += self._countersteer * (sideslip - math.copysign(_SLIDING, sideslip) / 2)
        return steering

    def _drive(self, t: float, seen: Truth) -> float:
        least, most = self._throttle
        lifted = t < self._lifted_until
        pace = self._speed_scale * (0.5 if lifted else self._pace)
        squeezed = min((t - self._began) / (0.6 * (self._ends - self._began)), 1.0)
        stab = 0.0 if lifted else self._stab * squeezed**2
        if self._by_speed:
            return min(pace + stab * (most - pace), most)
        speed = math.hypot(seen.vx, seen.vy)
        cruise = 0.4 * most * (pace - speed) / self._speed_scale
        pedal = cruise + stab * (most - cruise)
        # An engine that races is heard at once. The foot comes off, and goes back more carefully.
        racing = self._seen[-1].wheel_speed - speed > stab * speed + self._speed_scale / 2
        self._dared = min(self._dared * self._daring[racing], 1.0)
        dared = 0.0 if racing else min(self._dared, 0.1 if lifted else 1.0)
        return min(max(pedal, least / 6), dared * most)

    def command(self, t: float, truth: Truth) -> Command:
        """Call this once a period."""
        self._seen.append(truth)
        seen = self._seen[0]
        if t < _WAIT:
            return Command(t, 0.0, 0.0)
        if t >= self._ends:
            self._next_turn(t)
        moving = math.hypot(seen.vx, seen.vy) > 0.3 * self._speed_scale
        sideslip = math.atan2(seen.vy, seen.vx) if moving else 0.0
        if abs(sideslip) > self._nerve:
            self._lifted_until = t + 0.3 * self._slowness
        steering = min(max(self._steering(t, seen, sideslip), self._locks[0]), self._locks[1])
        self._sticks += self._hand * ([steering, self._drive(t, seen)] - self._sticks)
        steering, drive = self._sticks.tolist()
        return Command(t, steering, drive)
