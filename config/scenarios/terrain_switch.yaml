# Section 5.3.1 of Acosta and Kanarachos. The clothoid is gravel_clothoid's, begun from straight.
version: 2
extends: gravel_clothoid
description: Expecting gravel, the taught car brakes, recognises a slippery road and drifts on it
path: {curvature: 0, length: 750}
taught: {recognise_terrain: true, brake_test: true, lead_in: 100}
start: {speed: 18}
run: {settling_time: 22}
plant: {vehicle: electric_1580_low_friction}
