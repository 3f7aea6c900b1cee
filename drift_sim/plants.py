"""The plant that `plant.type` names."""

from collections.abc import Callable

from drift_model.vehicle import Vehicle
from drift_sim.plant import Plant, Start
from drift_sim.settings import PlantSettings

PlantClass = Callable[[Vehicle, PlantSettings, Start, int], Plant]


def plant_class(name: str) -> PlantClass:
    """Each is imported only when chosen, since MuJoCo is optional."""
    if name == "commonroad":
        from drift_sim.commonroad import CommonRoadPlant

        return CommonRoadPlant
    if name == "mujoco":
        from drift_sim.racecar import RacecarPlant

        return RacecarPlant
    from drift_sim.two_track import TwoTrackPlant

    return TwoTrackPlant
