version: 2
name: f1tenth_donut
description: An F1TENTH car on drift tyres starts from rest and drifts a 1.5 m circle
  for a minute
vehicle:
  version: 1
  name: f1tenth_drift
  description: 1:10 F1TENTH car on drift tyres, with its servo limits opened
  mass: 3.54
  yaw_inertia: 0.05797
  cg_to_front: 0.162
  cg_to_rear: 0.145
  cg_height: 0.064
  load_transfer: acceleration
  track_effect: 1.0
  length: 0.55
  width: 0.3
  track_width: 0.25
  wheel_radius: 0.05
  axle_inertia: 0.0006
  drag: 0.0
  rolling_resistance: 0.0
  friction: 0.3
  delay: 0.03
  tyres:
    model: magic_formula
    front:
      stiffness: 4.95
      grip: 1.0
      shape: 1.2
      curvature: 0.0
    rear:
      stiffness: 5.72
      grip: 1.0
      shape: 1.2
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
    min: -0.419
    max: 0.419
    rate: 3.2
    lag: 0.16
    gain: 1.0
    offset: 0.0
  drive:
    layout: four_wheel
    command: wheel_speed
    max_torque: 2.0
    brake_torque: 1.6
    torque_rate: 40.0
    max_power: null
    max_wheel_speed: 5.04
    min_wheel_speed: 0.2
    ramp: 5.4
    lag: 0.05
    gain: 1.0
    front_brake_share: 0.0
    handbrake_torque: 0.0
    front_drive_share: null
    differential: open
    differential_locking: 0.8
    centre_differential: locked
  uncertainty: []
  unidentified: []
path:
  type: circle
  curvature: 0.666666666667
  end_curvature: 0.05
  length: 100.0
  transition: 1.5
  bends: 4
  swing: 0.9
  file: null
  columns: null
  line: null
  other_edge: null
  origin: []
  closed: null
  direction: anticlockwise
  start: null
  half_width: 1.0
  leeway: 0.0
  laps: 30.0
reference:
  type: equilibrium
  sideslip: 0.7
  steering: null
  drift_radius: 100.0
  max_speed: null
  entry_time: 3.0
manoeuvre:
  entry: power
  finish: grip
  keep_sliding: false
  hard_corners: refuse
  corners: []
  waypoints: []
  obstacles: []
  margin: null
  stiffest_tyre: null
  cautious: false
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
  speed: 0.0
run:
  seed: 0
  duration: 65.0
  settling_time: 5.0
estimator:
  position_noise: 0.002
  yaw_noise: 0.003
  velocity_noise: 0.05
  acceleration_noise: 0.1
  gyro_noise: 0.005
  wheel_noise: 0.05
  steering_noise: 0.002
  acceleration_bias: 0.2
  gyro_bias: 0.02
  velocity_drift: 0.02
  jerk_noise: 8.0
  yaw_acceleration_noise: 0.8
  friction_doubt: 0.12
  friction_drift: 0.008
  residual_drift: 0.11
  gate: 6.0
  jump_distance: 0.3
  pose_timeout: 0.36
  sensor_timeout: 0.08
  max_lateness: 0.3
  estimate_delay: true
lidar:
  map: null
  x: 0.27
  y: 0.0
  yaw: 0.0
  upside_down: false
  latency: 0.0
  initial_pose: null
  obstacles: true
gnss:
  origin: []
  x: 0.0
  y: 0.0
  height: 0.0
  latency: 0.0
  use_velocity: true
  baseline_yaw: null
  heading_latency: 0.0
  require_rtk: true
  max_deviation: 0.04
  unstated_deviation: null
  max_heading_deviation: 0.05
odometry:
  transforms: null
controller:
  type: nmpc
  rate: 50.0
  priority: 40
nmpc:
  horizon: 8.0
  weights:
    lateral: 1100.0
    course: 600.0
    sideslip: 900.0
    yaw_rate: 20.0
    grip_speed: 50.0
    drift_speed: 12.0
    wheel_slip: 7.0
    front_slip: 1.0
    steering_rate: 3.0
    command_rate: 150.0
    torque_rate: 2.0
    wheel_acceleration: 25.0
    terminal: 1.0
    stability: 10.0
    front_caution: 60.0
    rear_caution: 300.0
    road: 10000.0
  limits:
    steering: 1.0
    steering_rate: 1.0
    drive: 1.0
    drive_rate: 1.0
    steering_reserve: 0.04
    grip_reserve: 0.025
    front_slip: 7.0
    road_margin: 0.0
  guard:
    enabled: true
    extra_delay: 0.18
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
    caution: 100.0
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
  deadman_timeout: 0.17
  bridge_timeout: 0.11
  clock_timeout: 1.0
  arm_timeout: 30.0
  late_share: 0.2
