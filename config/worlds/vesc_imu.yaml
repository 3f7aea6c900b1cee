# Measured in the logs of Węgrzynowski et al. (arXiv 2408.15610), except where marked as assumed.
# Vibration is matched to the RMS above 9 Hz. Lags, gains, misalignment and the IMU's place are a
# least-squares fit to the motion capture's derivatives below 4 Hz, so they include the tracked
# body's own errors. The bias is the mean at rest, with the mounting's tilt. A step is the least
# change seen, jitter the scatter between stamps, and latency the time from a stamp to its arrival.
# Roll and pitch are from the motion capture. The sag is that of 32 mΩ at 15.6 V and full power.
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
