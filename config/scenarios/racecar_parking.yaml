version: 1
description: The MIT RACECAR slides from rest to rest at (4, 2), facing back, in 2.25 s
vehicle: racecar
reference: {type: parking}
goal: {x: 4.0, y: 2.0, yaw: 3.141592653589793, time: 2.25, reverse: true}
controller: {type: fused_nmpc}
fused_nmpc: {estimated_friction: false}
start: {yaw: 0}
plant: {type: mujoco}
