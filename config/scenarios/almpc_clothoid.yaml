# The test of Zhou et al., "Adaptive learning-based model predictive control strategy for drift
# vehicles": curvature 1/40 + s/12000 for 18.4 s. They give no entry speed; this is 50 km/h.
version: 2
description: The adaptive MPC drifts a tightening curve in the 1830 kg coupe; `drift tune` improves it
vehicle: coupe_1830
path:
  type: clothoid
  curvature: 0.025
  end_curvature: 0.06
  length: 420
reference: {steering: -0.52}
start: {speed: 13.8889}
run: {duration: 18.4}
controller: {type: almpc}
almpc:
  steering: -0.52
  look_ahead: 12
  steering_gain: 0.25
  min_force: 0
  max_force: 9000
  force_rate: 10000
tune: {sideslip_weight: 0}
