"""Settings of the spatial NMPC.

Errors are weighted in the car's own units: lengths in wheelbases, speeds in √(g·L), times in
√(L/g), and torque in what gives 1 g.
"""

from typing import Any, Literal

from drift_control.weights import weight
from drift_model.schema import Section, setting


def _step(description: str) -> Any:
    return setting(None, "m", f"{description}, less below a 2.5 m wheelbase.", 0.005, 20, live=True)


class SpatialWeights(Section):
    lateral: float = weight(100.0, "Distance from the path.")
    sideslip: float = weight(150.0, "Sideslip error.")
    course: float = weight(100.0, "Direction of travel against the path's.")
    drive_rate: float = weight(0.5, "Torque rate against the reference's.")
    steering_rate: float = weight(5.0, "Steering rate against the reference's.")
    wheel_speed: float = weight(1.0, "Wheel speed against the reference's.")
    front_slip: float = weight(3.0, "Front slip; guides the solver where the tyre curve is flat.")
    road: float = weight(1e4, "The body passing the road's edge.")
    sideslip_stability: float = weight(10.0, "Sideslip error not decaying at the end.")
    lateral_stability: float = weight(10.0, "Lateral error not decaying at the end.")
    caution: float = weight(100.0, "Damps each iteration's change of tyre slip.")


class SpatialSettings(Section):
    short_step: float | None = _step("Each of the first 5 steps; by default 0.75 m")
    long_step: float | None = _step("Each of the other 15; by default 3 m")
    iterations: int = setting(2, "", "SQP iterations a step.", 1, 50, live=True)
    steering_acceleration: float = setting(
        10.0, "rad·g/L", "Bound on steering acceleration.", 0.1, 1e3, live=True
    )
    sideslip_decay: float = setting(
        1.0, "√(g/L)", "Rate at which sideslip error should fade at the end.", 0, 100, live=True
    )
    lateral_decay: float = setting(
        1.0, "√(g/L)", "Rate at which lateral error should fade at the end.", 0, 100, live=True
    )
    tyres: Literal["fiala", "vehicle"] = setting(
        "fiala", "", "The published isotropic brush tyre, or the vehicle file's own law."
    )
    load_transfer: bool = setting(True, "", "Move load between the axles; the paper does not.")
    estimated_friction: bool = setting(
        True, "", "Use the estimator's friction instead of the vehicle file's.", live=True
    )
    observer_lag: float | None = setting(
        1.0, "√(L/g)", "Lag of the model-error observer; null: none.", 0.5, 100, live=True
    )
    weights: SpatialWeights = SpatialWeights()
