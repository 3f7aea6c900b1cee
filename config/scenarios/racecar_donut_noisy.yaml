version: 2
extends: racecar_donut
description: The RACECAR's donut, with ±0.35 of uniform noise on every measurement
sensors: {uniform_noise: 0.35, velocity_rate: 50}
# The standard deviation of that noise is 0.35/√3.
estimator:
  position_noise: 0.2
  yaw_noise: 0.2
  velocity_noise: 0.21
  acceleration_noise: 0.23
  gyro_noise: 0.2
  wheel_noise: 0.21
  steering_noise: 0.2
