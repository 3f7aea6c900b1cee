"""A simulated driver, who drifts circles with a wheel and one pedal in an instrumented car."""

import collections
import math

import numpy as np
from scipy.signal import lfilter

from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.lesson import Demonstration
from drift_model.types import Array, Command
from drift_sim.plant import Start, Truth
from drift_sim.plants.two_track import TwoTrackPlant
from drift_sim.settings import PlantSettings

PERIOD = 0.02
REACTION_TIME = 0.2

_UNSTEADY_TIME = 0.4  # Seconds for which a slip of the hand or foot lasts.
_STEERING_NOISE = 0.03  # rad
_PEDAL_NOISE = 0.07  # Of the torque.
_ENTRY_TIME = 3.0
# Table 5 of Acosta and Kanarachos, in SI units; the wheel speed's is in rad/s.
_SPEED_NOISE = 0.0278
_SIDESLIP_NOISE = 0.0035
_YAW_RATE_NOISE = 0.0019
_WHEEL_NOISE = 0.062
_FORCE_NOISE = 70.0


def _unsteadiness(random: np.random.Generator, count: int) -> Array:
    """Smooth noise of unit size."""
    pole = math.exp(-2 * PERIOD / _UNSTEADY_TIME)
    noise = lfilter([1.0], np.poly([pole, pole]), random.standard_normal(count))
    return np.asarray(noise / noise.std())


class SimulatedDriver:
    """Steers for the sideslip, and works the pedal for the speed that gives the radius.

    Like a person who has practised, it knows roughly how much the surface grips.
    """

    def __init__(self, car: Vehicle, radius: float, sideslip: float) -> None:
        self._car = car
        self._radius = radius
        self._sideslip = sideslip
        tyre = car.tyres.rear
        grip = car.friction * math.tanh(
            tyre.stiffness / car.friction * math.sin(sideslip + car.cg_to_rear / radius)
        )
        self._cornering = grip * GRAVITY  # What it feels, m/s².
        self.speed = math.sqrt(self._cornering * radius)
        self._steering = car.wheelbase / radius
        self._push = car.rolling_resistance * GRAVITY + car.drag * self.speed**2 / car.mass
        # Yaw acceleration for a radian of steering.
        self._authority = 0.25 * tyre.stiffness * GRAVITY * car.mass * car.wheelbase / 2
        self._authority /= car.yaw_inertia
        self._course_rate = 0.0

    def act(self, t: float, seen: Truth) -> tuple[float, float]:
        """Steering angle and total torque."""
        car, speed = self._car, math.hypot(seen.vx, seen.vy)
        entered = min(t / _ENTRY_TIME, 1.0)
        felt = (seen.vx * seen.ay - seen.vy * seen.ax) / speed
        self._course_rate += PERIOD / 0.2 * (felt / speed - self._course_rate)
        missing = entered * self._sideslip + math.atan2(seen.vy, seen.vx)
        turning = 1.2 * missing + 1.8 * (self._course_rate - seen.yaw_rate)
        self._steering += PERIOD * 0.4 * missing / self._authority
        self._steering = min(max(self._steering, car.steering.min), car.steering.max)

        if t > 1.5 * _ENTRY_TIME:
            self._cornering += PERIOD / 3.0 * (felt - self._cornering)
        too_slow = math.sqrt(max(self._cornering, 0.0) * self._radius) - speed
        self._push += PERIOD * 0.08 * too_slow
        scrub = self._cornering * math.sin(entered * self._sideslip + self._steering)
        push = max(scrub + self._push + 0.6 * too_slow, 0.0)
        return self._steering + turning / self._authority, push * car.mass * car.wheel_radius


def demonstrate(
    car: Vehicle, plant: PlantSettings, radius: float, sideslip: float, duration: float, seed: int
) -> Demonstration:
    """A left-hand circle from straight driving, as noisy instruments record it."""
    random = np.random.default_rng(seed)
    count = round(duration / PERIOD)
    driver = SimulatedDriver(car, radius, sideslip)
    body = TwoTrackPlant(car, plant, Start(0.0, 0.0, 0.0, driver.speed), seed)
    hand = (_STEERING_NOISE * _unsteadiness(random, count)).tolist()
    foot = (1 + _PEDAL_NOISE * _unsteadiness(random, count)).tolist()
    seen = collections.deque([body.truth()], maxlen=1 + round(REACTION_TIME / PERIOD))
    rows = []
    for step in range(count):
        angle, pedal = driver.act(step * PERIOD, seen[0])
        body.advance(Command(step * PERIOD, angle + hand[step], pedal * foot[step]), PERIOD)
        seen.append(now := body.truth())
        rows.append((now.vx, now.vy, now.yaw_rate, now.steering, *sum(body.wheels()[:4], ())))

    table = np.array(rows)
    vx, vy, yaw_rate, steering = table[:, :4].T
    wheel_speed, torque, force_x, force_y = np.split(table[:, 4:], 4, axis=1)
    speed = random.normal(np.hypot(vx, vy), _SPEED_NOISE)
    slip = random.normal(np.arctan2(vy, vx), _SIDESLIP_NOISE)
    return Demonstration(
        t=PERIOD * np.arange(1.0, count + 1),
        vx=speed * np.cos(slip),
        vy=speed * np.sin(slip),
        yaw_rate=random.normal(yaw_rate, _YAW_RATE_NOISE, count),
        steering=steering,
        wheel_speed=random.normal(wheel_speed, _WHEEL_NOISE * car.wheel_radius),
        torque=torque,
        force_x=random.normal(force_x, _FORCE_NOISE),
        force_y=random.normal(force_y, _FORCE_NOISE),
    )
