"""Drifting from a driver's demonstrations, with no tyre model."""
