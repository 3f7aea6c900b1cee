version: 2
description: The MIT RACECAR slides from rest to rest at (4, 2), facing back, in 2.25 s
vehicle: racecar
reference: {type: parking}
goal: {x: 4.0, y: 2.0, yaw: 3.141592653589793, time: 2.25, reverse: true}
controller: {type: fused_nmpc}
fused_nmpc:
  rear_share: 0.7
  observer_lag: null  # The model's error changes faster than an observer could follow.
  estimated_friction: false  # On Gazebo's tyres, the estimate leaps just before the slide.
  trajectory_weights: {position: 80, yaw: 15, velocity: 2, caution: 30}
estimator: {residual_drift: 1}  # In so brief a slide, both engines stray far from the tyre curve.
plant: {type: mujoco}
