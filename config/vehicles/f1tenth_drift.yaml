# The car of f1tenth.yaml, which has the sources, with two changes. Drift tyres have a friction of
# 0.30 to 0.38 in xcar-rlgpu's presets; their stiffness is assumed to be the rubber's. The servo's
# limits in vesc.yaml are opened to the lock that ForzaETH uses.
version: 1
name: f1tenth_drift
description: 1:10 F1TENTH car on drift tyres, with its servo limits opened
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
friction: 0.3
delay: 0.03  # Assumed.
tyres:  # The shapes are assumed.
  model: magic_formula
  front: {stiffness: 4.95, shape: 1.2}
  rear: {stiffness: 5.72, shape: 1.2}
steering: {min: -0.419, max: 0.419, rate: 3.2, lag: 0.16}
drive:
  layout: four_wheel
  differential: open  # The Slash's gear differentials, without the drag of their oil.
  centre_differential: locked  # One shaft joins the axles.
  command: wheel_speed
  max_torque: 2.0  # Assumed.
  brake_torque: 1.6  # Assumed.
  torque_rate: 40  # Assumed.
  max_wheel_speed: 5.04
  min_wheel_speed: 0.2
  ramp: 5.4
  lag: 0.05  # Assumed.
