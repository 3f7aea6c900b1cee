"""What the size of the sideslip says of a moving car, in rad."""

DRIFTING = 0.2  # Past this, it drifts.
SPUN = 1.45  # Past this, it has spun.
