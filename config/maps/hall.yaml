# A drawn room of 12 by 7 m, with an island to lap and space for a donut at the origin.
image: hall.png
mode: trinary
resolution: 0.05
origin: [-3.6, -2.2, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
