"""Settings of the offline planner."""

import itertools
from typing import Any, Literal

from pydantic import model_validator

from drift_model.schema import Section, setting

MOST_OBSTACLES = 1000


class Obstacle(Section):
    """A disc that the body must stay clear of."""

    x: float = setting(..., "m", "Centre.", -1e8, 1e8)
    y: float = setting(..., "m", "Centre.", -1e8, 1e8)
    radius: float = setting(..., "m", "Radius.", 0, 1e4)
    pass_on: Literal["left", "right"] | None = setting(
        None, "", "The side of it that the car takes; by default the one with more room."
    )


class Waypoint(Section):
    """A sideslip to reach at one place."""

    s: float = setting(..., "m", "Distance along the road, counted on over the laps.", 0)
    sideslip: float = setting(..., "rad", "Negative in a left-hand drift.", -1.3, 1.3)


class CornerSideslip(Section):
    """The sideslip for one corner, on every lap."""

    s: float = setting(..., "m", "A place in the corner, along the road's first lap.", 0)
    sideslip: float = setting(..., "rad", "Its size; 0: grip.", 0, 1.3)


def _share(default: float, description: str) -> Any:
    return setting(default, "", description, 0.05, 1)


class Shares(Section):
    """What a plan may use of each limit. The rest is left to the controller."""

    steering: float = _share(0.9, "Share of the steering range that a plan may use.")
    steering_rate: float = _share(0.6, "Share of the steering rate, likewise.")
    drive: float = _share(0.8, "Share of the torque and power, likewise.")
    drive_rate: float = _share(0.5, "Share of the drive's rate, likewise.")
    wheel_speed: float = _share(0.9, "Share of the highest wheel speed, likewise.")
    friction: float = _share(0.6, "Share of the friction to corner with while gripping.")


class ManoeuvreSettings(Section):
    entry: Literal["power", "handbrake"] = setting("power", "", "How each drift is started.")
    finish: Literal["drift", "grip", "rest"] = setting(
        "grip", "", "What the car may still be doing where the path ends."
    )
    keep_sliding: bool = setting(
        False, "", "Keep the rear wheels spinning through each transition between drifts."
    )
    hard_corners: Literal["refuse", "ease"] = setting(
        "refuse", "", "A corner the car cannot drift as asked: no plan, or another angle or grip."
    )
    corners: tuple[CornerSideslip, ...] = setting(
        (), "", "Corners with less sideslip than the reference's: s, sideslip."
    )
    waypoints: tuple[Waypoint, ...] = setting(
        (), "", "Sideslips to reach, in place of one for each corner: s, sideslip."
    )
    obstacles: tuple[Obstacle, ...] = setting((), "", "Discs to avoid: x, y, radius, pass_on.")
    margin: float | None = setting(
        None, "m", "Between the body and any edge; by default 0.4 of the car's width.", 0, 100
    )
    stiffest_tyre: float | None = setting(
        None, "1/rad", "Plan as if no tyre's stiffness over its friction were more.", 5, 1000
    )
    cautious: bool = setting(
        False, "", "Prefer less sideslip to using up the front tyres or the countersteer."
    )
    shares: Shares = Shares()

    @model_validator(mode="after")
    def _check_lists(self) -> "ManoeuvreSettings":
        if len(self.obstacles) > MOST_OBSTACLES:
            raise ValueError(f"obstacles: over the limit of {MOST_OBSTACLES}")
        for before, after in itertools.pairwise(self.waypoints):
            if after.s <= before.s:
                raise ValueError(
                    f"waypoints: s must increase, but {after.s:g} follows {before.s:g}"
                )
        return self
