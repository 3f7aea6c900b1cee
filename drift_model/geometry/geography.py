"""Positions in other people's frames: latitude and longitude, and game engines' axes."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from drift_model.types import Array

# Degrees per unit.
EARTH_UNITS = {"deg": 1.0, "arcmin": 1 / 60, "1e-7deg": 1e-7, "rad": 180 / math.pi}

FLAT = 0.15  # A height varies by less than this share of a track's narrower side.

Degrees = TypeVar("Degrees", float, Array)


def east_north(
    latitude: Degrees, longitude: Degrees, origin: Sequence[float]
) -> tuple[Degrees, Degrees]:
    """Metres from `origin`, a latitude and longitude, on the plane that touches WGS 84 there."""
    import pymap3d  # Every node imports the settings, and few need this.

    east, north, _ = pymap3d.geodetic2enu(latitude, longitude, 0.0, origin[0], origin[1], 0.0)
    return east, north


def latitude_longitude(east: float, north: float, origin: Sequence[float]) -> tuple[float, float]:
    """The inverse of `east_north`, within a millimetre up to 4 km from `origin`."""
    import pymap3d

    latitude, longitude, _ = pymap3d.enu2geodetic(east, north, 0.0, origin[0], origin[1], 0.0)
    return float(latitude), float(longitude)


def is_y_up(x: Array, y: Array, z: Array) -> bool:
    """Whether y varies so little beside x and z that it is the height, as in a game engine."""
    return len(x) > 3 and bool(np.ptp(y) < FLAT * min(np.ptp(x), np.ptp(z)))


def checked_origin(origin: tuple[float, ...]) -> tuple[float, ...]:
    """Validate a setting that is empty or holds a latitude and a longitude."""
    if origin and (len(origin) != 2 or abs(origin[0]) > 90 or abs(origin[1]) > 360):
        raise ValueError("should be [latitude, longitude] in degrees")
    return origin
