version: 2
description: CommonRoad's BMW drifts two laps of a figure of eight, sliding through each transition
vehicle: bmw_320i
world: full_size
path: {type: figure8, curvature: 0.0625, laps: 2}
reference: {type: manoeuvre, sideslip: 0.6}
# Half the steering rate is left to the controller: a transition is where it runs out.
manoeuvre: {keep_sliding: true, finish: drift, shares: {steering_rate: 0.5}}
start: {speed: 10}
plant: {type: commonroad}
