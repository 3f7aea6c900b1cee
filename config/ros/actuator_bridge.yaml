# The parameters of actuator_bridge, with their defaults, generated from the schema.
# Copy this file and uncomment what you change: a line that stays a comment leaves the scenario's
# value alone. Give the copy to `with:=`, `--with`, `--params-file` or `ros2 param load`.
/**/actuator_bridge:
  ros__parameters:
    version: 1
    ## Expected tyre-road friction. (0.05 to 3; live)
    # vehicle.friction: <from the vehicle file>
    ## An older plan is stale. (s; 0.02 to 2; live)
    # supervisor.plan_timeout: 0.09
