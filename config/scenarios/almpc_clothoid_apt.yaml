version: 2
extends: almpc_clothoid
description: MPC-APT, in which `drift tune` learns the look-ahead law alone
tune:
  parameters:
    - {key: almpc.radius_weight, low: 0, high: 2}
    - {key: almpc.error_weight, low: -5, high: 5}
