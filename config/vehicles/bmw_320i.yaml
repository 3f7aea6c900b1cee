# Figures from commonroad-vehicle-models (BSD), vehicle 2. The tyre's smallest shifts and the
# front wheels' spin are left out; the estimator's residuals take them up.
version: 1
name: bmw_320i
description: CommonRoad's rear-drive BMW 320i, with the steering rate raised for drifting
mass: 1093.3
yaw_inertia: 1791.6
cg_to_front: 1.156
cg_to_rear: 1.423
cg_height: 0.614  # Of the sprung mass, which the package uses; the whole car's is 0.575.
load_transfer: drive_torque
length: 4.508
width: 1.61
track_width: 1.375
wheel_radius: 0.344
axle_inertia: 1.7  # One wheel's, which the package's single track takes for the axle.
friction: 1.049
delay: 0.02  # Assumed.
tyres:
  model: weighted_magic_formula
  front: {stiffness: 21.92, shape: 1.351, curvature: -0.007}
  rear: {stiffness: 21.92, shape: 1.351, curvature: -0.007}
  longitudinal: {stiffness: 22.3, grip: 1.119, shape: 1.641, curvature: 0.464}
  longitudinal_weighting: {slope: 13.28, fade: 13.78, shape: 1.257, curvature: 0.652}
  lateral_weighting: {slope: 7.143, fade: 9.192, shape: 1.072, curvature: -0.276}
  asymmetry: {shift: -0.0279, pull: -0.0278, pull_fade: 12.12, pull_shape: 1.9, pull_slope: 10.7}
steering: {min: -1.066, max: 1.066, rate: 1.5, lag: 0.02}  # Rate and lag are assumed.
drive:
  layout: rear
  command: torque
  max_torque: 4300  # The package's 11.5 m/s².
  brake_torque: 3400  # Assumed.
  torque_rate: 25000  # Assumed.
  max_wheel_speed: 60  # Assumed.
  front_brake_share: 0.66
