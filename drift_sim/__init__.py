"""Simulated cars and sensors, with equations of their own.

It exports what a plant from another package needs; see docs/extending.md.
"""

from drift_model.car.vehicle import Vehicle
from drift_model.types import Command
from drift_sim.plant import Plant, Start, Truth
from drift_sim.settings import PlantSettings

__all__ = ["Command", "Plant", "PlantSettings", "Start", "Truth", "Vehicle"]
