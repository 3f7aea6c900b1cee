version: 1
description: The MIT RACECAR slides from rest to rest at (4, 2), facing back, in 2.25 s
vehicle: racecar
reference: {type: parking}
goal: {x: 4.0, y: 2.0, yaw: 3.141592653589793, time: 2.25, reverse: true}
controller: {type: fused_nmpc}
fused_nmpc:
  rear_share: 0.65
  observer_lag: null  # The model's error changes faster than an observer could follow.
  iterations: 3  # On Gazebo's tyres the estimated friction leaps, and one cannot keep up.
  trajectory_weights: {position: 40, yaw: 8, velocity: 2, caution: 15}
plant: {type: mujoco}
