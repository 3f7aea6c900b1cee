version: 2
description: The MIT RACECAR starts from rest and drifts three laps of a figure of eight
extends: racecar_circle
world: vesc_imu
path: {type: figure8, curvature: 1.2, laps: 3, half_width: 0.65}
reference: {type: manoeuvre, sideslip: 0.55}
manoeuvre: {finish: drift}
nmpc:
  weights: {lateral: 1300, drift_speed: 8, command_rate: 10, rear_caution: 60}  # For quick reversals.
