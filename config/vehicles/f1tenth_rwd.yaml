# An F1TENTH car with its front drive shaft taken out. Mass and geometry are f1tenth_gym's;
# see f1tenth.yaml for the rest.
version: 1
name: f1tenth_rwd
description: 1:10 F1TENTH car converted to rear drive, with the stock limits
mass: 3.74
yaw_inertia: 0.04712
cg_to_front: 0.15875
cg_to_rear: 0.17145
cg_height: 0.074
length: 0.55
width: 0.3
track_width: 0.25
wheel_radius: 0.05
axle_inertia: 0.0006
friction: 0.5
delay: 0.03
tyres:
  model: magic_formula
  front: {stiffness: 4.95, shape: 1.2}
  rear: {stiffness: 5.72, shape: 1.2}
steering: {min: -0.263, max: 0.313, rate: 3.2, lag: 0.16}
drive:
  layout: rear
  command: wheel_speed
  max_torque: 2.0
  brake_torque: 1.6
  torque_rate: 40
  max_wheel_speed: 5.04
  min_wheel_speed: 0.2
  ramp: 5.4
  lag: 0.05
