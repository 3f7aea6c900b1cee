version: 2
description: An F1TENTH car on drift tyres finds itself by lidar alone, and drifts three laps of a room
vehicle: f1tenth_drift
world: vesc_imu
lidar: {map: ../maps/hall.yaml}
path: {file: ../maps/hall.yaml, laps: 3, leeway: 0.8}  # Four-wheel drive holds an even bend best.
reference: {type: manoeuvre, sideslip: 0.7, entry_time: 6}
manoeuvre:
  finish: drift
  hard_corners: ease
  cautious: true
  shares: {steering: 0.85, drive: 0.5, drive_rate: 0.25}  # The slow servo needs the reserve.
# On a slippery floor a sideways error dies away slowly: look further ahead, and damp it more.
nmpc: {horizon: 8, weights: {course: 600}}
sensors: {wheel_rate: 50, steering_rate: 0, imu_rate: 50}
