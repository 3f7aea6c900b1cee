"""Settings of the two-layer MPC. `almpc` shares those of the lower layer, `HoldingSettings`.

Speeds are weighted in units of √(g·L) and yaw rates in √(g/L), so one set suits cars of any size.
"""

from typing import Literal

from drift_control.weights import positive_weight
from drift_model.schema import Section, setting


class HoldingWeights(Section):
    speed: float = positive_weight(0.1, "Speed against the equilibrium's.")
    sideslip: float = positive_weight(30.0, "Sideslip error.")
    yaw_rate: float = positive_weight(10.0, "Yaw-rate error.")
    course: float = positive_weight(
        500.0, "Direction of travel against that of the circle asked for."
    )
    steering: float = positive_weight(1.0, "Steering against the equilibrium's.")
    thrust: float = positive_weight(0.3, "Slip ratio, or drive force per unit load, likewise.")
    steering_change: float = positive_weight(3.0, "Change of steering from stage to stage.")
    thrust_change: float = positive_weight(1.0, "Change of thrust from stage to stage.")


class HoldingSettings(Section):
    model: Literal["slip", "force"] = setting(
        "slip", "", "The vehicle file's tyres under a wheel slip, or the papers' friction circle."
    )
    stages: int = setting(20, "", "Stages of the linear MPC.", 5, 60)
    step: float = setting(0.18, "√(L/g)", "Length of a stage; 0.1 s for the papers' car.", 0.05, 1)
    weights: HoldingWeights = HoldingWeights()
    min_force: float | None = setting(None, "N", "Least drive force, if not the car's.", None, 0)
    max_force: float | None = setting(None, "N", "Most drive force, if not the car's.", 1e-3)
    force_rate: float | None = setting(
        None, "N/s", "Fastest change of it, in the `force` model.", 1e-3
    )
    min_radius: float | None = setting(None, "m", "Tightest circle to correct an error with.", 0.1)
    max_radius: float | None = setting(None, "m", "Widest circle to correct an error with.", 0.1)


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
