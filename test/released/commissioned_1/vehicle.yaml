version: 1
name: car
description: ''
mass: 3.74
yaw_inertia: 0.047618
cg_to_front: 0.15826
cg_to_rear: 0.17194
cg_height: 0.014266
load_transfer: acceleration
track_effect: 0.96192
length: 0.59156
width: 0.32267
track_width: 0.26889
wheel_radius: 0.05
axle_inertia: 0.0006
drag: 0.0
rolling_resistance: 0.0
friction: 0.42059
delay: 0.042864
tyres:
  model: magic_formula
  front:
    stiffness: 7.7753
    grip: 0.99811
    shape: 1.2558
    curvature: 0.0
  rear:
    stiffness: 9.6086
    grip: 1.0
    shape: 1.2157
    curvature: 0.0
  longitudinal:
    stiffness: 15.0
    grip: 1.0
    shape: 1.3
    curvature: 0.0
  longitudinal_weighting:
    slope: 10.0
    fade: 10.0
    shape: 1.0
    curvature: 0.0
  lateral_weighting:
    slope: 10.0
    fade: 10.0
    shape: 1.0
    curvature: 0.0
  asymmetry:
    shift: 0.0
    pull: 0.0
    pull_fade: 10.0
    pull_shape: 1.9
    pull_slope: 10.0
steering:
  min: -0.45
  max: 0.45
  rate: 3.3842
  lag: 0.066692
  gain: 1.004
  offset: 8.0713e-05
drive:
  layout: rear
  command: wheel_speed
  max_torque: 2.0
  brake_torque: 1.6
  torque_rate: 40.0
  max_power: null
  max_wheel_speed: 5.04
  min_wheel_speed: 0.2
  ramp: 5.2373
  lag: 0.037682
  gain: 1.0004
  front_brake_share: 0.0
  handbrake_torque: 0.0
  front_drive_share: null
  differential: locked
  differential_locking: 0.4
  centre_differential: locked
uncertainty:
- key: friction
  deviation: 0.022
- key: tyres.front.grip
  deviation: 0.033
- key: tyres.front.stiffness
  deviation: 1.1
- key: tyres.rear.stiffness
  deviation: 1.5
- key: tyres.front.shape
  deviation: 0.065
- key: tyres.rear.shape
  deviation: 0.06
- key: track_effect
  deviation: 0.067
- key: steering.rate
  deviation: 0.23
- key: yaw_inertia
  deviation: 0.0033
- key: cg_to_front
  deviation: 0.0034
- key: cg_height
  deviation: 0.017
- key: steering.gain
  deviation: 0.035
- key: steering.offset
  deviation: 0.0048
- key: steering.lag
  deviation: 0.0096
- key: delay
  deviation: 0.0048
- key: drive.gain
  deviation: 0.03
- key: drive.lag
  deviation: 0.0094
- key: drive.ramp
  deviation: 0.24
unidentified: []
