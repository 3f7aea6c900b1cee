# Roll and pitch are those of CommonRoad's multi-body BMW. The IMU's filter and resolution are
# the VESC's. The rest is assumed: we have no log of a full-size car.
version: 2
description: A full-size car on road springs, with a consumer IMU
sensors:
  acceleration_vibration: 0.025
  gyro_vibration: 0.0007
  vibration_frequency: 12
  acceleration_lag: 0.012
  gyro_lag: 0.006
  imu_scale_error: 0.01
  imu_misalignment: 0.02
  imu_ahead: -0.1
  imu_left: 0.04
  acceleration_step: 0.00479
  gyro_step: 0.001065
  wheel_step: 0.01
  steering_step: 0.0002
  imu_latency: 0.002
  wheel_latency: 0.005
  steering_latency: 0.005
  pose_latency: 0.02
  velocity_latency: 0.02
  imu_jitter: 0.0023
  wheel_jitter: 0.0023
  pose_jitter: 0.0012
  unsynchronised: true
plant:
  roll_gradient: 0.155
  pitch_gradient: 0.05
  battery_sag: 0.03
  steering_play: 0.004
  relaxation_length: 1.5
