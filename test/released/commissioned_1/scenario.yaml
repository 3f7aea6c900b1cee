version: 1
description: 'Go: a rehearsed drift, on the circle given'
vehicle: vehicle.yaml
world: world.yaml
path:
  laps: 2.0
  curvature: 0.6
estimator:
  friction_doubt: 0.04
reference:
  type: manoeuvre
  sideslip: 0.46
  drift_radius: 2.5
  max_speed: 2.87
  entry_time: 4.0
manoeuvre:
  hard_corners: ease
  stiffest_tyre: 28.0
  corners:
  - s: 0.0
    sideslip: 0.46
  shares:
    steering: 0.85
    wheel_speed: 0.85
  margin: 0.2
  cautious: true
  keep_sliding: false
supervisor:
  fence:
  - - -4.37
    - -0.32
  - - -3.75
    - -1.38
  - - -2.88
    - -2.25
  - - -1.86
    - -2.85
  - - -0.78
    - -3.13
  - - 0.3
    - -3.13
  - - 1.66
    - -2.77
  - - 2.9
    - -2.05
  - - 3.74
    - -1.21
  - - 4.33
    - -0.18
  - - 4.64
    - 0.98
  - - 4.64
    - 2.17
  - - 4.34
    - 3.32
  - - 3.74
    - 4.35
  - - 2.9
    - 5.19
  - - 1.86
    - 5.79
  - - 0.69
    - 6.11
  - - -0.53
    - 6.11
  - - -1.8
    - 5.77
  - - -2.93
    - 5.11
  - - -3.79
    - 4.26
  - - -4.38
    - 3.23
  - - -4.69
    - 2.09
  - - -4.69
    - 0.88
  max_speed: 3.3
