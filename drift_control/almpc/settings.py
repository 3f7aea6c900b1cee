"""Settings of the adaptive learning-based MPC."""

from typing import Literal

from drift_control.two_layer.settings import HoldingSettings
from drift_model.schema import setting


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
