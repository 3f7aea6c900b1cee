"""Settings of the fused NMPC."""

from typing import Any

from pydantic import model_validator

from drift_control.weights import weight
from drift_model.schema import Section, setting

LAST_CORRECTIONS = 2.0  # Time scales past a plan's end, after which the car only stops.


def _caution(default: float) -> Any:
    return weight(default, "Damps each iteration's change of slip and force.")


class GoalWeights(Section):
    """For a yaw-rate goal, on errors in SI units."""

    speed: float = weight(1.0, "Forward speed, when the goal has one.")
    yaw_rate: float = weight(1.0, "Yaw rate.")
    steering: float = weight(0.3, "Steering against the steady turn's, when the goal has a speed.")
    force: float = weight(0.3, "Force, in g, against the steady turn's.")
    steering_rate: float = weight(0.01, "Steering rate.")
    caution: float = _caution(5.0)


class TrajectoryWeights(Section):
    """For a timed trajectory such as a parking plan, on errors in SI units."""

    position: float = weight(1.0, "Each of x and y.")
    yaw: float = weight(1.0, "Yaw.")
    velocity: float = weight(0.1, "Each of vx and vy.")
    yaw_rate: float = weight(0.1, "Yaw rate.")
    steering: float = weight(0.1, "Steering angle.")
    force: float = weight(0.05, "Force, in g, against the plan's.")
    steering_rate: float = weight(0.001, "Steering rate against the plan's.")
    caution: float = _caution(5.0)


class PathWeights(Section):
    """For a path, on errors in wheelbases, √(g·L) and √(L/g), so that they suit any car."""

    position: float = weight(100.0, "Distance from the path.")
    yaw: float = weight(500.0, "Yaw.")
    speed: float = weight(10.0, "Velocity along the reference's.")
    sideways: float = weight(3.0, "Velocity across the reference's, which is sideslip error.")
    yaw_rate: float = weight(15.0, "Yaw rate.")
    steering: float = weight(10.0, "Steering angle.")
    force: float = weight(100.0, "Force, in g, against the reference's.")
    steering_rate: float = weight(10.0, "Steering rate against the reference's.")
    caution: float = _caution(1000.0)


class FusedNmpcSettings(Section):
    horizon: float | None = setting(
        None, "s", "Of 50 steps; by default 1 s, or 4·√(L/g) if that is more.", 0.2, 4, live=True
    )
    iterations: int = setting(1, "", "SQP iterations a step.", 1, 50, live=True)
    blend_min: float = setting(0.05, "√(g·L)", "Below this speed the model is kinematic.", 0.01, 2)
    blend_max: float = setting(0.3, "√(g·L)", "Above this speed it is dynamic.", 0.02, 3)
    coupled: bool = setting(
        True, "", "Let force use up lateral grip and move load; the published model does not."
    )
    rear_share: float = setting(0.5, "", "Rear share of the force, with four motors.", 0, 1)
    area: float | None = setting(
        None, "m", "Keep x and y within this of the origin; by default anywhere.", 0.1, 1e5
    )
    estimated_friction: bool = setting(
        True, "", "Use the estimator's friction instead of the vehicle file's.", live=True
    )
    observer_lag: float | None = setting(
        1.0, "√(L/g)", "Lag of the model-error observer; null: none.", 0.5, 100, live=True
    )
    goal_weights: GoalWeights = GoalWeights()
    trajectory_weights: TrajectoryWeights = TrajectoryWeights()
    path_weights: PathWeights = PathWeights()

    @model_validator(mode="after")
    def _check_blend(self) -> "FusedNmpcSettings":
        if self.blend_max <= self.blend_min:
            raise ValueError("blend_max must be above blend_min")
        return self