f1tenth:
  vesc: null
  command: ackermann
  torque_per_amp: null
  erpm_reversed: false
  speed_ramp: 25000.0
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
    imu_topic: true
    speed_ramp: true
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
  scan_topic: null
  gnss_velocity_topic: null
  gnss_heading_topic: null
  columns:
    t: null
    run: null
    x: null
    y: null
    latitude: null
    longitude: null
    yaw: null
    speed: null
    vx: null
    vy: null
    ax: null
    ay: null
    az: null
    yaw_rate: null
    roll_rate: null
    pitch_rate: null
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
    yaw: null
    unit: null
    origin: []
    mirrored: null
    heading: null
    heading_unit: null
  velocity:
    unit: null
    frame: null
    mirrored: null
    x: null
    rate_gain: null
  imu:
    acceleration_unit: null
    rate_unit: null
    up: null
    yaw: null
    roll: null
    pitch: null
    mirrored: null
    rate_reversed: null
    time_offset: null
  wheel_gain: null
  steering_gain: null
  steering_offset: null
  steering_ratio: null
  time_unit: null
  rate: null
  run: null
  stretch: 60.0
replay:
  pose_rate: null
identify:
  horizon: 0.5
  leave_out: []
commission:
  sideslip: 0.8
  rehearsals: 12
  cures: 3
plant:
  type: two_track
  vehicle: null
  friction_scale: 1.0
  mass_scale: 1.0
  delay: 0.0
  patches: []
  handbrake_pulses: []
  mishaps: []
  tyre_stiffness_scale: 1.0
  tyre_shape_scale: 1.0
  cg_shift: 0.0
  cg_rise: 0.0
  inertia_scale: 1.0
  steering_gain_scale: 1.0
  steering_offset: 0.0
  steering_lag_scale: 1.0
  steering_play: 0.01
  roll_gradient: 0.016
  pitch_gradient: 0.005
  rear_stiffness_scale: 1.0
  rear_grip_scale: 1.0
  relaxation_length: 1.5
  battery_sag: 0.03
  centre_differential: null
  centre_locking: 0.8
  differential: null
  differential_locking: 0.8
  front_roll_share: 0.6
  load_sensitivity: 0.1
  slip_reference: road
  combined_slip: isotropic
  load_transfer: acceleration
  roughness: 0.0
  added_mass_front: 0.0
  added_mass_rear: 0.0
  torque_curve: []
sensors:
  pose_rate: 100.0
  pose_latency: 0.005
  position_noise: 0.002
  yaw_noise: 0.005
  velocity_rate: 0.0
  velocity_noise: 0.05
  imu_rate: 50.0
  acceleration_noise: 0.1
  acceleration_bias: 0.24
  gyro_noise: 0.005
  gyro_bias: 0.01
  wheel_rate: 50.0
  wheel_noise: 0.05
  steering_rate: 0.0
  steering_noise: 0.002
  noise_scale: 1.0
  uniform_noise: 0.0
  faults: []
  acceleration_vibration: 0.2
  gyro_vibration: 0.02
  vibration_frequency: 15.0
  acceleration_lag: 0.012
  gyro_lag: 0.006
  imu_scale_error: 0.01
  imu_misalignment: 0.04
  imu_ahead: -0.26
  imu_left: 0.06
  acceleration_step: 0.00479
  gyro_step: 0.001065
  wheel_step: 0.00024
  steering_step: 0.0
  velocity_latency: 0.0
  imu_latency: 0.002
  wheel_latency: 0.002
  steering_latency: 0.0
  pose_jitter: 0.0012
  imu_jitter: 0.0029
  wheel_jitter: 0.0029
  unsynchronised: true
  lidar:
    rate: 40.0
    beams: 1081
    field: 4.71238898038469
    last_beam_first: false
    reach: 10.0
    noise: 0.012
    dropped: 0.02
    stray: 0.001
    latency: 0.01
    jitter: 0.0005
    height: 0.15
    wobble: 0.006
    misalignment: 0.005
    room: null
    warp: 0.015
    moved_barriers: 3
    people: 2
    boxes: []
  gnss:
    rate: 10.0
    latency: 0.08
    stamp_delay: 0.0
    jitter: 0.001
    noise: 0.004
    multipath: 0.008
    wander: 0.012
    mounting_error: 0.01
    velocity: true
    velocity_noise: 0.03
    velocity_lag: 0.01
    heading_noise: 0.005
    heading_driver: correct
    float_stated: 0.25
    outages: []
