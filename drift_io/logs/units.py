"""The units that logs use: SI units per unit."""

import math
from collections.abc import Mapping

from drift_model.car.vehicle import GRAVITY

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 1e-3, "ft": 0.3048}
ANGLES = {"rad": 1.0, "deg": math.pi / 180}
RATES = {"rad/s": 1.0, "deg/s": math.pi / 180}
SPEEDS = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704}
FORCES = {"m/s2": 1.0, "g": GRAVITY, "mg": GRAVITY / 1000}
# Those that no setting offers are converted as they are read: the unit, and how many of it.
RARE = {
    "km": ("m", 1000.0),
    "in": ("m", 0.0254),
    "mrad": ("rad", 1e-3),
    "mrad/s": ("rad/s", 1e-3),
    "mm/s": ("m/s", 1e-3),
    "cm/s": ("m/s", 0.01),
    "ft/s": ("m/s", 0.3048),
    "knots": ("m/s", 1852 / 3600),
    "ft/s2": ("m/s2", 0.3048),
}
_SPELLINGS = {
    "s": "sec secs second seconds",
    "ms": "msec millis milliseconds",
    "us": "µs μs usec micros microseconds",
    "ns": "nsec nanos nanoseconds",
    "min": "minutes",
    "m": "meter meters metre metres",
    "ft": "feet",
    "rad": "radian radians",
    "deg": "° º degree degrees dd",
    "rad/s": "radps rad_s rad/sec rads rad_per_s",
    "deg/s": "°/s º/s dps degps deg_s deg/sec °/sec deg_per_s",
    "m/s": "mps m_s m/sec meters_per_sec",
    "km/h": "kph kmh kmph km/hr km_h",
    "knots": "kn kt kts",
    "m/s2": "mps2 m_s2 ms2 mss m/s^2 m/s² m/s/s m/s**2 m/sec2",
    "ft/s2": "ft/s^2 ft/s²",
}
_CANONICAL = {form: unit for unit, forms in _SPELLINGS.items() for form in forms.split()}
_PLAIN = (*SECONDS, *LENGTHS, *ANGLES, "mph", "g", "mg", "rpm")
# As the end of a column's name, longest first.
SUFFIXES = sorted(filter(str.isidentifier, (*_PLAIN, *_CANONICAL)), key=len, reverse=True)
SUFFIXES.remove("min")  # As likely a minimum.


def canonical(unit: str) -> str:
    unit = unit.replace(" ", "")
    return "" if unit in ("-", "unixtime") else _CANONICAL.get(unit, unit)


def wheel_readings(radius: float) -> dict[str, float]:
    """What one m/s at the rim reads as, in each unit of a wheel's speed."""
    turning = {"rad/s": 1 / radius, "rpm": 30 / math.pi / radius}
    return {unit: round(1 / scale, 12) for unit, scale in SPEEDS.items()} | turning


def nearest_unit(reading: float, units: Mapping[str, float], tolerance: float) -> str | None:
    """The unit in which one SI unit reads as `reading`, to within a factor of `tolerance`."""
    if not 0 < reading < math.inf:
        return None
    misses = {unit: abs(math.log(reading * scale)) for unit, scale in units.items()}
    best = min(misses, key=misses.__getitem__)
    return best if misses[best] < math.log(tolerance) else None
