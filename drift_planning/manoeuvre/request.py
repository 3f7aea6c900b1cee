"""Everything that a plan depends on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.geometry.occupancy import OccupancyMap
from drift_model.geometry.path import Path
from drift_model.types import Array
from drift_planning.manoeuvre.settings import ManoeuvreSettings
from drift_planning.settings import ReferenceSettings


@dataclass(frozen=True)
class Request:
    """Drive `distance` metres along `road`, from its first point at `start_speed`."""

    vehicle: Vehicle
    reference: ReferenceSettings
    settings: ManoeuvreSettings
    road: Path
    distance: float
    start_speed: float
    walls: OccupancyMap | None = None  # Where they stand on the road, they narrow it.
    speed_limits: Array | None = None  # At even steps along `road`, for a car that grips.

    @cached_property
    def derated(self) -> Vehicle:
        """The car with only the plan's share of each limit."""
        shares = self.settings.shares
        steering = self.vehicle.steering
        drive = self.vehicle.drive
        right, left = (steering.command(shares.steering * end) for end in steering.angle_range)
        return self.vehicle.model_copy(
            update={
                "steering": steering.model_copy(
                    update={"min": right, "max": left, "rate": shares.steering_rate * steering.rate}
                ),
                "drive": drive.model_copy(
                    update={
                        "max_torque": shares.drive * drive.max_torque,
                        "brake_torque": shares.drive * drive.brake_torque,
                        "max_power": drive.max_power and shares.drive * drive.max_power,
                        "torque_rate": shares.drive_rate * drive.torque_rate,
                        "ramp": shares.drive_rate * drive.ramp,
                        "max_wheel_speed": shares.wheel_speed * drive.max_wheel_speed,
                    }
                ),
            }
        )

    @property
    def margin(self) -> float:
        return 0.4 * self.vehicle.width if self.settings.margin is None else self.settings.margin

    @property
    def grip(self) -> float:
        """The acceleration that the weaker axle's tyres can give, m/s²."""
        tyres = self.vehicle.tyres
        return self.vehicle.friction * min(tyres.front.grip, tyres.rear.grip) * GRAVITY

    @property
    def max_speed(self) -> float:
        """While gripping."""
        wanted = self.reference.max_speed or 5 * self.vehicle.speed_scale
        return min(wanted, 0.9 * self.derated.drive.max_wheel_speed)

    def speed_limit(self, s: Array) -> Array:
        """The lower of the `speed_limits` on either side of each place."""
        limits, length = self.speed_limits, self.road.length
        if limits is None:
            return np.full_like(s, np.inf)
        place = (s % length if self.road.closed else np.minimum(s, length)) / length
        before = (place * (len(limits) - 1)).astype(int)
        return np.minimum(limits[before], limits.take(before + 1, mode="clip"))

    @property
    def ramp_time(self) -> float:
        """Seconds for the sideslip to build, fade or change sides."""
        vehicle = self.vehicle
        # Driven front wheels slide with the rear, which leaves less moment to turn the body.
        slowness = 1 if vehicle.drive.layout == "rear" else 2
        return slowness * self.reference.entry_time * vehicle.time_scale + vehicle.steering.lag


def runs(flags: ArrayLike) -> list[tuple[int, int]]:
    """The first and last index of each stretch of true values."""
    edges = np.flatnonzero(np.diff(np.asarray(flags, dtype=np.int8), prepend=0, append=0))
    return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))


def metres(s: float) -> str:
    """A place along the road, in words."""
    return f"{s:.0f} m" if s >= 20 else f"{s:.1f} m"
