"""The built-in simulated cars."""
