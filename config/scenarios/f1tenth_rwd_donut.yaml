version: 2
description: A rear-drive F1TENTH car with a shaking 400 Hz IMU drifts a 1.5 m circle for a minute
extends: f1tenth_donut
vehicle: f1tenth_rwd
world: fast_imu
reference: {sideslip: 0.45}
sensors: {imu_rate: 400}
