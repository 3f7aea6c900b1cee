"""Settings of the NMPC.

Errors are measured in the car's own units before they are weighted: lengths in wheelbases, speeds
in √(g·L) and times in √(L/g). One set of weights therefore suits cars of any size.
"""

from typing import Any

from drift_control.weights import weight
from drift_model.schema import Section, setting


def _share(default: float, description: str) -> Any:
    return setting(default, "", description, 0.05, 1, live=True)


class Weights(Section):
    lateral: float = weight(1100.0, "Distance from the path, in units of L + 0.4 m.")
    course: float = weight(150.0, "Direction of travel against the path's.")
    sideslip: float = weight(900.0, "Sideslip error.")
    yaw_rate: float = weight(20.0, "Yaw-rate error.")
    grip_speed: float = weight(50.0, "Speed error while gripping.")
    drift_speed: float = weight(12.0, "Speed error while drifting, where the path sets the speed.")
    wheel_slip: float = weight(7.0, "Wheel speed against the reference's slip.")
    front_slip: float = weight(1.0, "Front slip; guides the solver where the tyre curve is flat.")
    steering_rate: float = weight(3.0, "Steering rate against the reference's.")
    command_rate: float = weight(150.0, "Likewise for the steering command, which leads the servo.")
    torque_rate: float = weight(2.0, "Torque rate against the reference's, on a torque drive.")
    wheel_acceleration: float = weight(25.0, "Likewise for the rate of a commanded wheel speed.")
    terminal: float = weight(1.0, "Multiplies the state weights at the horizon's end.")
    stability: float = weight(10.0, "Sideslip and lateral error not decaying at the end.")
    front_caution: float = weight(60.0, "Change of planned front slip in one iteration.")
    rear_caution: float = weight(300.0, "Change of planned wheel slip in one iteration.")
    road: float = weight(1e4, "The body passing the road's edge.")


class Limits(Section):
    steering: float = _share(1.0, "Share of the steering range to use.")
    steering_rate: float = _share(1.0, "Share of the steering rate to use.")
    drive: float = _share(1.0, "Share of the torque, or of the wheel speed, to use.")
    drive_rate: float = _share(1.0, "Share of the drive's rate to use.")
    steering_reserve: float = setting(
        0.04, "", "Share of the steering range that plans leave to feedback.", 0, 0.5, live=True
    )
    grip_reserve: float = setting(
        0.025,
        "",
        "Share of the friction that a plan's later stages leave unused.",
        0,
        0.2,
        live=True,
    )
    front_slip: float = setting(
        7.0,
        "μ/stiffness",
        "Soft bound on front slip. Past its peak near 3, the tyre brakes the car.",
        0.5,
        100,
        live=True,
    )
    road_margin: float = setting(0.0, "m", "Kept between body and road edge.", 0, 10, live=True)


class NmpcSettings(Section):
    horizon: float = setting(5.5, "√(L/g)", "Length of the horizon.", 1, 8, live=True)
    weights: Weights = Weights()
    limits: Limits = Limits()
