# Mass, inertia and geometry are those of description/racecar.sdf. The tyre curve and the steering
# lag are fitted to the MuJoCo car built from it. The limits on torque and steering are our choice,
# as is the split between the axles: with much more at the front, the car understeers.
version: 1
name: racecar
description: 1:10 MIT RACECAR as simulated in MuJoCo and Gazebo, with a torque for each wheel
mass: 5.692
yaw_inertia: 0.1256
cg_to_front: 0.16485
cg_to_rear: 0.16015
cg_height: 0.052
length: 0.45  # Assumed.
width: 0.29  # Over the tyres.
track_width: 0.245
wheel_radius: 0.05
axle_inertia: 0.000825
rolling_resistance: 0.01  # Assumed, as friction in the wheel bearings.
friction: 1.0
delay: 0.01  # Assumed.
tyres:
  model: magic_formula
  front: {stiffness: 8.5, shape: 1.1, curvature: -3}
  rear: {stiffness: 8.5, shape: 1.1, curvature: -3}
steering: {min: -0.7, max: 0.7, rate: 3.2, lag: 0.01}
drive:
  layout: four_motor
  command: torque
  max_torque: 4.0
  brake_torque: 4.0
  torque_rate: 100
  max_wheel_speed: 5.0
  front_drive_share: 0.1
  front_brake_share: 0.5
