# The test of Hu et al., "Sparse Gaussian process-based strategies for two-layer model predictive
# control in autonomous vehicle drifting". The bounds on radius and on the states are theirs.
version: 2
extends: clothoid
description: The two-layer MPC drifts the clothoid in the 1830 kg coupe; `drift learn` improves it
vehicle: coupe_1830
plant: {type: two_track}
controller: {type: two_layer}
two_layer:
  upper: {radius_weight: 4}
  min_radius: 15
  max_radius: 55
  max_speed: 20
  max_yaw_rate: 1.5
