# The parameters of path_reference, with their defaults, generated from the schema.
# Copy this file and uncomment what you change: a line that stays a comment leaves the scenario's
# value alone. Give the copy to `with:=`, `--with`, `--params-file` or `ros2 param load`.
/**/path_reference:
  ros__parameters:
    version: 2
    ## Shape of the path, from the origin along +x. `path.file` replaces it. (read at start)
    # path.type: "circle"
    ## Curvature at the start, or of the first bend; positive turns left. (1/m; -20 to 20; read at start)
    # path.curvature: 0.05
    ## A clothoid's curvature at its end. (1/m; -20 to 20; read at start)
    # path.end_curvature: 0.05
    ## A clothoid's length. (m; 0.1 to 100000; read at start)
    # path.length: 100.0
    ## Length over which a figure8 or slalom changes direction. (radii; 0.1 to 4; read at start)
    # path.transition: 1.5
    ## A slalom's bends, left and right in turn. (2 to 1000; read at start)
    # path.bends: 4
    ## Half the turn of each of a slalom's bends. (rad; 0.1 to 1.5; read at start)
    # path.swing: 0.9
    ## A track file, a ROS map's YAML file, or a log to take a lap from. (read at start)
    # path.file: ""
    ## A headerless file's columns, such as x,y,right,left. (read at start)
    # path.columns: ""
    ## Name or number of the line to use, in a file of several; or of two edges. (read at start)
    # path.line: ""
    ## A second track file; it and `path.file` are then the road's edges. (read at start)
    # path.other_edge: ""
    ## The [latitude, longitude] at which x and y are 0; by default the first point. (deg; read at start)
    # path.origin: "[]"
    ## Whether the file is a loop; by default detected. (read at start)
    # path.closed: ""
    ## Which way round a map's loop. (read at start)
    # path.direction: "anticlockwise"
    ## The [x, y] that chooses a map's loop, and near which it begins; else [0, 0]. (m; read at start)
    # path.start: ""
    ## Road on each side, where no file gives it; by default two wheelbases. (m; read at start)
    # path.half_width: ""
    ## Share of the road's spare width to use for a line of more even curvature. (0 to 0.9; read at start)
    # path.leeway: 0.0
    ## Laps of a closed path. (0.01 to 10000; read at start)
    # path.laps: 1.0
