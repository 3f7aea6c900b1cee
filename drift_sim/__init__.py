"""Simulated cars and sensors, with equations of their own."""
