version: 1
description: The stock F1TENTH car finds itself with its lidar alone, and drifts three laps of a room
vehicle: f1tenth
world: vesc_imu
lidar: {map: ../maps/hall.yaml}
path: {file: ../maps/hall.yaml, laps: 3}
reference: {type: manoeuvre, sideslip: 0.4, entry_time: 6}
manoeuvre:
  finish: drift
  hard_corners: ease
  shares: {steering: 0.75, drive: 0.5, drive_rate: 0.25}  # The slow servo needs the reserve.
sensors: {wheel_rate: 50, steering_rate: 0, imu_rate: 50}
