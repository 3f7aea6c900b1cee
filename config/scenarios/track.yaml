version: 2
description: A lap of a circuit, gripping on the straights and drifting the corners
vehicle: drift_coupe
world: full_size
path: {file: ../tracks/harbour.csv}
reference: {type: manoeuvre, sideslip: 0.55}
manoeuvre: {hard_corners: ease}
