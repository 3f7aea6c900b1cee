version: 1
description: The MIT RACECAR starts from rest and turns at 3 rad/s and 2 m/s, with no path to follow
vehicle: racecar
reference: {type: yaw_rate}
goal: {yaw_rate: 3.0, speed: 2.0}
controller: {type: fused_nmpc}
# With four equal torques this car understeers before it reaches 5 rad/s.
fused_nmpc: {rear_share: 0.9, estimated_friction: false}
start: {yaw: 0}
plant: {type: mujoco}
