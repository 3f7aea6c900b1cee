# A car of our own, of the kind Goh et al. drift. Every figure is assumed.
version: 1
name: drift_coupe
description: Full-size rear-drive drift car with wide, fast steering and a handbrake
mass: 1500
yaw_inertia: 2300
cg_to_front: 1.22
cg_to_rear: 1.28
cg_height: 0.43
length: 4.4
width: 1.85
track_width: 1.62
wheel_radius: 0.33
axle_inertia: 4.0
drag: 0.4
rolling_resistance: 0.012
friction: 1.0
delay: 0.02
tyres:
  model: magic_formula
  front: {stiffness: 14.0, shape: 1.25}
  rear: {stiffness: 17.0, shape: 1.25}
steering: {min: -0.9, max: 0.9, rate: 2.5, lag: 0.03}
drive:
  layout: rear
  command: torque
  max_torque: 4500
  brake_torque: 4500
  torque_rate: 25000
  max_power: 350000
  max_wheel_speed: 70
  lag: 0.05
  front_brake_share: 0.68
  handbrake_torque: 4000
