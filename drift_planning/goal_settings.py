"""Settings of the goals that need no path: a steady turn, or a place to park."""

import math

from pydantic import field_validator

from drift_model.schema import Section, setting


class GoalSettings(Section):
    yaw_rate: float = setting(3.0, "rad/s", "To hold; positive turns left.", -20, 20, live=True)
    speed: float | None = setting(
        None, "m/s", "Forward speed to hold with it; by default any.", 0.05, 100
    )
    tolerance: float = setting(0.05, "", "Share by which their means may miss.", 0.001, 1)
    x: float = setting(4.0, "m", "Where to park; the plan starts at the origin.", -1e3, 1e3)
    y: float = setting(2.0, "m", "Where to park.", -1e3, 1e3)
    yaw: float = setting(math.pi, "rad", "Heading when parked; the plan starts at 0.", -7, 7)
    time: float = setting(2.25, "s", "From rest to rest.", 0.2, 30)
    reverse: bool = setting(False, "", "Whether negative torque drives this car backwards.")
    effort: float = setting(0.75, "", "Share of traction and steering to plan with.", 0.1, 1)
    position_tolerance: float = setting(
        0.5, "L", "How near counts as parked, in wheelbases.", 0.001, 100
    )
    yaw_tolerance: float = setting(0.3, "rad", "How straight counts as parked.", 0.001, math.pi)

    @field_validator("yaw_rate")
    @classmethod
    def _check_turning(cls, yaw_rate: float) -> float:
        if abs(yaw_rate) < 0.05:
            raise ValueError("must be at least 0.05 rad/s, of either sign")
        return yaw_rate
