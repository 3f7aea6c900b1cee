"""Where the lidar sits on the car, and what the localiser makes of each scan."""

import enum
import math
from typing import NamedTuple

from drift_model.schema import Section, setting
from drift_model.types import Points, PoseFix


class LidarSettings(Section):
    map: str | None = setting(
        None, "", "A ROS map's YAML file. With it, the pose comes from `scan` alone.", file=True
    )
    x: float = setting(0.27, "m", "The scanner, ahead of the rear axle.", -10, 10)
    y: float = setting(0.0, "m", "The scanner, left of the centre line.", -10, 10)
    yaw: float = setting(0.0, "rad", "Its middle beam, left of the nose.", -math.tau, math.tau)
    upside_down: bool = setting(False, "", "Whether it sweeps clockwise, seen from above.")
    latency: float = setting(
        0.0, "s", "By how much a scan's first beam is older than its stamp.", -0.25, 0.25
    )
    initial_pose: tuple[float, float, float] | None = setting(
        None, "m, m, rad", "Roughly where the car starts, as [x, y, yaw]; by default anywhere."
    )
    obstacles: bool = setting(True, "", "Stop for what is in the car's way and not on the map.")


class Whereabouts(enum.IntEnum):
    SEARCHING = 0
    AMBIGUOUS = enum.auto()
    FOUND = enum.auto()
    LOST = enum.auto()

    @property
    def trouble(self) -> str | None:
        """Why the car may not drive."""
        return _TROUBLE.get(self)


_TROUBLE = {
    Whereabouts.SEARCHING: "the car is not yet found on the map",
    Whereabouts.AMBIGUOUS: "two places on the map fit the scans; drive on by hand, or give "
    "initialpose or lidar.initial_pose",
    Whereabouts.LOST: "the car is lost: the scans do not fit the map",
}


class Sighting(NamedTuple):
    """What one scan shows. `t` is the time of its middle beam."""

    t: float
    whereabouts: Whereabouts
    fit: float  # The share of the scan that lies on the map's walls.
    fix: PoseFix | None  # Of the centre of gravity.
    obstacles: Points  # Returns from things that are not on the map, in the map's frame.
