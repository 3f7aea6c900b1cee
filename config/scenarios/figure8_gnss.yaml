version: 2
description: The figure of eight on one GNSS antenna, whose 10 Hz RTK fixes come 80 ms late
extends: figure8
world: full_size
gnss: {origin: [48.0, 11.0], x: 0.6, y: 0.2, height: 0.85}
