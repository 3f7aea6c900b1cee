"""Manoeuvres optimised offline: grip, entry, drifts, transitions and exit."""
