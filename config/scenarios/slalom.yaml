version: 2
description: A handbrake entry, two left and two right drifts past obstacles, and back to grip
vehicle: drift_coupe
world: full_size
path: {type: slalom, curvature: 0.0625, bends: 4, swing: 0.8, half_width: 6}
reference: {type: manoeuvre}
manoeuvre:
  entry: handbrake
  keep_sliding: true
  waypoints:
    - {s: 64, sideslip: -0.7}
    - {s: 72, sideslip: -0.7}
    - {s: 104, sideslip: 0.98}
    - {s: 142, sideslip: -0.98}
    - {s: 176, sideslip: 0.7}
    - {s: 184, sideslip: 0.7}
  obstacles:
    - {x: 62.6, y: 8.0, radius: 1.5}
    - {x: 77.7, y: 37.6, radius: 1.5}
    - {x: 106.9, y: 53.7, radius: 1.5}
    - {x: 122.1, y: 83.3, radius: 1.5}
start: {speed: 14}
