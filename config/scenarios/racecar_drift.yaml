version: 2
extends: racecar_donut
description: The MIT RACECAR turns faster than its tyres can grip, and so drifts; Gazebo's default
goal: {yaw_rate: 5.5, speed: null}
fused_nmpc: {rear_share: 0.85}
