"""Where a GNSS receiver's antenna sits on the car, and which of its fixes are good enough."""

import math

from pydantic import field_validator

from drift_model.geometry.geography import checked_origin
from drift_model.schema import Section, setting


class GnssSettings(Section):
    origin: tuple[float, ...] = setting(
        (),
        "deg",
        "The [latitude, longitude] at which x (east) and y (north) are 0. With it, the pose comes "
        "from `fix`.",
    )
    x: float = setting(0.0, "m", "The antenna, ahead of the rear axle.", -10, 10)
    y: float = setting(0.0, "m", "The antenna, left of the centre line.", -10, 10)
    height: float = setting(0.0, "m", "The antenna, above the centre of gravity.", -1, 5)
    latency: float = setting(
        0.0, "s", "By how much a fix and its velocity are older than their stamps.", -0.25, 0.25
    )
    use_velocity: bool = setting(True, "", "Use the receiver's velocity, if it gives one.")
    baseline_yaw: float | None = setting(
        None,
        "rad",
        "The line between two antennas, left of the nose. Without it, no heading is read.",
        -math.tau,
        math.tau,
    )
    heading_latency: float = setting(
        0.0, "s", "By how much a heading is older than its stamp.", -0.25, 0.25
    )
    require_rtk: bool = setting(True, "", "Use only fixes whose status is `STATUS_GBAS_FIX`.")
    max_deviation: float = setting(
        0.04,
        "m",
        "A fix that states a larger deviation is taken for RTK float, and not used.",
        0.001,
        100,
    )
    unstated_deviation: float | None = setting(
        None, "m", "Of a fix that states no covariance; by default it is too poor.", 0.001, 100
    )
    max_heading_deviation: float = setting(
        0.05, "rad", "With a larger deviation, the heading counts as not known.", 0.005, 0.2
    )

    _check_origin = field_validator("origin")(checked_origin)
