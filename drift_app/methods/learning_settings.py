"""Settings of the learning controllers and of tuning."""

from typing import Literal

from drift_app.tuning.settings import TuneSettings as TuneSettings
from drift_control.holding.settings import HoldingSettings
from drift_estimation.residual.settings import LearningSettings as LearningSettings
from drift_model.schema import Section, setting


class ArcSettings(Section):
    stages: int = setting(40, "", "Arcs in the upper MPC's horizon.", 5, 60)
    position_weight: float = setting(10.0, "", "Distance from the path.", 1e-3, 1e6, live=True)
    radius_weight: float = setting(20.0, "", "Change of radius.", 1e-3, 1e6, live=True)
    length_weight: float = setting(20.0, "", "Change of arc length.", 1e-3, 1e6, live=True)


class TwoLayerSettings(HoldingSettings):
    upper: ArcSettings = ArcSettings()
    max_speed: float | None = setting(None, "m/s", "Chance constraint on speed.", 0.1, live=True)
    max_sideslip: float = setting(1.5, "rad", "Chance constraint on sideslip.", 0.1, 1.5, live=True)
    max_yaw_rate: float | None = setting(None, "rad/s", "And on yaw rate.", 0.1, live=True)
    risk: float = setting(0.05, "", "Chance of passing each of these.", 1e-6, 0.5, live=True)


class AlmpcSettings(HoldingSettings):
    law: Literal["look_ahead", "circle_fit"] = setting(
        "look_ahead", "", "How the radius is chosen; the circle fit is the paper's baseline."
    )
    steering: float | None = setting(
        None,
        "rad",
        "The equilibrium's steering, signed as in a left turn; by default the reference's.",
        -1.5,
        1.5,
        live=True,
    )
    radius_weight: float = setting(1.0, "", "Multiplies the path's radius.", 0, 2, live=True)
    error_weight: float = setting(
        3.0, "m/m", "Radius added for look-ahead error inwards.", -20, 20, live=True
    )
    look_ahead: float | None = setting(
        None, "m", "Where the error is measured; by default four wheelbases.", 0, 100, live=True
    )
    steering_gain: float | None = setting(
        None,
        "rad/m",
        "Countersteer added for look-ahead error inwards; by default 0.75 rad a wheelbase.",
        -10,
        10,
        live=True,
    )
