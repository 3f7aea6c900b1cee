"""Settings of the taught controller, its reference and its teaching."""

from drift_control.weights import positive_weight
from drift_model.schema import Section, setting


class TaughtWeights(Section):
    """Of squared errors. Speeds are in √(g·wheelbase), and torques in a wheel's torque for 1 g."""

    course: float = positive_weight(4000.0, "On straying from the corrected curvature.")
    sideslip: float = positive_weight(4000.0, "On sideslip.")
    speed: float = positive_weight(700.0, "On speed.")
    yaw_rate: float = positive_weight(10000.0, "On yaw rate.")
    wheel_speed: float = positive_weight(0.1, "On each wheel's speed.")
    steering: float = positive_weight(5.0, "On steering other than the driver's.")
    torque: float = positive_weight(30.0, "On each torque other than the driver's.")
    steering_change: float = positive_weight(30.0, "On the change of steering between stages.")
    torque_change: float = positive_weight(10.0, "On the change of each torque between stages.")


class TaughtSettings(Section):
    networks: str | None = setting(
        None, "", "The file from `drift teach`; by default a simulated driver teaches.", file=True
    )
    terrain: str = setting("gravel", "", "Whose networks to start with, and what logs teach.")
    recognise_terrain: bool = setting(False, "", "Switch networks after a hard braking event.")
    brake_test: bool = setting(False, "", "Begin by braking hard in a straight line.")
    ensemble: int = setting(50, "", "Networks trained, of which the most typical is kept.", 1, 500)
    follow_path: bool = setting(True, "", "False: drive the curvature with no correction.")
    radius_ramp: bool = setting(False, "", "Make a clothoid's radius linear, not its curvature.")
    lead_in: float = setting(0.0, "m", "A straight before the clothoid.", 0, 1e4)
    sideslip_swing: float = setting(
        0.0, "rad", "The sideslip falls by this and returns, as a sinusoid.", 0, 1.3
    )
    swing_frequency: float = setting(0.05, "Hz", "Of that sinusoid.", 0.001, 1)
    # The PID asks for a lateral acceleration, so that one tuning serves every speed.
    proportional: float = setting(0.45, "1/s²", "PID gain on lateral error.", 0, 100, live=True)
    derivative: float = setting(1.05, "1/s", "PID gain on its rate.", 0, 100, live=True)
    integral: float = setting(0.03, "1/s³", "PID gain on its integral.", 0, 100, live=True)
    stages: int = setting(8, "", "Of the MPC's horizon, each about 0.15·√(wheelbase/g).", 2, 100)
    control_stages: int = setting(4, "", "Free moves; the last is held.", 1, 100)
    weights: TaughtWeights = TaughtWeights()
