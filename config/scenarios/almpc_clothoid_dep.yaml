version: 2
extends: almpc_clothoid_ppt
description: MPC-DEP, the circle fit, in which `drift tune` learns the equilibrium's steering
tune:
  parameters:
    - {key: almpc.steering, low: -0.7, high: 0.4}
