version: 2
description: The clothoid on one GNSS antenna, whose 10 Hz RTK fixes come 80 ms late
extends: clothoid
world: full_size
gnss: {origin: [48.0, 11.0], x: 0.6, y: 0.2, height: 0.85}
# The car coasts straight until two fixes give its heading. This is the room that it needs for that.
start: {x: -4}
