"""How the simulated F1TENTH car is really built. The stack is never told these."""

import math
from typing import Literal

from drift_model.schema import Section, setting


class StockCarSettings(Section):
    pose_source: Literal["motion_capture", "vicon", "particle_filter"] = setting(
        "motion_capture",
        "",
        "Tracks the rear axle, or the laser with stamps of publication. `vicon` sends its hidden "
        "body's pose in place of NaN.",
    )
    imu_topic: bool = setting(True, "", "The driver that f1tenth_system pins has none.")
    speed_ramp: bool = setting(True, "", "Firmware 5.02 and earlier has none by default.")
    imu_in_si: bool = setting(False, "", "Otherwise in g and deg/s, as the VESC's own.")
    imu_roll: float = setting(0.0, "rad", "Mounting, as in a URDF.", -math.tau, math.tau)
    imu_pitch: float = setting(0.0, "rad", "Mounting, as in a URDF.", -math.tau, math.tau)
    imu_yaw: float = setting(0.0, "rad", "Mounting, as in a URDF.", -math.tau, math.tau)
    erpm_reversed: bool = setting(False, "", "The driver negates the ERPM that it reports.")
    torque_per_amp: float = setting(0.02, "N·m/A", "Total wheel torque per current.", 1e-4, 10)
