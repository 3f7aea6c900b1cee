"""A scan's returns as points in the body frame, with the car's motion during the scan undone."""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drift_model.car.vehicle import Vehicle
from drift_model.scans import LidarSettings
from drift_model.types import Array, Points, ScanSample

_FURTHEST = 60.0  # m. Hokuyo's driver reports a missing return as 65.533 m.
_LONGEST_SCAN = 0.25  # s
_SPACING = 0.08  # m across the beams, of which the thinned scan keeps one return.
_FEWEST_BEAMS = 2  # For each return kept, where the scan is dense.
_WIDEST_GAP = 0.05  # rad


class Motion(NamedTuple):
    """The centre of gravity's pose, and its velocity in the body frame."""

    t: float
    position: complex
    yaw: float
    velocity: complex = 0j
    yaw_rate: float = 0.0

    def at(self, t: float) -> "Motion":
        """Carried on at the same velocity and yaw rate."""
        dt = t - self.t
        turn = self.yaw_rate * dt
        position = self.position + self.velocity * cmath.rect(dt, self.yaw + turn / 2)
        return Motion(t, position, self.yaw + turn, self.velocity, self.yaw_rate)

    def place(self, points: Points) -> Points:
        """From the body frame to the map's."""
        return self.position + points * cmath.exp(1j * self.yaw)


class Sweep(NamedTuple):
    """Returns in the order of their beams, as the car would have seen them at one instant."""

    scanner: complex
    points: Points
    beams: NDArray[np.intp]
    angle_step: float

    def distance_from(self, other: "Sweep") -> float:
        """RMS, from the same scan undone in another way."""
        gaps = self.points - other.points
        return math.sqrt(np.vdot(gaps, gaps).real / max(len(gaps), 1))

    def thinned(self) -> "Sweep":
        """Fewer returns, since a near wall's hundreds all meet the same few cells of the map."""
        ranges = np.abs(self.points - self.scanner)
        share = self.angle_step * np.maximum(ranges / _SPACING, 1 / _WIDEST_GAP)
        most = 1 / _FEWEST_BEAMS if self.angle_step < 0.005 else 1.0
        kept = np.diff(np.floor(np.cumsum(np.minimum(share, most))), prepend=0.0) > 0
        return self._replace(points=self.points[kept], beams=self.beams[kept])


class Scanner:
    """The lidar on its car."""

    def __init__(self, vehicle: Vehicle, settings: LidarSettings) -> None:
        self._settings = settings
        self._position = complex(settings.x - vehicle.cg_to_rear, settings.y)
        self._body_centre = vehicle.body_centre
        self._half_length = vehicle.length / 2
        self._half_width = vehicle.width / 2

    def middle_time(self, scan: ScanSample) -> float:
        """A pose for this instant is, to first order, unmoved by an error in the velocity."""
        half = _time_step(scan) * (len(scan.ranges) - 1) / 2
        return round(scan.t - self._settings.latency + half, 6)

    def sweep(self, scan: ScanSample, motion: Motion, reverse: bool = False) -> Sweep:
        """The returns at `middle_time`, without those from the car itself.

        With `reverse`, the beams were measured in the opposite order to the one stated.
        """
        ranges = scan.ranges
        readable = math.isfinite(scan.first_angle + scan.angle_step)
        beams = np.flatnonzero((ranges > 0.02) & (ranges < _FURTHEST) & readable)
        hand = -1 if self._settings.upside_down else 1
        angles: Array = self._settings.yaw + hand * (scan.first_angle + scan.angle_step * beams)
        points = self._position + ranges[beams] * np.exp(1j * angles)
        outside = np.abs(points.real - self._body_centre) > self._half_length
        outside |= np.abs(points.imag) > self._half_width
        beams = beams[outside]
        dt = (-1 if reverse else 1) * _time_step(scan) * (beams - (len(ranges) - 1) / 2)
        half_turn = np.exp(0.5j * motion.yaw_rate * dt)
        points = (points[outside] * half_turn + motion.velocity * dt) * half_turn
        return Sweep(self._position, points, beams, abs(scan.angle_step) if readable else 1.0)


def _time_step(scan: ScanSample) -> float:
    """Simulators and merged scans leave it at zero, or fill it with nonsense."""
    return scan.time_step if abs(scan.time_step) * len(scan.ranges) < _LONGEST_SCAN else 0.0
