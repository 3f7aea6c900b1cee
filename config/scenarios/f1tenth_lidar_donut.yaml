version: 2
description: An F1TENTH car on drift tyres drifts a 1.5 m circle for a minute, by lidar alone
extends: f1tenth_donut
world: vesc_imu
lidar: {map: ../maps/hall.yaml}
