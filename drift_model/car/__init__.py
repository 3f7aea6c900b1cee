"""The vehicle file, and the car's equations."""
