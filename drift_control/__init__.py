"""Controllers, and the bridge that decides what reaches the car."""
