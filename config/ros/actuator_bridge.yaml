# The parameters of actuator_bridge, with their defaults, generated from the schema.
# Copy this file and uncomment what you change: a line that stays a comment leaves the scenario's
# value alone. Give the copy to `with:=`, `--with`, `--params-file` or `ros2 param load`.
/**/actuator_bridge:
  ros__parameters:
    version: 2
    ## Expected tyre-road friction. (0.05 to 3; live)
    # vehicle.friction: <from the vehicle file>
    ## An older plan or state is stale. (s; 0.02 to 2; live)
    # supervisor.plan_timeout: 0.09
    ## A higher ground speed ends the run; by default a tenth above the top wheel speed. (m/s; 0.1 to 200; live)
    # supervisor.max_speed: ""
    ## Corners [x, y] of the area in which the car must be able to stop. (m; live)
    # supervisor.fence: "[]"
    ## How far the car's centre may pass the road's edge; by default half a wheelbase. (m; -100 to 1e+06; live)
    # supervisor.road_margin: ""
    ## End the run after driving for this long. (s; 0.1 to 86400; live)
    # supervisor.time_limit: ""
    ## Share of the tyres' grip that a controlled stop uses. (0.1 to 1; live)
    # supervisor.braking: 0.6
    ## Keep braking at rest. False where negative torque reverses the car; by default false only with a motor for each wheel. (read at start)
    # supervisor.hold_brake: ""
    ## A joystick silent for longer is lost. The stock driver leaves gaps of 0.1 s. (s; 0.02 to 1; read at start)
    # supervisor.deadman_timeout: 0.17
    ## The watchdog stops an F1TENTH car whose bridge is silent for longer, and for at least 2.6 control periods. (s; 0.05 to 10; read at start)
    # supervisor.bridge_timeout: 0.11
    ## Simulated time that stands still for longer stops the car. (s; 0.05 to 3600; live)
    # supervisor.clock_timeout: 1.0
    ## A car with a deadman disarms if it has not set off by then. (s; 1 to 600; read at start)
    # supervisor.arm_timeout: 30.0
    ## On the wall clock, the car does not arm or set off while a larger share of the plans takes over a period; 1: never refuse. (0 to 1; live)
    # supervisor.late_share: 0.2
