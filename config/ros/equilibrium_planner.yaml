# The parameters of equilibrium_planner, with their defaults, generated from the schema.
# Copy this file and uncomment what you change: a line that stays a comment leaves the scenario's
# value alone. Give the copy to `with:=`, `--with`, `--params-file` or `ros2 param load`.
/**/equilibrium_planner:
  ros__parameters:
    version: 2
    ## Expected tyre-road friction. (0.05 to 3; live)
    # vehicle.friction: <from the vehicle file>
    ## How the reference is made. (read at start)
    # reference.type: "equilibrium"
    ## Size of the sideslip; 0: grip. (rad; 0 to 1.3; live)
    # reference.sideslip: 0.5
    ## Hold this steering, signed as in a left turn, instead of `sideslip`. (rad; -1.5 to 1.5; read at start)
    # reference.steering: ""
    ## Drift only in turns tighter than this. (m; 0.1 to 10000; read at start)
    # reference.drift_radius: 100.0
    ## Highest speed while gripping; by default set by the car's size. (m/s; 0.1 to 100; read at start)
    # reference.max_speed: ""
    ## Time for the sideslip to build, in the car's time scale. (√(L/g); 0.5 to 50; read at start)
    # reference.entry_time: 3.0
    ## How each drift is started. (read at start)
    # manoeuvre.entry: "power"
    ## What the car may still be doing where the path ends. (read at start)
    # manoeuvre.finish: "grip"
    ## Keep the rear wheels spinning through each transition between drifts. (read at start)
    # manoeuvre.keep_sliding: false
    ## A corner the car cannot drift as asked: no plan, or another angle or grip. (read at start)
    # manoeuvre.hard_corners: "refuse"
    ## Corners with less sideslip than the reference's: s, sideslip. (read at start)
    # manoeuvre.corners: "[]"
    ## Sideslips to reach, in place of one for each corner: s, sideslip. (read at start)
    # manoeuvre.waypoints: "[]"
    ## Discs to avoid: x, y, radius, pass_on. (read at start)
    # manoeuvre.obstacles: "[]"
    ## Between the body and any edge; by default 0.4 of the car's width. (m; 0 to 100; read at start)
    # manoeuvre.margin: ""
    ## Plan as if no tyre's stiffness over its friction were more. (1/rad; 5 to 1000; read at start)
    # manoeuvre.stiffest_tyre: ""
    ## Prefer less sideslip to using up the front tyres or the countersteer. (read at start)
    # manoeuvre.cautious: false
    ## Share of the steering range that a plan may use. (0.05 to 1; read at start)
    # manoeuvre.shares.steering: 0.9
    ## Share of the steering rate, likewise. (0.05 to 1; read at start)
    # manoeuvre.shares.steering_rate: 0.6
    ## Share of the torque and power, likewise. (0.05 to 1; read at start)
    # manoeuvre.shares.drive: 0.8
    ## Share of the drive's rate, likewise. (0.05 to 1; read at start)
    # manoeuvre.shares.drive_rate: 0.5
    ## Share of the highest wheel speed, likewise. (0.05 to 1; read at start)
    # manoeuvre.shares.wheel_speed: 0.9
    ## Share of the friction to corner with while gripping. (0.05 to 1; read at start)
    # manoeuvre.shares.friction: 0.6
    ## To hold; positive turns left. (rad/s; -20 to 20; live)
    # goal.yaw_rate: 3.0
    ## Forward speed to hold with it; by default any. (m/s; 0.05 to 100; read at start)
    # goal.speed: ""
    ## Share by which their means may miss. (0.001 to 1; read at start)
    # goal.tolerance: 0.05
    ## Where to park; the plan starts at the origin. (m; -1000 to 1000; read at start)
    # goal.x: 4.0
    ## Where to park. (m; -1000 to 1000; read at start)
    # goal.y: 2.0
    ## Heading when parked; the plan starts at 0. (rad; -7 to 7; read at start)
    # goal.yaw: 3.141592653589793
    ## From rest to rest. (s; 0.2 to 30; read at start)
    # goal.time: 2.25
    ## Whether negative torque drives this car backwards. (read at start)
    # goal.reverse: false
    ## Share of traction and steering to plan with. (0.1 to 1; read at start)
    # goal.effort: 0.75
    ## How near counts as parked, in wheelbases. (L; 0.001 to 100; read at start)
    # goal.position_tolerance: 0.5
    ## How straight counts as parked. (rad; 0.001 to 3.14159; read at start)
    # goal.yaw_tolerance: 0.3
