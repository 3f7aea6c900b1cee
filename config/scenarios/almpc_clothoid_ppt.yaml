version: 2
extends: almpc_clothoid
description: The adaptive MPC's baseline, MPC-PPT, which fits a circle to the path ahead
almpc: {law: circle_fit}
