"""A spinning planar lidar, whose every beam leaves from where the car is at that instant."""

import collections
import math
from typing import TYPE_CHECKING

import numpy as np

from drift_model.car.vehicle import Vehicle
from drift_model.scans import LidarSettings
from drift_model.types import Array, ScanSample
from drift_sim.plant import Tilt, Truth
from drift_sim.sensing.lidar_settings import SimulatedLidar

if TYPE_CHECKING:
    from drift_sim.sensing.room import Room  # It needs SciPy, which is slow to load.

_WOBBLE_TIME = 0.06  # s
_EDGE = 0.3  # m between neighbouring ranges.
_MIXED = 0.3  # The chance that a beam which meets an edge returns something in between.
_RESOLUTION = 0.001  # m


def _single(values: Array) -> Array:
    """Rounded as in the message, so that a run over ROS sees the same numbers."""
    return values.astype(np.float32).astype(float)


class Lidar:
    """Give it the truth at least every few milliseconds."""

    def __init__(
        self,
        room: "Room",
        settings: SimulatedLidar,
        mount: LidarSettings,
        vehicle: Vehicle,
        random: np.random.Generator,
    ) -> None:
        self.room = room
        self._settings = settings
        self._random = random
        self._position = complex(mount.x - vehicle.cg_to_rear, mount.y)
        self._stamp_delay = mount.latency
        roll, pitch, yaw = random.normal(0, settings.misalignment, 3)
        self._lean = complex(pitch, roll)
        self._wobble = 0j
        angle_step = settings.field / (settings.beams - 1)
        time_step = angle_step / math.tau / settings.rate
        self._layout = _single(np.array([-settings.field / 2, angle_step, time_step])).tolist()
        self._offsets = (
            time_step * np.arange(settings.beams)[:: -1 if settings.last_beam_first else 1]
        )
        self._duration = time_step * (settings.beams - 1)
        angles = angle_step * np.arange(settings.beams) - settings.field / 2
        self._beams = np.exp(1j * (mount.yaw + yaw + (-angles if mount.upside_down else angles)))
        self._begins_at = random.uniform(0, 1 / settings.rate)
        self._past: collections.deque[tuple[float, float, float, float]] = collections.deque()
        self._in_flight: collections.deque[tuple[float, ScanSample]] = collections.deque()

    def follow(self, t: float, truth: Truth, tilt: Tilt) -> None:
        past = self._past
        past.append((t, truth.x, truth.y, truth.yaw))
        while len(past) > 1 and past[1][0] <= self._begins_at:
            past.popleft()
        while t >= (end := self._begins_at + self._duration) and math.isfinite(sum(truth)):
            self._in_flight.append((end + self._settings.latency, self._scan(truth, tilt)))
            self._begins_at += 1 / self._settings.rate

    def deliver(self, t: float) -> list[ScanSample]:
        arrived = []
        while self._in_flight and self._in_flight[0][0] <= t:
            arrived.append(self._in_flight.popleft()[1])
        return arrived

    def _scan(self, truth: Truth, tilt: Tilt) -> ScanSample:
        settings = self._settings
        t, x, y, yaw = np.array(self._past).T
        times = self._begins_at + self._offsets
        turn = np.exp(1j * yaw)
        origins = np.interp(times, t, x + 1j * y + self._position * turn)
        rays = np.interp(times, t, turn) * self._beams
        to_floor = self._to_floor(math.hypot(truth.vx, truth.vy), tilt)
        ranges = self.room.cast(
            self._begins_at, origins, rays, np.minimum(to_floor, settings.reach)
        )
        stamp = self._begins_at + self._stamp_delay + self._random.normal(0, settings.jitter)
        first_angle, angle_step, time_step = self._layout
        measured = self._measured(ranges)
        return ScanSample(round(stamp, 6), first_angle, angle_step, time_step, measured)

    def _to_floor(self, speed: float, tilt: Tilt) -> Array:
        settings = self._settings
        kept = math.exp(-1 / (settings.rate * _WOBBLE_TIME))
        bump = complex(*self._random.standard_normal(2))
        self._wobble = kept * self._wobble + math.sqrt(1 - kept * kept) * bump
        lean = self._lean + complex(tilt.pitch, tilt.roll) + settings.wobble * speed * self._wobble
        dip = (lean * self._beams).real  # Nose down lowers the beams ahead; right down, the right.
        return np.asarray(settings.height / np.maximum(dip, 1e-9))

    def _measured(self, ranges: Array) -> Array:
        settings = self._settings
        random = self._random
        missing = ranges >= settings.reach
        steps = np.diff(ranges)
        edges = np.flatnonzero(np.abs(steps) > _EDGE)
        edges = edges[random.random(len(edges)) < _MIXED]
        ranges[edges] += random.random(len(edges)) * steps[edges]
        luck = random.random(len(ranges))
        stray = luck < settings.stray
        ranges[stray] *= random.random(np.count_nonzero(stray))
        ranges += settings.noise * random.standard_normal(len(ranges))
        ranges[missing | (luck > 1 - settings.dropped)] = math.nan
        return _single(np.rint(ranges / _RESOLUTION) * _RESOLUTION)
