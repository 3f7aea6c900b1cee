# The car of Zhou et al. (adaptive learning-based MPC) and Hu et al. (two-layer MPC). Theirs are
# the mass, inertia, axle distances, friction, steering range and the tyre:
# B = 8.321 and C = 1.626, so stiffness = B·C·friction. The steering rate is their 0.15 rad per
# 0.1 s. Every other figure is assumed. The torque exceeds their controllers' bound of 9000 N
# (3150 N·m), which cannot break the rear tyres loose on a straight.
version: 1
name: coupe_1830
description: The 1830 kg rear-drive car of the two-layer and adaptive MPC papers
mass: 1830
yaw_inertia: 3234
cg_to_front: 1.40
cg_to_rear: 1.65
cg_height: 0.45
length: 4.9
width: 1.87
track_width: 1.6
wheel_radius: 0.35
axle_inertia: 3.0
drag: 0.35
rolling_resistance: 0.01
friction: 1.0
delay: 0.02
tyres:
  model: magic_formula
  front: {stiffness: 13.53, shape: 1.626}
  rear: {stiffness: 13.53, shape: 1.626}
steering: {min: -1.0, max: 1.0, rate: 1.5, lag: 0.02}
drive:
  layout: rear
  command: torque
  max_torque: 5500
  brake_torque: 5500
  torque_rate: 25000
  max_wheel_speed: 70
  lag: 0.02
  front_brake_share: 0.66
