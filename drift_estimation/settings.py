"""Settings of the state estimator. Noises are standard deviations.

Each sensor's noise is learned while running. Its setting is the least that will be assumed.
"""

from typing import Any

from drift_model.schema import Section, setting


def _noise(default: float, unit: str, description: str) -> Any:
    return setting(default, unit, description, 1e-6, 1e3, live=True)


class EstimatorSettings(Section):
    position_noise: float = _noise(0.002, "m", "The least assumed of each pose sample.")
    yaw_noise: float = _noise(0.003, "rad", "The least assumed of each pose sample.")
    velocity_noise: float = _noise(
        0.05, "m/s", "The least assumed of each ground-velocity sample, if there are any."
    )
    acceleration_noise: float = _noise(
        0.1, "m/s²", "The least assumed of each accelerometer sample."
    )
    gyro_noise: float = _noise(0.005, "rad/s", "The least assumed of each gyro sample.")
    wheel_noise: float = _noise(0.05, "m/s", "The least assumed of each wheel-speed sample.")
    steering_noise: float = _noise(
        0.002, "rad", "The least assumed of each steering sample, if there are any."
    )
    acceleration_bias: float = _noise(0.2, "m/s²", "Likely size of the accelerometer's bias.")
    gyro_bias: float = _noise(0.02, "rad/s", "Likely size of the gyro's bias.")
    velocity_drift: float = _noise(0.02, "m/s/√s", "Velocity change that the accelerometer misses.")
    jerk_noise: float = _noise(8.0, "m/s²/√s", "How quickly acceleration may change.")
    yaw_acceleration_noise: float = _noise(0.8, "rad/s/√s", "How quickly yaw rate may change.")
    friction_doubt: float = setting(
        0.12, "", "How far the file's friction may be out at the start, as a share.", 0.005, 0.5
    )
    friction_drift: float = _noise(0.008, "1/√s", "How quickly friction may wander, as a share.")
    residual_drift: float = _noise(0.11, "m/s²/√s", "How quickly unmodelled forces may change.")
    gate: float = setting(6.0, "σ", "A sample further out is an outlier.", 2, 1e3, live=True)
    jump_distance: float = setting(
        0.3, "m", "A lasting pose step above this is a fault.", 0.01, 100, live=True
    )
    pose_timeout: float = setting(
        0.36, "s", "The longest pose gap to ride through.", 0.02, 10, live=True
    )
    sensor_timeout: float = setting(
        0.08, "s", "The longest gap in the IMU, wheel speed or steering.", 0.01, 10, live=True
    )
    max_lateness: float = setting(0.3, "s", "Older samples are dropped.", 0, 2)
    estimate_delay: bool = setting(
        True, "", "Learn the dead time from how the actuators answer.", live=True
    )
