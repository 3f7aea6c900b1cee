"""The simulated sensors, and their faults."""
