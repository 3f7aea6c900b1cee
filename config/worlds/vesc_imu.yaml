# Measured in the logs of Węgrzynowski et al. (arXiv 2408.15610), except where marked as assumed.
# docs/plants.md gives the method.
version: 2
description: A 1:10 car with the VESC's own IMU, under motion capture
sensors:
  acceleration_vibration: 0.2
  gyro_vibration: 0.02
  vibration_frequency: 15
  acceleration_lag: 0.012
  gyro_lag: 0.006
  acceleration_bias: 0.24
  imu_scale_error: 0.01
  imu_misalignment: 0.04
  imu_ahead: -0.26
  imu_left: 0.06
  acceleration_step: 0.00479
  gyro_step: 0.001065
  wheel_step: 0.00024
  imu_latency: 0.002
  wheel_latency: 0.002
  pose_latency: 0.005  # Assumed.
  imu_jitter: 0.0029
  wheel_jitter: 0.0029
  pose_jitter: 0.0012
  unsynchronised: true
plant:
  roll_gradient: 0.016
  pitch_gradient: 0.005
  battery_sag: 0.03
  steering_play: 0.01  # Assumed.
  relaxation_length: 1.5  # Assumed.
