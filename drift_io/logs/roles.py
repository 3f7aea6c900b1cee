"""The roles that a log's sensors play. Each role's row holds its time, and then these signals."""

from collections.abc import Mapping

from drift_model.types import Array

Tables = Mapping[str, Array]  # The rows of each role, with NaN for what is not logged.

SINGLE = ("wheel_speed", "speed", "steering", "motor_current", "drive_command", "steering_command")
ROLES = {
    "pose": ("x", "y", "yaw"),
    "imu": ("ax", "ay", "az", "roll_rate", "pitch_rate", "yaw_rate"),
    "velocity": ("vx", "vy"),
    **{name: (name,) for name in SINGLE},
    "truth": ("true_x", "true_y", "true_yaw", "true_vx", "true_vy", "true_yaw_rate"),
}
# The role of each signal, and its column in that role's rows.
PLACES = {name: (role, i) for role, names in ROLES.items() for i, name in enumerate(names, 1)}
# The forward and leftward velocity of each role that has them.
VELOCITIES = {"velocity": ("vx", "vy"), "truth": ("true_vx", "true_vy")}
