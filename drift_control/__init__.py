"""Controllers, and the bridge that decides what reaches the car."""

from drift_model.moved import keep_old_paths

keep_old_paths()
