"""The real F1TENTH car: its calibration, its sensors and its commands."""
