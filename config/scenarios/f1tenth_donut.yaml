version: 2
description: An F1TENTH car on drift tyres starts from rest and drifts a 1.5 m circle for a minute
vehicle: f1tenth_drift
world: vesc_imu
path: {type: circle, curvature: 0.666666666667, laps: 30, half_width: 1.0}
reference: {sideslip: 0.7}  # With four-wheel drive, a shallower drift needs more steering.
# On a slippery floor a sideways error dies away slowly: look further ahead, and damp it more.
nmpc: {horizon: 8, weights: {course: 600}}
run: {duration: 65, settling_time: 5}
sensors: {pose_rate: 100, position_noise: 0.002, yaw_noise: 0.005, wheel_rate: 50, steering_rate: 0, imu_rate: 50}
