version: 2
description: A figure of eight in which someone pulls the handbrake, once until the drift ends
extends: figure8
vehicle: drift_coupe
world: full_size
plant:
  type: two_track
  handbrake_pulses:
    - {start: 11.0, duration: 0.3}
    - {start: 19.5, duration: 0.6}
    - {start: 28.0, duration: 2.0}
