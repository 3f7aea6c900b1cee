version: 2
description: The MIT RACECAR starts from rest and drifts a 1 m circle
vehicle: racecar
world: vesc_imu
path: {type: circle, curvature: 1.0, laps: 5, half_width: 1.0}
reference: {sideslip: 0.45}
run: {settling_time: 3}
plant: {type: mujoco}
# These wheels are light, and their grip has a sharp knee: with the default weights the torque pumps.
nmpc:
  weights: {lateral: 1000, sideslip: 600, yaw_rate: 60, wheel_slip: 100, torque_rate: 3}
estimator: {residual_drift: 0.6}  # Neither engine's tyres follow a Magic Formula closely.
