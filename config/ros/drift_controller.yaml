# The parameters of drift_controller, with their defaults, generated from the schema.
# Copy this file and uncomment what you change: a line that stays a comment leaves the scenario's
# value alone. Give the copy to `with:=`, `--with`, `--params-file` or `ros2 param load`.
/**/drift_controller:
  ros__parameters:
    version: 2
    ## Expected tyre-road friction. (0.05 to 3; live)
    # vehicle.friction: <from the vehicle file>
    ## The control method; each has a section of its own name. (read at start)
    # controller.type: "nmpc"
    ## Of the estimate and the control step. (Hz; 20 to 200; read at start)
    # controller.rate: 50.0
    ## Real-time priority of the nodes, where Linux permits it; 0: none. (0 to 90; read at start)
    # controller.priority: 40
    ## Give up the drift when the road is at risk. (live)
    # governor.enabled: true
    ## Grip while the dead time is this far over the vehicle file's. (s; 0 to 1; live)
    # governor.extra_delay: 0.18
    ## Length of the horizon. (√(L/g); 1 to 8; live)
    # nmpc.horizon: 5.5
    ## Distance from the path, in units of L + 0.4 m. (0 to 1e+06; live)
    # nmpc.weights.lateral: 1100.0
    ## Direction of travel against the path's. (0 to 1e+06; live)
    # nmpc.weights.course: 150.0
    ## Sideslip error. (0 to 1e+06; live)
    # nmpc.weights.sideslip: 900.0
    ## Yaw-rate error. (0 to 1e+06; live)
    # nmpc.weights.yaw_rate: 20.0
    ## Speed error while gripping. (0 to 1e+06; live)
    # nmpc.weights.grip_speed: 50.0
    ## Speed error while drifting, where the path sets the speed. (0 to 1e+06; live)
    # nmpc.weights.drift_speed: 12.0
    ## Wheel speed against the reference's slip. (0 to 1e+06; live)
    # nmpc.weights.wheel_slip: 7.0
    ## Front slip; guides the solver where the tyre curve is flat. (0 to 1e+06; live)
    # nmpc.weights.front_slip: 1.0
    ## Steering rate against the reference's. (0 to 1e+06; live)
    # nmpc.weights.steering_rate: 3.0
    ## Likewise for the steering command, which leads the servo. (0 to 1e+06; live)
    # nmpc.weights.command_rate: 150.0
    ## Torque rate against the reference's, on a torque drive. (0 to 1e+06; live)
    # nmpc.weights.torque_rate: 2.0
    ## Likewise for the rate of a commanded wheel speed. (0 to 1e+06; live)
    # nmpc.weights.wheel_acceleration: 25.0
    ## Multiplies the state weights at the horizon's end. (0 to 1e+06; live)
    # nmpc.weights.terminal: 1.0
    ## Sideslip and lateral error not decaying at the end. (0 to 1e+06; live)
    # nmpc.weights.stability: 10.0
    ## Change of planned front slip in one iteration. (0 to 1e+06; live)
    # nmpc.weights.front_caution: 60.0
    ## Change of planned wheel slip in one iteration. (0 to 1e+06; live)
    # nmpc.weights.rear_caution: 300.0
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
    ## Share of the steering range that plans leave to feedback. (0 to 0.5; live)
    # nmpc.limits.steering_reserve: 0.04
    ## Share of the friction that a plan's later stages leave unused. (0 to 0.2; live)
    # nmpc.limits.grip_reserve: 0.025
    ## Soft bound on front slip. Past its peak near 3, the tyre brakes the car. (μ/stiffness; 0.5 to 100; live)
    # nmpc.limits.front_slip: 7.0
    ## Kept between body and road edge. (m; 0 to 10; live)
    # nmpc.limits.road_margin: 0.0
    ## Each of the first 5 steps; by default 0.75 m, less below a 2.5 m wheelbase. (m; 0.005 to 20; live)
    # spatial_nmpc.short_step: ""
    ## Each of the other 15; by default 3 m, less below a 2.5 m wheelbase. (m; 0.005 to 20; live)
    # spatial_nmpc.long_step: ""
    ## SQP iterations a step. (1 to 50; live)
    # spatial_nmpc.iterations: 2
    ## Bound on steering acceleration. (rad·g/L; 0.1 to 1000; live)
    # spatial_nmpc.steering_acceleration: 10.0
    ## Rate at which sideslip error should fade at the end. (√(g/L); 0 to 100; live)
    # spatial_nmpc.sideslip_decay: 1.0
    ## Rate at which lateral error should fade at the end. (√(g/L); 0 to 100; live)
    # spatial_nmpc.lateral_decay: 1.0
    ## The published isotropic brush tyre, or the vehicle file's own law. (read at start)
    # spatial_nmpc.tyres: "fiala"
    ## Move load between the axles; the paper does not. (read at start)
    # spatial_nmpc.load_transfer: true
    ## Use the estimator's friction instead of the vehicle file's. (live)
    # spatial_nmpc.estimated_friction: true
    ## Lag of the model-error observer; null: none. (√(L/g); 0.5 to 100; live)
    # spatial_nmpc.observer_lag: 1.0
    ## Distance from the path. (0 to 1e+06; live)
    # spatial_nmpc.weights.lateral: 100.0
    ## Sideslip error. (0 to 1e+06; live)
    # spatial_nmpc.weights.sideslip: 150.0
    ## Direction of travel against the path's. (0 to 1e+06; live)
    # spatial_nmpc.weights.course: 100.0
    ## Torque rate against the reference's. (0 to 1e+06; live)
    # spatial_nmpc.weights.drive_rate: 0.5
    ## Steering rate against the reference's. (0 to 1e+06; live)
    # spatial_nmpc.weights.steering_rate: 5.0
    ## Wheel speed against the reference's. (0 to 1e+06; live)
    # spatial_nmpc.weights.wheel_speed: 1.0
    ## Front slip; guides the solver where the tyre curve is flat. (0 to 1e+06; live)
    # spatial_nmpc.weights.front_slip: 3.0
    ## The body passing the road's edge. (0 to 1e+06; live)
    # spatial_nmpc.weights.road: 10000.0
    ## Sideslip error not decaying at the end. (0 to 1e+06; live)
    # spatial_nmpc.weights.sideslip_stability: 10.0
    ## Lateral error not decaying at the end. (0 to 1e+06; live)
    # spatial_nmpc.weights.lateral_stability: 10.0
    ## Damps each iteration's change of tyre slip. (0 to 1e+06; live)
    # spatial_nmpc.weights.caution: 100.0
    ## Of 50 steps; by default 1 s, or 4·√(L/g) if that is more. (s; 0.2 to 4; live)
    # fused_nmpc.horizon: ""
    ## SQP iterations a step. (1 to 50; live)
    # fused_nmpc.iterations: 1
    ## Below this speed the model is kinematic. (√(g·L); 0.01 to 2; read at start)
    # fused_nmpc.blend_min: 0.05
    ## Above this speed it is dynamic. (√(g·L); 0.02 to 3; read at start)
    # fused_nmpc.blend_max: 0.3
    ## Let force use up lateral grip and move load; the published model does not. (read at start)
    # fused_nmpc.coupled: true
    ## Rear share of the force, with four motors. (0 to 1; read at start)
    # fused_nmpc.rear_share: 0.5
    ## Keep x and y within this of the origin; by default anywhere. (m; 0.1 to 100000; read at start)
    # fused_nmpc.area: ""
    ## Use the estimator's friction instead of the vehicle file's. (live)
    # fused_nmpc.estimated_friction: true
    ## Lag of the model-error observer; null: none. (√(L/g); 0.5 to 100; live)
    # fused_nmpc.observer_lag: 1.0
    ## Forward speed, when the goal has one. (0 to 1e+06; live)
    # fused_nmpc.goal_weights.speed: 1.0
    ## Yaw rate. (0 to 1e+06; live)
    # fused_nmpc.goal_weights.yaw_rate: 1.0
    ## Steering against the steady turn's, when the goal has a speed. (0 to 1e+06; live)
    # fused_nmpc.goal_weights.steering: 0.3
    ## Force, in g, against the steady turn's. (0 to 1e+06; live)
    # fused_nmpc.goal_weights.force: 0.3
    ## Steering rate. (0 to 1e+06; live)
    # fused_nmpc.goal_weights.steering_rate: 0.01
    ## Damps each iteration's change of slip and force. (0 to 1e+06; live)
    # fused_nmpc.goal_weights.caution: 5.0
    ## Each of x and y. (0 to 1e+06; live)
    # fused_nmpc.trajectory_weights.position: 1.0
    ## Yaw. (0 to 1e+06; live)
    # fused_nmpc.trajectory_weights.yaw: 1.0
    ## Each of vx and vy. (0 to 1e+06; live)
    # fused_nmpc.trajectory_weights.velocity: 0.1
    ## Yaw rate. (0 to 1e+06; live)
    # fused_nmpc.trajectory_weights.yaw_rate: 0.1
    ## Steering angle. (0 to 1e+06; live)
    # fused_nmpc.trajectory_weights.steering: 0.1
    ## Force, in g, against the plan's. (0 to 1e+06; live)
    # fused_nmpc.trajectory_weights.force: 0.05
    ## Steering rate against the plan's. (0 to 1e+06; live)
    # fused_nmpc.trajectory_weights.steering_rate: 0.001
    ## Damps each iteration's change of slip and force. (0 to 1e+06; live)
    # fused_nmpc.trajectory_weights.caution: 5.0
    ## Distance from the path. (0 to 1e+06; live)
    # fused_nmpc.path_weights.position: 100.0
    ## Yaw. (0 to 1e+06; live)
    # fused_nmpc.path_weights.yaw: 500.0
    ## Velocity along the reference's. (0 to 1e+06; live)
    # fused_nmpc.path_weights.speed: 10.0
    ## Velocity across the reference's, which is sideslip error. (0 to 1e+06; live)
    # fused_nmpc.path_weights.sideways: 3.0
    ## Yaw rate. (0 to 1e+06; live)
    # fused_nmpc.path_weights.yaw_rate: 15.0
    ## Steering angle. (0 to 1e+06; live)
    # fused_nmpc.path_weights.steering: 10.0
    ## Force, in g, against the reference's. (0 to 1e+06; live)
    # fused_nmpc.path_weights.force: 100.0
    ## Steering rate against the reference's. (0 to 1e+06; live)
    # fused_nmpc.path_weights.steering_rate: 10.0
    ## Damps each iteration's change of slip and force. (0 to 1e+06; live)
    # fused_nmpc.path_weights.caution: 1000.0
    ## The vehicle file's tyres under a wheel slip, or the papers' friction circle. (read at start)
    # two_layer.model: "slip"
    ## Stages of the linear MPC. (5 to 60; read at start)
    # two_layer.stages: 20
    ## Length of a stage; 0.1 s for the papers' car. (√(L/g); 0.05 to 1; read at start)
    # two_layer.step: 0.18
    ## Speed against the equilibrium's. (1e-06 to 1e+06; live)
    # two_layer.weights.speed: 0.1
    ## Sideslip error. (1e-06 to 1e+06; live)
    # two_layer.weights.sideslip: 30.0
    ## Yaw-rate error. (1e-06 to 1e+06; live)
    # two_layer.weights.yaw_rate: 10.0
    ## Direction of travel against that of the circle asked for. (1e-06 to 1e+06; live)
    # two_layer.weights.course: 500.0
    ## Steering against the equilibrium's. (1e-06 to 1e+06; live)
    # two_layer.weights.steering: 1.0
    ## Slip ratio, or drive force per unit load, likewise. (1e-06 to 1e+06; live)
    # two_layer.weights.thrust: 0.3
    ## Change of steering from stage to stage. (1e-06 to 1e+06; live)
    # two_layer.weights.steering_change: 3.0
    ## Change of thrust from stage to stage. (1e-06 to 1e+06; live)
    # two_layer.weights.thrust_change: 1.0
    ## Least drive force, if not the car's. (N; read at start)
    # two_layer.min_force: ""
    ## Most drive force, if not the car's. (N; read at start)
    # two_layer.max_force: ""
    ## Fastest change of it, in the `force` model. (N/s; read at start)
    # two_layer.force_rate: ""
    ## Tightest circle to correct an error with. (m; read at start)
    # two_layer.min_radius: ""
    ## Widest circle to correct an error with. (m; read at start)
    # two_layer.max_radius: ""
    ## Arcs in the upper MPC's horizon. (5 to 60; read at start)
    # two_layer.upper.stages: 40
    ## Distance from the path. (0.001 to 1e+06; live)
    # two_layer.upper.position_weight: 10.0
    ## Change of radius. (0.001 to 1e+06; live)
    # two_layer.upper.radius_weight: 20.0
    ## Change of arc length. (0.001 to 1e+06; live)
    # two_layer.upper.length_weight: 20.0
    ## Chance constraint on speed. (m/s; live)
    # two_layer.max_speed: ""
    ## Chance constraint on sideslip. (rad; 0.1 to 1.5; live)
    # two_layer.max_sideslip: 1.5
    ## And on yaw rate. (rad/s; live)
    # two_layer.max_yaw_rate: ""
    ## Chance of passing each of these. (1e-06 to 0.5; live)
    # two_layer.risk: 0.05
    ## The vehicle file's tyres under a wheel slip, or the papers' friction circle. (read at start)
    # almpc.model: "slip"
    ## Stages of the linear MPC. (5 to 60; read at start)
    # almpc.stages: 20
    ## Length of a stage; 0.1 s for the papers' car. (√(L/g); 0.05 to 1; read at start)
    # almpc.step: 0.18
    ## Speed against the equilibrium's. (1e-06 to 1e+06; live)
    # almpc.weights.speed: 0.1
    ## Sideslip error. (1e-06 to 1e+06; live)
    # almpc.weights.sideslip: 30.0
    ## Yaw-rate error. (1e-06 to 1e+06; live)
    # almpc.weights.yaw_rate: 10.0
    ## Direction of travel against that of the circle asked for. (1e-06 to 1e+06; live)
    # almpc.weights.course: 500.0
    ## Steering against the equilibrium's. (1e-06 to 1e+06; live)
    # almpc.weights.steering: 1.0
    ## Slip ratio, or drive force per unit load, likewise. (1e-06 to 1e+06; live)
    # almpc.weights.thrust: 0.3
    ## Change of steering from stage to stage. (1e-06 to 1e+06; live)
    # almpc.weights.steering_change: 3.0
    ## Change of thrust from stage to stage. (1e-06 to 1e+06; live)
    # almpc.weights.thrust_change: 1.0
    ## Least drive force, if not the car's. (N; read at start)
    # almpc.min_force: ""
    ## Most drive force, if not the car's. (N; read at start)
    # almpc.max_force: ""
    ## Fastest change of it, in the `force` model. (N/s; read at start)
    # almpc.force_rate: ""
    ## Tightest circle to correct an error with. (m; read at start)
    # almpc.min_radius: ""
    ## Widest circle to correct an error with. (m; read at start)
    # almpc.max_radius: ""
    ## How the radius is chosen; the circle fit is the paper's baseline. (read at start)
    # almpc.law: "look_ahead"
    ## The equilibrium's steering, signed as in a left turn; by default the reference's. (rad; -1.5 to 1.5; live)
    # almpc.steering: ""
    ## Multiplies the path's radius. (0 to 2; live)
    # almpc.radius_weight: 1.0
    ## Radius added for look-ahead error inwards. (m/m; -20 to 20; live)
    # almpc.error_weight: 3.0
    ## Where the error is measured; by default four wheelbases. (m; 0 to 100; live)
    # almpc.look_ahead: ""
    ## Countersteer added for look-ahead error inwards; by default 0.75 rad a wheelbase. (rad/m; -10 to 10; live)
    # almpc.steering_gain: ""
    ## The file from `drift teach`; by default a simulated driver teaches. (read at start)
    # taught.networks: ""
    ## Whose networks to start with, and what logs teach. (read at start)
    # taught.terrain: "gravel"
    ## Switch networks after a hard braking event. (read at start)
    # taught.recognise_terrain: false
    ## Begin by braking hard in a straight line. (read at start)
    # taught.brake_test: false
    ## Networks trained, of which the most typical is kept. (1 to 500; read at start)
    # taught.ensemble: 50
    ## False: drive the curvature with no correction. (read at start)
    # taught.follow_path: true
    ## Make a clothoid's radius linear, not its curvature. (read at start)
    # taught.radius_ramp: false
    ## A straight before the clothoid. (m; 0 to 10000; read at start)
    # taught.lead_in: 0.0
    ## The sideslip falls by this and returns, as a sinusoid. (rad; 0 to 1.3; read at start)
    # taught.sideslip_swing: 0.0
    ## Of that sinusoid. (Hz; 0.001 to 1; read at start)
    # taught.swing_frequency: 0.05
    ## PID gain on lateral error. (1/s²; 0 to 100; live)
    # taught.proportional: 0.45
    ## PID gain on its rate. (1/s; 0 to 100; live)
    # taught.derivative: 1.05
    ## PID gain on its integral. (1/s³; 0 to 100; live)
    # taught.integral: 0.03
    ## Of the MPC's horizon, each about 0.15·√(wheelbase/g). (2 to 100; read at start)
    # taught.stages: 8
    ## Free moves; the last is held. (1 to 100; read at start)
    # taught.control_stages: 4
    ## On straying from the corrected curvature. (1e-06 to 1e+06; live)
    # taught.weights.course: 4000.0
    ## On sideslip. (1e-06 to 1e+06; live)
    # taught.weights.sideslip: 4000.0
    ## On speed. (1e-06 to 1e+06; live)
    # taught.weights.speed: 700.0
    ## On yaw rate. (1e-06 to 1e+06; live)
    # taught.weights.yaw_rate: 10000.0
    ## On each wheel's speed. (1e-06 to 1e+06; live)
    # taught.weights.wheel_speed: 0.1
    ## On steering other than the driver's. (1e-06 to 1e+06; live)
    # taught.weights.steering: 5.0
    ## On each torque other than the driver's. (1e-06 to 1e+06; live)
    # taught.weights.torque: 30.0
    ## On the change of steering between stages. (1e-06 to 1e+06; live)
    # taught.weights.steering_change: 30.0
    ## On the change of each torque between stages. (1e-06 to 1e+06; live)
    # taught.weights.torque_change: 10.0
    ## A residual model from `drift learn`. (read at start)
    # learning.model: ""
    ## Take up a new model whenever that file is replaced. (read at start)
    # learning.watch: false
    ## Two VFE processes, for deep drift and transition, or one of a kind. (read at start)
    # learning.gp: "local_vfe"
    ## Of each sparse process. (2 to 100; read at start)
    # learning.inducing_points: 15
    ## Kept for training, over all processes. (40 to 600; read at start)
    # learning.max_samples: 200
