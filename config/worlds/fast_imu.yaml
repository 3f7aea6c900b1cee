# The second IMU of the car in vesc_imu.yaml. It has no filter to speak of, so it needs
# `sensors.imu_rate: 400`: slower sampling would alias its vibration.
version: 2
extends: vesc_imu
description: A 1:10 car with a separate, unfiltered IMU, under motion capture
sensors:
  acceleration_vibration: 1.25
  gyro_vibration: 0.14
  vibration_frequency: 78
  acceleration_lag: 0.002
  gyro_lag: 0.001
  acceleration_bias: 0.1
  gyro_noise: 0.01
  imu_ahead: -0.04
  imu_left: 0
  acceleration_step: 0
  gyro_step: 0
  imu_jitter: 0.0014
