# The first test of Acosta and Kanarachos.
version: 2
extends: gravel_clothoid
description: The taught car holds 35° with no path to follow, as the radius opens from 10 to 100 m
path: {curvature: 0.1, end_curvature: 0.01, length: 900}
taught: {follow_path: false, radius_ramp: true}
start: {speed: 6}
