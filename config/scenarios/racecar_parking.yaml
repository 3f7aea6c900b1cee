version: 1
description: The MIT RACECAR slides from rest to rest at (4, 2), facing back, in 2.25 s
vehicle: racecar
reference: {type: parking}
goal: {x: 4.0, y: 2.0, yaw: 3.141592653589793, time: 2.25, reverse: true}
controller: {type: fused_nmpc}
fused_nmpc:
  rear_share: 0.7
  estimated_friction: false  # The estimator takes all four wheels to turn together; these do not.
  observer_lag: null  # The model's error changes faster than an observer could follow.
  trajectory_weights: {position: 30, yaw: 3}
plant: {type: mujoco}
