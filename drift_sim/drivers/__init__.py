"""Simulated people at the controls."""
