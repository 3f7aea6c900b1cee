"""An RTK receiver whose antenna sways with the body, and whose errors last."""

import cmath
import collections
import math

import numpy as np

from drift_model.car.vehicle import Vehicle
from drift_model.geometry.geography import latitude_longitude
from drift_model.gnss import GnssSettings
from drift_model.types import FixStatus, GnssFix, GnssHeading, GnssSample, GnssVelocity
from drift_sim.plant import Tilt, Truth
from drift_sim.sensing.gnss_settings import SimulatedReceiver

_DIGITS = 7  # Of a degree, as in u-blox's NAV-PVT message.
_MULTIPATH_TIME = 1.0  # s
_WANDER_TIME = 60.0  # s
_DEGRADED_TIME = 10.0  # s
# The status and the deviation, in m. NMEA drivers give a float solution the status of a fixed one.
_DEGRADED = {"float": (FixStatus.GROUND_BASED, 0.25), "plain": (FixStatus.PLAIN, 1.5)}
# The sign of the yaw, and the unit of its deviation.
_HEADING_DRIVERS = {
    "correct": (1, 1.0),
    "mirrored": (-1, 1.0),
    "ublox_2_3_0": (-1, math.radians(0.1)),
}


def _planar(random: np.random.Generator) -> complex:
    return complex(*random.standard_normal(2))


class _Lasting:
    """A first-order Gauss-Markov error in the plane, of unit deviation."""

    def __init__(self, time: float, rate: float, random: np.random.Generator) -> None:
        self._kept = math.exp(-1 / (rate * time))
        self._random = random
        self._value = _planar(random)

    def __call__(self) -> complex:
        fresh = math.sqrt(1 - self._kept**2) * _planar(self._random)
        self._value = self._kept * self._value + fresh
        return self._value


class Receiver:
    """Call `follow` at every step of the plant, and at `next_tick` at the latest."""

    def __init__(
        self,
        settings: SimulatedReceiver,
        mount: GnssSettings,
        vehicle: Vehicle,
        random: np.random.Generator,
    ) -> None:
        self._settings = settings
        self._mount = mount
        self.outages = list(settings.outages)  # May be added to at any time.
        self._random = random
        self._lever = complex(mount.x - vehicle.cg_to_rear, mount.y)
        self._lever += settings.mounting_error * _planar(random)
        self._multipath = _Lasting(_MULTIPATH_TIME, settings.rate, random)
        self._wander = _Lasting(_WANDER_TIME, settings.rate, random)
        self._degraded = _Lasting(_DEGRADED_TIME, settings.rate, random)
        self._velocity_error = _Lasting(_MULTIPATH_TIME, settings.rate, random)
        self._heading_error = _Lasting(_WANDER_TIME, settings.rate, random)
        self._count = random.uniform()
        self.next_tick = round(1000 * self._count / settings.rate)
        self._tick: int | None = None
        self._sway = 0j
        self._velocity = 0j
        self._place = 0j
        self._in_flight: collections.deque[tuple[int, GnssSample]] = collections.deque()

    def follow(self, tick: int, truth: Truth, tilt: Tilt) -> None:
        turn = cmath.exp(1j * truth.yaw)
        sway = self._mount.height * complex(math.sin(tilt.pitch), -math.sin(tilt.roll))
        lever = self._lever + sway
        body = complex(truth.vx, truth.vy) + 1j * truth.yaw_rate * lever
        if self._tick is None:
            self._velocity = body * turn
        else:
            dt = (tick - self._tick) / 1000
            share = dt / (dt + self._settings.velocity_lag)
            self._velocity += share * ((body + (sway - self._sway) / dt) * turn - self._velocity)
        self._tick = tick
        self._sway = sway
        if tick >= self.next_tick:
            self._count += 1
            self.next_tick = round(1000 * self._count / self._settings.rate)
            arrival = tick + round(1000 * self._settings.latency)
            antenna = complex(truth.x, truth.y) + lever * turn
            samples = self._measure(tick / 1000, antenna, truth.yaw)
            self._in_flight.extend((arrival, sample) for sample in samples)

    def deliver(self, tick: int) -> list[GnssSample]:
        arrived = []
        while self._in_flight and self._in_flight[0][0] <= tick:
            arrived.append(self._in_flight.popleft()[1])
        return arrived

    def _measure(self, t: float, antenna: complex, yaw: float) -> list[GnssSample]:
        settings = self._settings
        random = self._random
        outage = next((each for each in self.outages if each.acts_at(t)), None)
        kind = outage.kind if outage else ""
        stamp = round(max(t + settings.stamp_delay + settings.jitter * random.normal(), 0.0), 6)
        if kind == "silent":
            return []
        if kind == "no_fix":
            return [GnssFix(stamp, math.nan, math.nan, FixStatus.NONE)]
        status, degraded = _DEGRADED.get(kind, (FixStatus.GROUND_BASED, 0.0))
        antenna += settings.noise * _planar(random) + settings.multipath * self._multipath()
        antenna += settings.wander * self._wander() + degraded * self._degraded()
        if outage and kind == "jump":
            antenna += outage.size
        if kind != "frozen":
            self._place = antenna
        place = latitude_longitude(self._place.real, self._place.imag, self._mount.origin)
        latitude, longitude = (round(angle, _DIGITS) for angle in place)
        stated = math.hypot(settings.noise, settings.multipath, settings.wander, degraded, 1e-3)
        if kind == "float":
            stated = settings.float_stated
        fix = GnssFix(stamp, latitude, longitude, status, stated**2, stated**2)
        samples: list[GnssSample] = [fix]
        if settings.velocity:
            error = settings.velocity_noise * (_planar(random) + self._velocity_error())
            velocity = self._velocity + error
            variance = 2 * settings.velocity_noise**2
            samples.append(GnssVelocity(stamp, velocity.real, velocity.imag, variance))
        if self._mount.baseline_yaw is not None and not degraded:
            yaw += settings.heading_noise * (random.normal() + self._heading_error().real)
            yaw = math.remainder(yaw + self._mount.baseline_yaw, math.tau)
            sign, unit = _HEADING_DRIVERS[settings.heading_driver]
            samples.append(GnssHeading(stamp, sign * yaw, 2 * (settings.heading_noise / unit) ** 2))
        return samples
