version: 2
description: CommonRoad's BMW starts from standstill and drifts three laps of a 10 m circle
vehicle: bmw_320i
world: full_size
path: {type: circle, curvature: 0.1, laps: 3}
reference: {sideslip: 0.61}
run: {settling_time: 6}
plant: {type: commonroad}
