# The parameters of state_estimator, with their defaults, generated from the schema.
# Copy this file and uncomment what you change: a line that stays a comment leaves the scenario's
# value alone. Give the copy to `with:=`, `--with`, `--params-file` or `ros2 param load`.
/**/state_estimator:
  ros__parameters:
    version: 2
    ## Expected tyre-road friction. (0.05 to 3; live)
    # vehicle.friction: <from the vehicle file>
    ## The least assumed of each pose sample. (m; 1e-06 to 1000; live)
    # estimator.position_noise: 0.002
    ## The least assumed of each pose sample. (rad; 1e-06 to 1000; live)
    # estimator.yaw_noise: 0.003
    ## The least assumed of each ground-velocity sample, if there are any. (m/s; 1e-06 to 1000; live)
    # estimator.velocity_noise: 0.05
    ## The least assumed of each accelerometer sample. (m/s²; 1e-06 to 1000; live)
    # estimator.acceleration_noise: 0.1
    ## The least assumed of each gyro sample. (rad/s; 1e-06 to 1000; live)
    # estimator.gyro_noise: 0.005
    ## The least assumed of each wheel-speed sample. (m/s; 1e-06 to 1000; live)
    # estimator.wheel_noise: 0.05
    ## The least assumed of each steering sample, if there are any. (rad; 1e-06 to 1000; live)
    # estimator.steering_noise: 0.002
    ## Likely size of the accelerometer's bias. (m/s²; 1e-06 to 1000; live)
    # estimator.acceleration_bias: 0.2
    ## Likely size of the gyro's bias. (rad/s; 1e-06 to 1000; live)
    # estimator.gyro_bias: 0.02
    ## Velocity change that the accelerometer misses. (m/s/√s; 1e-06 to 1000; live)
    # estimator.velocity_drift: 0.02
    ## How quickly acceleration may change. (m/s²/√s; 1e-06 to 1000; live)
    # estimator.jerk_noise: 8.0
    ## How quickly yaw rate may change. (rad/s/√s; 1e-06 to 1000; live)
    # estimator.yaw_acceleration_noise: 0.8
    ## How far the file's friction may be out at the start, as a share. (0.005 to 0.5; read at start)
    # estimator.friction_doubt: 0.12
    ## How quickly friction may wander, as a share. (1/√s; 1e-06 to 1000; live)
    # estimator.friction_drift: 0.008
    ## How quickly unmodelled forces may change. (m/s²/√s; 1e-06 to 1000; live)
    # estimator.residual_drift: 0.11
    ## A sample further out is an outlier. (σ; 2 to 1000; live)
    # estimator.gate: 6.0
    ## A lasting pose step above this is a fault. (m; 0.01 to 100; live)
    # estimator.jump_distance: 0.3
    ## The longest pose gap to ride through. (s; 0.02 to 10; live)
    # estimator.pose_timeout: 0.36
    ## The longest gap in the IMU, wheel speed or steering. (s; 0.01 to 10; live)
    # estimator.sensor_timeout: 0.08
    ## Older samples are dropped. (s; 0 to 2; read at start)
    # estimator.max_lateness: 0.3
    ## Learn the dead time from how the actuators answer. (live)
    # estimator.estimate_delay: true
    ## The [latitude, longitude] at which x (east) and y (north) are 0. With it, the pose comes from `fix`. (deg; read at start)
    # gnss.origin: "[]"
    ## The antenna, ahead of the rear axle. (m; -10 to 10; read at start)
    # gnss.x: 0.0
    ## The antenna, left of the centre line. (m; -10 to 10; read at start)
    # gnss.y: 0.0
    ## The antenna, above the centre of gravity. (m; -1 to 5; read at start)
    # gnss.height: 0.0
    ## By how much a fix and its velocity are older than their stamps. (s; -0.25 to 0.25; read at start)
    # gnss.latency: 0.0
    ## Use the receiver's velocity, if it gives one. (read at start)
    # gnss.use_velocity: true
    ## The line between two antennas, left of the nose. Without it, no heading is read. (rad; -6.28319 to 6.28319; read at start)
    # gnss.baseline_yaw: ""
    ## By how much a heading is older than its stamp. (s; -0.25 to 0.25; read at start)
    # gnss.heading_latency: 0.0
    ## Use only fixes whose status is `STATUS_GBAS_FIX`. (read at start)
    # gnss.require_rtk: true
    ## A fix that states a larger deviation is taken for RTK float, and not used. (m; 0.001 to 100; read at start)
    # gnss.max_deviation: 0.04
    ## Of a fix that states no covariance; by default it is too poor. (m; 0.001 to 100; read at start)
    # gnss.unstated_deviation: ""
    ## With a larger deviation, the heading counts as not known. (rad; 0.005 to 0.2; read at start)
    # gnss.max_heading_deviation: 0.05
    ## Publish odom → base_link, and with `lidar.map` also map → odom and base_link → laser. By default only with `lidar.map`. (read at start)
    # odometry.transforms: ""
