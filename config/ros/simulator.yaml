# The parameters of simulator, with their defaults, generated from the schema.
# Copy this file and uncomment what you change: a line that stays a comment leaves the scenario's
# value alone. Give the copy to `with:=`, `--with`, `--params-file` or `ros2 param load`.
/**/simulator:
  ros__parameters:
    version: 2
    ## Where the car starts; by default where the path does. (m; read at start)
    # start.x: ""
    ## Where the car starts; by default where the path does. (m; read at start)
    # start.y: ""
    ## By default along the path. (rad; read at start)
    # start.yaw: ""
    ## The car starts straight and gripping at this. (m/s; 0 to 100; read at start)
    # start.speed: 0.0
    ## Seed of the simulated noise. (0 to 4.29497e+09; read at start)
    # run.seed: 0
    ## End the run here; by default it ends with the path. (s; 0.1 to 86400; read at start)
    # run.duration: ""
    ## Sideslip is scored from this time on. (s; 0 to 86400; read at start)
    # run.settling_time: 3.0
    ## The physics: commonroad, multibody, two_track, mujoco, gazebo, or an entry point in drift_stack.plants. (read at start)
    # plant.type: "two_track"
    ## The true car, as a name or a file; by default `vehicle`. (read at start)
    # plant.vehicle: ""
    ## Multiplies the road's friction. (0.05 to 3; read at start)
    # plant.friction_scale: 1.0
    ## Multiplies mass and yaw inertia. (0.3 to 3; read at start)
    # plant.mass_scale: 1.0
    ## Dead time added to the vehicle file's. (s; 0 to 1; read at start)
    # plant.delay: 0.0
    ## Discs of other friction: x, y, radius, friction_scale. (read at start)
    # plant.patches: "[]"
    ## Pulls of the handbrake: start, duration, strength. (read at start)
    # plant.handbrake_pulses: "[]"
    ## Failures of the car to simulate: part, kind, start, duration, size. (read at start)
    # plant.mishaps: "[]"
    ## Multiplies the tyres' stiffness. (0.2 to 5; read at start)
    # plant.tyre_stiffness_scale: 1.0
    ## Multiplies the tyres' Magic Formula C. (0.5 to 1.5; read at start)
    # plant.tyre_shape_scale: 1.0
    ## Moves the centre of gravity forward. (wheelbases; -0.2 to 0.2; read at start)
    # plant.cg_shift: 0.0
    ## Raises the centre of gravity. (wheelbases; -0.5 to 0.5; read at start)
    # plant.cg_rise: 0.0
    ## Multiplies yaw inertia alone. (0.3 to 3; read at start)
    # plant.inertia_scale: 1.0
    ## Multiplies the steering's gain. (0.5 to 2; read at start)
    # plant.steering_gain_scale: 1.0
    ## Added to the steering's offset. (rad; -0.2 to 0.2; read at start)
    # plant.steering_offset: 0.0
    ## Multiplies the steering's lag. (0 to 10; read at start)
    # plant.steering_lag_scale: 1.0
    ## Backlash from the servo to the wheels. (rad; 0 to 0.2; read at start)
    # plant.steering_play: 0.0
    ## Body roll on its springs; 0: none. (rad/g; 0 to 0.5; read at start)
    # plant.roll_gradient: 0.0
    ## Body pitch on its springs; 0: none. (rad/g; 0 to 0.5; read at start)
    # plant.pitch_gradient: 0.0
    ## Multiplies the rear tyres' stiffness. (0.2 to 5; read at start)
    # plant.rear_stiffness_scale: 1.0
    ## Multiplies the rear tyres' peak force. (0.5 to 2; read at start)
    # plant.rear_grip_scale: 1.0
    ## Distance that a tyre rolls to build its side force. (wheel radii; 0 to 5; read at start)
    # plant.relaxation_length: 0.0
    ## Share of the voltage lost at full power. (0 to 0.5; read at start)
    # plant.battery_sag: 0.0
    ## Between the axles of a four-wheel-drive car; by default the vehicle file's. (read at start)
    # plant.centre_differential: ""
    ## Torque difference a limited-slip centre holds, per unit total torque. (0 to 1; read at start)
    # plant.centre_locking: 0.8
    ## On each driven axle; by default the vehicle file's, or else limited slip, or open with four-wheel drive. (read at start)
    # plant.differential: ""
    ## Torque difference a limited slip holds, per unit axle torque. (0 to 1; read at start)
    # plant.differential_locking: 0.8
    ## Front share of lateral load transfer. (0 to 1; read at start)
    # plant.front_roll_share: 0.6
    ## Share of a tyre's grip lost at twice its static load. (0 to 0.3; read at start)
    # plant.load_sensitivity: 0.1
    ## Slip is sliding speed over the wheel's forward speed, or over its rim speed. (read at start)
    # plant.slip_reference: "road"
    ## `as_file` follows a vehicle file's `weighted_magic_formula`. (read at start)
    # plant.combined_slip: "isotropic"
    ## `as_file` follows a vehicle file's `drive_torque`. (read at start)
    # plant.load_transfer: "acceleration"
    ## RMS change of wheel load from the road's bumps. (0 to 0.5; read at start)
    # plant.roughness: 0.0
    ## Extra mass over the front axle. (kg; 0 to 50000; read at start)
    # plant.added_mass_front: 0.0
    ## Extra mass over the rear axle. (kg; 0 to 50000; read at start)
    # plant.added_mass_rear: 0.0
    ## Caps the driving torque, by straight lines between points: wheel_speed, torque. (read at start)
    # plant.torque_curve: "[]"
    ## Pose samples. (Hz; 0 to 1000; read at start)
    # sensors.pose_rate: 50.0
    ## From a pose's stamp to its arrival. (s; 0 to 2; read at start)
    # sensors.pose_latency: 0.0
    ## On x and y. (m; 0 to 10; read at start)
    # sensors.position_noise: 0.02
    ## On yaw; 0.3°. (rad; 0 to 1; read at start)
    # sensors.yaw_noise: 0.005236
    ## Ground-velocity samples. (Hz; 0 to 1000; read at start)
    # sensors.velocity_rate: 0.0
    ## On vx and vy. (m/s; 0 to 10; read at start)
    # sensors.velocity_noise: 0.05
    ## IMU samples. (Hz; 0 to 1000; read at start)
    # sensors.imu_rate: 100.0
    ## On ax and ay. (m/s²; 0 to 10; read at start)
    # sensors.acceleration_noise: 0.1
    ## Drawn once a run for each axis. (m/s²; 0 to 10; read at start)
    # sensors.acceleration_bias: 0.1
    ## On yaw rate. (rad/s; 0 to 1; read at start)
    # sensors.gyro_noise: 0.005
    ## Drawn once a run. (rad/s; 0 to 1; read at start)
    # sensors.gyro_bias: 0.01
    ## Wheel-speed samples. (Hz; 0 to 1000; read at start)
    # sensors.wheel_rate: 100.0
    ## On rim speed. (m/s; 0 to 10; read at start)
    # sensors.wheel_noise: 0.05
    ## Steering-angle samples. (Hz; 0 to 1000; read at start)
    # sensors.steering_rate: 100.0
    ## On the road-wheel angle. (rad; 0 to 1; read at start)
    # sensors.steering_noise: 0.002
    ## Multiplies every noise, bias and vibration. (0 to 100; read at start)
    # sensors.noise_scale: 1.0
    ## Adds ± this, uniformly, to every value. (SI; 0 to 10; read at start)
    # sensors.uniform_noise: 0.0
    ## Failures to simulate: sensor, kind, start, duration, size. (read at start)
    # sensors.faults: "[]"
    ## RMS vibration on ax and ay, for each m/s of speed. (m/s² per m/s; 0 to 10; read at start)
    # sensors.acceleration_vibration: 0.0
    ## RMS vibration on yaw rate, for each m/s of speed. (rad/s per m/s; 0 to 1; read at start)
    # sensors.gyro_vibration: 0.0
    ## Where the vibration of ax and ay peaks. (Hz; 1 to 500; read at start)
    # sensors.vibration_frequency: 15.0
    ## Time constant of the accelerometer's filter. (s; 0 to 1; read at start)
    # sensors.acceleration_lag: 0.0
    ## Time constant of the gyro's filter. (s; 0 to 1; read at start)
    # sensors.gyro_lag: 0.0
    ## Of each axis's gain; drawn once a run. (0 to 0.2; read at start)
    # sensors.imu_scale_error: 0.0
    ## Of the IMU's yaw; drawn once a run. (rad; 0 to 0.5; read at start)
    # sensors.imu_misalignment: 0.0
    ## The IMU, from the centre of gravity. (wheelbases; -1 to 1; read at start)
    # sensors.imu_ahead: 0.0
    ## The IMU, from the centre of gravity. (wheelbases; -1 to 1; read at start)
    # sensors.imu_left: 0.0
    ## Resolution of ax and ay. (m/s²; 0 to 10; read at start)
    # sensors.acceleration_step: 0.0
    ## Resolution of yaw rate. (rad/s; 0 to 1; read at start)
    # sensors.gyro_step: 0.0
    ## Resolution of rim speed. (m/s; 0 to 10; read at start)
    # sensors.wheel_step: 0.0
    ## Resolution of the road-wheel angle. (rad; 0 to 1; read at start)
    # sensors.steering_step: 0.0
    ## From a velocity's stamp to its arrival. (s; 0 to 2; read at start)
    # sensors.velocity_latency: 0.0
    ## From an IMU sample's stamp to its arrival. (s; 0 to 2; read at start)
    # sensors.imu_latency: 0.0
    ## From a wheel speed's stamp to its arrival. (s; 0 to 2; read at start)
    # sensors.wheel_latency: 0.0
    ## From a steering angle's stamp to its arrival. (s; 0 to 2; read at start)
    # sensors.steering_latency: 0.0
    ## Error in the stamps of pose and velocity. (s; 0 to 0.1; read at start)
    # sensors.pose_jitter: 0.0
    ## Error in the IMU's stamps. (s; 0 to 0.1; read at start)
    # sensors.imu_jitter: 0.0
    ## Error in the stamps of wheel speed and steering. (s; 0 to 0.1; read at start)
    # sensors.wheel_jitter: 0.0
    ## Each sensor samples on a clock of its own. (read at start)
    # sensors.unsynchronised: false
    ## Turns of the mirror, each of which gives a scan. (Hz; 1 to 200; read at start)
    # sensors.lidar.rate: 40.0
    ## In a scan. (16 to 10000; read at start)
    # sensors.lidar.beams: 1081
    ## From the first beam to the last. (rad; 0.1 to 6.28319; read at start)
    # sensors.lidar.field: 4.71238898038469
    ## The last range is the oldest and the message does not say so, as an RPLIDAR's. (read at start)
    # sensors.lidar.last_beam_first: false
    ## The longest range. (m; 0.5 to 60; read at start)
    # sensors.lidar.reach: 10.0
    ## On each range. (m; 0 to 1; read at start)
    # sensors.lidar.noise: 0.012
    ## Share of the beams with no return. (0 to 1; read at start)
    # sensors.lidar.dropped: 0.02
    ## Share of the beams that return early, as from dust. (0 to 1; read at start)
    # sensors.lidar.stray: 0.001
    ## From a scan's last beam to its arrival. (s; 0 to 1; read at start)
    # sensors.lidar.latency: 0.01
    ## Error in the stamps. (s; 0 to 0.005; read at start)
    # sensors.lidar.jitter: 0.0005
    ## Of the beams above the floor. (m; 0.01 to 5; read at start)
    # sensors.lidar.height: 0.15
    ## RMS pitch and roll from bumps, besides the plant's own. (rad per m/s; 0 to 0.1; read at start)
    # sensors.lidar.wobble: 0.006
    ## Of each axis; drawn once a run. (rad; 0 to 0.2; read at start)
    # sensors.lidar.misalignment: 0.005
    ## The true room, as a ROS map; by default `lidar.map`. (read at start)
    # sensors.lidar.room: ""
    ## RMS distance of the walls from their mapped places. (m; 0 to 1; read at start)
    # sensors.lidar.warp: 0.015
    ## Stretches of wall moved by 0.1 to 0.3 m. (0 to 100; read at start)
    # sensors.lidar.moved_barriers: 3
    ## Who pace about beside the route, where there is room. (0 to 50; read at start)
    # sensors.lidar.people: 2
    ## Things on the floor: x, y, size, yaw, start. (read at start)
    # sensors.lidar.boxes: "[]"
    ## Of fixes. (Hz; 1 to 100; read at start)
    # sensors.gnss.rate: 10.0
    ## From a measurement to its arrival. (s; 0 to 1; read at start)
    # sensors.gnss.latency: 0.08
    ## From a measurement to its stamp. (s; -1 to 1; read at start)
    # sensors.gnss.stamp_delay: 0.0
    ## Error in the stamps. (s; 0 to 0.02; read at start)
    # sensors.gnss.jitter: 0.001
    ## New in each fix. (m; 0 to 10; read at start)
    # sensors.gnss.noise: 0.004
    ## An error that lasts about a second. (m; 0 to 10; read at start)
    # sensors.gnss.multipath: 0.008
    ## An error that lasts about a minute. (m; 0 to 10; read at start)
    # sensors.gnss.wander: 0.012
    ## Of the antenna's place; drawn once a run. (m; 0 to 1; read at start)
    # sensors.gnss.mounting_error: 0.01
    ## Whether it gives a velocity. (read at start)
    # sensors.gnss.velocity: true
    ## Both new in each fix, and lasting. (m/s; 0 to 10; read at start)
    # sensors.gnss.velocity_noise: 0.03
    ## Time constant of its smoothing. (s; 0 to 1; read at start)
    # sensors.gnss.velocity_lag: 0.01
    ## Both new and lasting. There is a heading with `gnss.baseline_yaw`. (rad; 0 to 1; read at start)
    # sensors.gnss.heading_noise: 0.005
    ## The last two send minus the yaw; the last also a deviation in 0.1°. (read at start)
    # sensors.gnss.heading_driver: "correct"
    ## The deviation stated of an RTK float solution, which errs by 0.25 m. (m; 0.001 to 10; read at start)
    # sensors.gnss.float_stated: 0.25
    ## Failures: kind, start, duration, size. (read at start)
    # sensors.gnss.outages: "[]"
