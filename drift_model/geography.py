"""Latitude and longitude as metres on a local plane."""

import math
from collections.abc import Sequence
from typing import TypeVar

from drift_model.types import Array

# Degrees per unit.
EARTH_UNITS = {"deg": 1.0, "arcmin": 1 / 60, "1e-7deg": 1e-7, "rad": 180 / math.pi}

Degrees = TypeVar("Degrees", float, Array)


def east_north(
    latitude: Degrees, longitude: Degrees, origin: Sequence[float]
) -> tuple[Degrees, Degrees]:
    """Metres from `origin`, a latitude and longitude, on the plane that touches WGS 84 there."""
    import pymap3d  # Every node imports the settings, and few need this.

    east, north, _ = pymap3d.geodetic2enu(latitude, longitude, 0.0, origin[0], origin[1], 0.0)
    return east, north


def checked_origin(origin: tuple[float, ...]) -> tuple[float, ...]:
    """Validate a setting that is empty or holds a latitude and a longitude."""
    if origin and (len(origin) != 2 or abs(origin[0]) > 90 or abs(origin[1]) > 360):
        raise ValueError("should be [latitude, longitude] in degrees")
    return origin
