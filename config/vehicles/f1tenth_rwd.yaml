# The car of f1tenth.yaml, which has the sources, with its front drive shaft taken out.
version: 1
name: f1tenth_rwd
description: 1:10 F1TENTH car without its front drive shaft, on the stock tyres and limits
mass: 3.54
yaw_inertia: 0.05797
cg_to_front: 0.162
cg_to_rear: 0.145
cg_height: 0.064  # ForzaETH's 0.014 is above the axles.
length: 0.55  # Assumed.
width: 0.3  # Assumed.
track_width: 0.25  # Assumed.
wheel_radius: 0.05
axle_inertia: 0.0006  # Assumed.
friction: 0.5  # Assumed: rubber on a smooth floor.
delay: 0.03  # Assumed.
tyres:  # The shapes are assumed.
  model: magic_formula
  front: {stiffness: 4.95, shape: 1.2}
  rear: {stiffness: 5.72, shape: 1.2}
steering: {min: -0.263, max: 0.313, rate: 3.2, lag: 0.16}
drive:
  layout: rear
  differential: open  # The Slash's gear differential, without the drag of its oil.
  command: wheel_speed
  max_torque: 2.0  # Assumed.
  brake_torque: 1.6  # Assumed.
  torque_rate: 40  # Assumed.
  max_wheel_speed: 5.04
  min_wheel_speed: 0.2
  ramp: 5.4
  lag: 0.05  # Assumed.
