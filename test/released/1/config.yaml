version: 1
name: clothoid
description: CommonRoad's BMW enters at 50 km/h and drifts a curve tightening from
  40 to 21 m
vehicle:
  version: 1
  name: bmw_320i
  description: CommonRoad's rear-drive BMW 320i, with the steering rate raised for
    drifting
  mass: 1093.3
  yaw_inertia: 1791.6
  cg_to_front: 1.156
  cg_to_rear: 1.423
  cg_height: 0.614
  load_transfer: drive_torque
  length: 4.508
  width: 1.61
  track_width: 1.375
  wheel_radius: 0.344
  axle_inertia: 1.7
  drag: 0.0
  rolling_resistance: 0.0
  friction: 1.049
  delay: 0.02
  tyres:
    model: weighted_magic_formula
    front:
      stiffness: 21.92
      grip: 1.0
      shape: 1.351
      curvature: -0.007
    rear:
      stiffness: 21.92
      grip: 1.0
      shape: 1.351
      curvature: -0.007
    longitudinal:
      stiffness: 22.3
      grip: 1.119
      shape: 1.641
      curvature: 0.464
    longitudinal_weighting:
      slope: 13.28
      fade: 13.78
      shape: 1.257
      curvature: 0.652
    lateral_weighting:
      slope: 7.143
      fade: 9.192
      shape: 1.072
      curvature: -0.276
    asymmetry:
      shift: -0.0279
      pull: -0.0278
      pull_fade: 12.12
      pull_shape: 1.9
      pull_slope: 10.7
  steering:
    min: -1.066
    max: 1.066
    rate: 1.5
    lag: 0.02
    gain: 1.0
    offset: 0.0
  drive:
    layout: rear
    command: torque
    max_torque: 4300.0
    brake_torque: 3400.0
    torque_rate: 25000.0
    max_power: null
    max_wheel_speed: 60.0
    min_wheel_speed: 0.0
    ramp: 50.0
    lag: 0.0
    gain: 1.0
    front_brake_share: 0.66
    handbrake_torque: 0.0
  uncertainty: []
  unidentified: []
path:
  type: clothoid
  curvature: 0.025
  end_curvature: 0.047619047619
  length: 265.0
  transition: 1.5
  bends: 4
  swing: 0.9
  file: null
  columns: null
  closed: null
  half_width: null
  laps: 1.0
reference:
  type: equilibrium
  sideslip: 0.61
  steering: null
  drift_radius: 100.0
  max_speed: null
  entry_time: 3.0
manoeuvre:
  entry: power
  finish: grip
  keep_sliding: false
  hard_corners: refuse
  waypoints: []
  obstacles: []
  margin: null
  shares:
    steering: 0.9
    steering_rate: 0.6
    drive: 0.8
    drive_rate: 0.5
    wheel_speed: 0.9
    friction: 0.6
goal:
  yaw_rate: 3.0
  speed: null
  tolerance: 0.05
  x: 4.0
  y: 2.0
  yaw: 3.141592653589793
  time: 2.25
  reverse: false
  effort: 0.75
  position_tolerance: 0.5
  yaw_tolerance: 0.3
start:
  x: null
  y: null
  yaw: null
  speed: 13.8889
run:
  seed: 0
  duration: 0.3
  settling_time: 3.0
estimator:
  position_noise: 0.02
  yaw_noise: 0.0052
  velocity_noise: 0.05
  acceleration_noise: 0.1
  gyro_noise: 0.005
  wheel_noise: 0.05
  steering_noise: 0.002
  acceleration_bias: 0.2
  gyro_bias: 0.02
  velocity_drift: 0.02
  jerk_noise: 8.0
  yaw_acceleration_noise: 1.5
  friction_drift: 0.05
  residual_drift: 0.2
  gate: 6.0
  jump_distance: 0.3
  pose_timeout: 0.36
  sensor_timeout: 0.08
  max_lateness: 0.3
  estimate_delay: true
controller:
  type: nmpc
  rate: 50.0
nmpc:
  horizon: 4.5
  weights:
    lateral: 150.0
    course: 50.0
    sideslip: 150.0
    yaw_rate: 10.0
    grip_speed: 20.0
    drift_speed: 8.0
    wheel_slip: 0.5
    front_slip: 1.0
    steering_rate: 3.0
    torque_rate: 1.0
    wheel_acceleration: 20.0
    terminal: 1.0
    stability: 10.0
    front_caution: 60.0
    rear_caution: 60.0
    road: 10000.0
  limits:
    steering: 1.0
    steering_rate: 1.0
    drive: 1.0
    drive_rate: 1.0
    front_slip: 3.0
    road_margin: 0.0
spatial_nmpc:
  short_step: null
  long_step: null
  iterations: 2
  steering_acceleration: 10.0
  sideslip_decay: 1.0
  lateral_decay: 1.0
  tyres: fiala
  load_transfer: true
  estimated_friction: true
  observer_lag: 1.0
  weights:
    lateral: 100.0
    sideslip: 150.0
    course: 100.0
    drive_rate: 0.5
    steering_rate: 5.0
    wheel_speed: 1.0
    front_slip: 3.0
    road: 10000.0
    sideslip_stability: 10.0
    lateral_stability: 10.0
    caution: 30.0
