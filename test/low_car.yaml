# A flat 1:10 four-wheel-drive car that drifts at 0.5 rad on rubber, with little lock to spare. Its
# file names no differentials, so the stack has to find out for itself when they are stiff.
version: 1
mass: 3.54
yaw_inertia: 0.05797
cg_to_front: 0.162
cg_to_rear: 0.145
cg_height: 0.014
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
  layout: four_wheel
  command: wheel_speed
  max_torque: 2.0
  brake_torque: 1.6
  torque_rate: 40
  max_wheel_speed: 5.04
  min_wheel_speed: 0.2
  ramp: 5.4
  lag: 0.05
