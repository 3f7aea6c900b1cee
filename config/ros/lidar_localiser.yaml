# The parameters of lidar_localiser, with their defaults, generated from the schema.
# Copy this file and uncomment what you change: a line that stays a comment leaves the scenario's
# value alone. Give the copy to `with:=`, `--with`, `--params-file` or `ros2 param load`.
/**/lidar_localiser:
  ros__parameters:
    version: 2
    ## A ROS map's YAML file. With it, the pose comes from `scan` alone. (read at start)
    # lidar.map: ""
    ## The scanner, ahead of the rear axle. (m; -10 to 10; read at start)
    # lidar.x: 0.27
    ## The scanner, left of the centre line. (m; -10 to 10; read at start)
    # lidar.y: 0.0
    ## Its middle beam, left of the nose. (rad; -6.28319 to 6.28319; read at start)
    # lidar.yaw: 0.0
    ## Whether it sweeps clockwise, seen from above. (read at start)
    # lidar.upside_down: false
    ## By how much a scan's first beam is older than its stamp. (s; -0.25 to 0.25; read at start)
    # lidar.latency: 0.0
    ## Roughly where the car starts, as [x, y, yaw]; by default anywhere. (m, m, rad; read at start)
    # lidar.initial_pose: ""
    ## Stop for what is in the car's way and not on the map. (read at start)
    # lidar.obstacles: true
