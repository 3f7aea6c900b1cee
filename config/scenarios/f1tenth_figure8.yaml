version: 2
description: A rear-drive F1TENTH car starts from rest and drifts five laps of a figure of eight
extends: f1tenth_donut
vehicle: f1tenth_rwd
world: vesc_imu
path: {type: figure8, curvature: 0.666666666667, laps: 5}
reference: {type: manoeuvre, sideslip: 0.4}
manoeuvre: {finish: drift}
run: {duration: null, settling_time: 3}
