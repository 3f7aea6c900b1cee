version: 2
description: The MIT RACECAR starts from rest and turns at 3 rad/s and 2 m/s, with no path to follow
vehicle: racecar
reference: {type: yaw_rate}
goal: {yaw_rate: 3.0, speed: 2.0}
controller: {type: fused_nmpc}
fused_nmpc:
  rear_share: 0.9  # With four equal torques this car understeers before it reaches 5 rad/s.
  estimated_friction: false  # The observer below takes up the model's error instead.
  observer_lag: 2
plant: {type: mujoco}
