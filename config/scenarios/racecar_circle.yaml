version: 1
description: The MIT RACECAR starts from rest and drifts a 1 m circle
vehicle: racecar
world: vesc_imu
path: {type: circle, curvature: 1.0, laps: 5, half_width: 1.0}
reference: {sideslip: 0.45}
run: {settling_time: 3}
plant: {type: mujoco}