fused_nmpc:
  horizon: null
  iterations: 1
  blend_min: 0.05
  blend_max: 0.3
  coupled: true
  rear_share: 0.5
  area: null
  estimated_friction: true
  observer_lag: 1.0
  goal_weights:
    speed: 1.0
    yaw_rate: 1.0
    steering: 0.3
    force: 0.3
    steering_rate: 0.01
    caution: 5.0
  trajectory_weights:
    position: 1.0
    yaw: 1.0
    velocity: 0.1
    yaw_rate: 0.1
    steering: 0.1
    force: 0.05
    steering_rate: 0.001
    caution: 5.0
  path_weights:
    position: 100.0
    yaw: 500.0
    speed: 10.0
    sideways: 3.0
    yaw_rate: 15.0
    steering: 10.0
    force: 100.0
    steering_rate: 10.0
    caution: 1000.0
two_layer:
  model: slip
  stages: 20
  step: 0.18
  weights:
    speed: 0.1
    sideslip: 30.0
    yaw_rate: 10.0
    course: 500.0
    steering: 1.0
    thrust: 0.3
    steering_change: 3.0
    thrust_change: 1.0
  min_force: null
  max_force: null
  force_rate: null
  min_radius: null
  max_radius: null
  upper:
    stages: 40
    position_weight: 10.0
    radius_weight: 20.0
    length_weight: 20.0
  max_speed: null
  max_sideslip: 1.5
  max_yaw_rate: null
  risk: 0.05
almpc:
  model: slip
  stages: 20
  step: 0.18
  weights:
    speed: 0.1
    sideslip: 30.0
    yaw_rate: 10.0
    course: 500.0
    steering: 1.0
    thrust: 0.3
    steering_change: 3.0
    thrust_change: 1.0
  min_force: null
  max_force: null
  force_rate: null
  min_radius: null
  max_radius: null
  law: look_ahead
  steering: null
  radius_weight: 1.0
  error_weight: 3.0
  look_ahead: null
  steering_gain: null
taught:
  networks: null
  terrain: gravel
  recognise_terrain: false
  brake_test: false
  ensemble: 50
  follow_path: true
  radius_ramp: false
  lead_in: 0.0
  sideslip_swing: 0.0
  swing_frequency: 0.05
  proportional: 0.45
  derivative: 1.05
  integral: 0.03
  stages: 8
  control_stages: 4
  weights:
    course: 4000.0
    sideslip: 4000.0
    speed: 700.0
    yaw_rate: 10000.0
    wheel_speed: 0.1
    steering: 5.0
    torque: 30.0
    steering_change: 30.0
    torque_change: 10.0
learning:
  model: null
  watch: false
  gp: local_vfe
  inducing_points: 15
  max_samples: 200
tune:
  parameters: []
  budget: 40
  batch: 2
  compare: true
  fresh_seeds: 3
  course_weight: 1.5
  sideslip_weight: 0.3
  barrier: 0.3
  min_sideslip: 0.6
  figure: null
  safe_step: 0.1
supervisor:
  plan_timeout: 0.09
  max_speed: null
  fence: []
  road_margin: null
  time_limit: null
  braking: 0.6
  hold_brake: null
  deadman_timeout: 0.12
  clock_timeout: 1.0
  arm_timeout: 30.0
f1tenth:
  vesc: null
  command: ackermann
  torque_per_amp: null
  erpm_reversed: false
  deadman_button: 5
  manual_button: 4
  pose:
    topic: mocap/pose
    type: PoseStamped
    frame: map
    x: 0.0
    y: 0.0
    yaw: 0.0
    stamp: header
    latency: 0.0
  origin:
    x: 0.0
    y: 0.0
    yaw: 0.0
  imu:
    topic: sensors/imu/raw
    acceleration_unit: g
    rate_unit: deg/s
    roll: 0.0
    pitch: 0.0
    yaw: 0.0
    x: 0.0
    y: 0.0
  simulated:
    pose_source: motion_capture
    imu_in_si: false
    imu_roll: 0.0
    imu_pitch: 0.0
    imu_yaw: 0.0
    erpm_reversed: false
    torque_per_amp: 0.02
log:
  topics:
    pose: null
    velocity: null
    imu: null
    wheel_speed: null
    steering: null
    steering_command: null
    drive_command: null
    truth: null
  columns:
    t: null
    run: null
    x: null
    y: null
    yaw: null
    vx: null
    vy: null
    ax: null
    ay: null
    az: null
    yaw_rate: null
    wheel_speed: null
    steering: null
    steering_command: null
    drive_command: null
    motor_current: null
    true_x: null
    true_y: null
    true_yaw: null
    true_vx: null
    true_vy: null
    true_yaw_rate: null
  pose:
    x: null
    y: 0.0
    yaw: 0.0
  imu:
    acceleration_unit: null
    rate_unit: null
    up: null
    yaw: null
    time_offset: null
  wheel_gain: null
  steering_gain: null
  steering_offset: null
  time_unit: null
  run: null
  stretch: 60.0
replay:
  pose_rate: null
identify:
  horizon: 0.5
  leave_out: []
plant:
  type: commonroad
  vehicle: null
  friction_scale: 1.0
  mass_scale: 1.0
  delay: 0.0
  patches: []
  handbrake_pulses: []
  differential: null
  differential_locking: 0.8
  front_roll_share: 0.6
  load_sensitivity: 0.1
  slip_reference: road
  roughness: 0.0
  added_mass_front: 0.0
  added_mass_rear: 0.0
  torque_curve: []
sensors:
  pose_rate: 50.0
  pose_latency: 0.0
  position_noise: 0.02
  yaw_noise: 0.005236
  velocity_rate: 0.0
  velocity_noise: 0.05
  imu_rate: 100.0
  acceleration_noise: 0.1
  acceleration_bias: 0.1
  gyro_noise: 0.005
  gyro_bias: 0.01
  wheel_rate: 100.0
  wheel_noise: 0.05
  steering_rate: 100.0
  steering_noise: 0.002
  noise_scale: 1.0
  uniform_noise: 0.0
  faults: []
