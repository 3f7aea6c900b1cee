# The parameters of drift_controller, with their defaults, generated from the schema.
# Copy this file and uncomment what you change: a line that stays a comment leaves the scenario's
# value alone. Give the copy to `with:=`, `--with`, `--params-file` or `ros2 param load`.
/**/drift_controller:
  ros__parameters:
    version: 1
    ## Expected tyre-road friction. (0.05 to 3; live)
    # vehicle.friction: <from the vehicle file>
    ## The control method; each has a section of its own name. (read at start)
    # controller.type: "nmpc"
    ## Of the estimate and the control step. (Hz; 20 to 200; read at start)
    # controller.rate: 50.0
    ## Length of the horizon. (√(L/g); 1 to 8; live)
    # nmpc.horizon: 4.5
    ## Distance from the path. (0 to 1e+06; live)
    # nmpc.weights.lateral: 100.0
    ## Direction of travel against the path's. (0 to 1e+06; live)
    # nmpc.weights.course: 50.0
    ## Sideslip error. (0 to 1e+06; live)
    # nmpc.weights.sideslip: 50.0
    ## Yaw-rate error. (0 to 1e+06; live)
    # nmpc.weights.yaw_rate: 3.0
    ## Speed error while gripping. (0 to 1e+06; live)
    # nmpc.weights.grip_speed: 5.0
    ## Speed error while drifting, where the path sets the speed. (0 to 1e+06; live)
    # nmpc.weights.drift_speed: 0.3
    ## Wheel speed against the reference's slip. (0 to 1e+06; live)
    # nmpc.weights.wheel_slip: 0.5
    ## Front slip; guides the solver where the tyre curve is flat. (0 to 1e+06; live)
    # nmpc.weights.front_slip: 1.0
    ## Steering rate against the reference's. (0 to 1e+06; live)
    # nmpc.weights.steering_rate: 3.0
    ## Rate of torque or of commanded wheel speed, likewise. (0 to 1e+06; live)
    # nmpc.weights.drive_rate: 0.5
    ## Multiplies the state weights at the horizon's end. (0 to 1e+06; live)
    # nmpc.weights.terminal: 1.0
    ## Sideslip and lateral error not decaying at the end. (0 to 1e+06; live)
    # nmpc.weights.stability: 10.0
    ## Change of planned front slip in one iteration. (0 to 1e+06; live)
    # nmpc.weights.front_caution: 500.0
    ## Change of planned wheel slip in one iteration. (0 to 1e+06; live)
    # nmpc.weights.rear_caution: 500.0
    ## The body passing the road's edge. (0 to 1e+06; live)
    # nmpc.weights.road: 10000.0
    ## Share of the steering range to use. (0.05 to 1; live)
    # nmpc.limits.steering: 1.0
    ## Share of the steering rate to use. (0.05 to 1; live)
    # nmpc.limits.steering_rate: 1.0
    ## Share of the torque, or of the wheel speed, to use. (0.05 to 1; live)
    # nmpc.limits.drive: 1.0
    ## Share of the drive's rate to use. (0.05 to 1; live)
    # nmpc.limits.drive_rate: 1.0
    ## Soft bound on front slip; the tyre peaks near 3. (μ/stiffness; 0.5 to 100; live)
    # nmpc.limits.front_slip: 3.0
    ## Kept between body and road edge. (m; 0 to 10; live)
    # nmpc.limits.road_margin: 0.0
