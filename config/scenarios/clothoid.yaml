version: 2
description: CommonRoad's BMW enters at 50 km/h and drifts a curve tightening from 40 to 21 m
vehicle: bmw_320i
world: full_size
path:
  type: clothoid
  curvature: 0.025
  end_curvature: 0.047619047619
  length: 265
reference: {sideslip: 0.61}
start: {speed: 13.8889}
plant: {type: commonroad}
