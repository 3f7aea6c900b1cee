"""The ways to drift a track, the boldest first, and the two ways to tune the feedback."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from drift_app.config import Config
from drift_app.scene import build_path
from drift_model.car.vehicle import Vehicle
from drift_model.geometry.path import Path
from drift_model.schema import updated
from drift_tools.commission.choice import RESERVE, TIGHT_SHARE, Survey, drift_settings, survey

_EVEN = 0.05  # Curvature that varies by less than this share of its mean needs no evening out.
_MARGIN_SHARE = 0.4  # Of the room on either side of the car,
_MARGINS = (0.4, 0.8)  # within these shares of its width.
_FIRST_CEILING, _DEEPER = 0.3, 0.025  # rad, and rad for each second of sliding in the logs.
_GENTLE = {"manoeuvre.shares.steering_rate": 0.35, "manoeuvre.shares.drive_rate": 0.25}


def _margin(config: Config, road: Path) -> dict[str, float]:
    """A plan that brushes the edge leaves the guard no room, and it gives up at the least error."""
    if config.manoeuvre.margin is not None:
        return {}
    width = config.vehicle.width
    room = (float(np.min(road.knots.left + road.knots.right)) - width) / 2
    margin = width * float(np.clip(_MARGIN_SHARE * room / width, *_MARGINS))
    return {"manoeuvre.margin": round(margin, 3)}


class Style(NamedTuple):
    ceiling: float  # Of the sideslip, in rad.
    leeway: float  # As in `path.leeway`.
    tight_share: float = TIGHT_SHARE
    reserve: float = RESERVE
    gentle: bool = False  # With slower entries and exits.
    on_power: bool = False  # With the wheels spinning throughout, so never braking in a drift.

    def chosen(self, base: Config, cars: Sequence[Vehicle]) -> tuple[Survey, dict[str, Any]]:
        """What the `cars` can hold in this style, and the settings that ask for it."""
        road = build_path(base)
        line: dict[str, Any] = {}
        curvature = road.knots.curvature
        if self.leeway and np.ptp(curvature) > _EVEN * np.abs(curvature).mean():
            line = {"path.leeway": self.leeway}
            road = build_path(updated(base, line))
        found = survey(cars, road, base.commission.sideslip, self.reserve, self.tight_share)
        return found, {
            **line,
            **drift_settings(found, base.vehicle, self.ceiling),
            **_margin(base, road),
            **(_GENTLE if self.gentle else {}),
            "manoeuvre.cautious": True,
            "manoeuvre.keep_sliding": self.on_power,
            "reference.entry_time": 5.5 if self.gentle else 4.0,
        }


STYLES = (
    Style(0.6, 0.5),
    Style(0.42, 0.0, 0.55),
    Style(0.6, 0.5, on_power=True),
    Style(0.3, 0.0, 0.4, reserve=0.03),
    Style(0.42, 0.7, 0.4, reserve=0.05),
    Style(0.3, 0.8, 0.9, reserve=0.1),
    Style(0.42, 0.0, 0.55, reserve=0.05, on_power=True),
    Style(0.3, 0.3, 0.55, gentle=True),
)


def styles_after(sliding_seconds: float) -> list[Style]:
    """A drift much deeper than the log's few slides would rest on the tyre formula alone."""
    ceiling = round(_FIRST_CEILING + _DEEPER * sliding_seconds, 2)
    return [style._replace(ceiling=min(style.ceiling, ceiling)) for style in STYLES]


# Stiff tyres make a drift diverge sooner. This keeps up with them, at the price of a busier servo.
QUICK_FEEDBACK = {
    "nmpc.weights.course": 30.0,
    "nmpc.weights.sideslip": 2000.0,
    "nmpc.weights.yaw_rate": 200.0,
    "nmpc.weights.drift_speed": 50.0,
    "nmpc.weights.wheel_slip": 40.0,
    "nmpc.weights.front_slip": 20.0,
    "nmpc.weights.command_rate": 25.0,
    "nmpc.weights.wheel_acceleration": 20.0,
    "nmpc.limits.front_slip": 4.0,
    "estimator.residual_drift": 0.06,
}
