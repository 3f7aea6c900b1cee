version: 2
description: An F1TENTH car on drift tyres finds itself by lidar alone, and drifts three laps of a room
vehicle: f1tenth_drift
world: vesc_imu
lidar: {map: ../maps/hall.yaml}
path: {file: ../maps/hall.yaml, laps: 3}
reference: {type: manoeuvre, sideslip: 0.7, entry_time: 6}
manoeuvre:
  finish: drift
  hard_corners: ease
  cautious: true
  shares: {steering: 0.75, drive: 0.5, drive_rate: 0.25}  # The slow servo needs the reserve.
sensors: {wheel_rate: 50, steering_rate: 0, imu_rate: 50}
