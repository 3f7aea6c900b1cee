version: 1
description: The stock F1TENTH car drifts a 1.5 m circle for a minute, with its lidar as the only pose
extends: f1tenth_donut
world: vesc_imu
lidar: {map: ../maps/hall.yaml}
