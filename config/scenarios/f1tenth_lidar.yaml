version: 1
description: The stock F1TENTH car finds itself with its lidar alone, and drifts three laps of a room
vehicle: f1tenth
world: vesc_imu
lidar: {map: ../maps/hall.yaml}
path: {file: ../maps/hall.yaml, laps: 3}
reference: {type: manoeuvre, sideslip: 0.5}
manoeuvre: {finish: drift}
sensors: {wheel_rate: 50, steering_rate: 0, imu_rate: 50}
