# The second test of Acosta and Kanarachos.
version: 2
extends: gravel_ramp
description: The taught car holds 15° with no path to follow, as the radius opens from 10 to 100 m
reference: {sideslip: 0.261799}
