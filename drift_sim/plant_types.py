"""What `plant.type` may be: a built-in plant, or an entry point of an installed package."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

# Named as entry points are, and imported only when chosen, since some need optional packages.
BUILT_IN = {
    "commonroad": "drift_sim.plants.commonroad:CommonRoadPlant",
    "multibody": "drift_sim.plants.multibody:MultibodyPlant",
    "two_track": "drift_sim.plants.two_track:TwoTrackPlant",
    "mujoco": "drift_sim.plants.racecar:RacecarPlant",
    "gazebo": "drift_sim.plants.gazebo_physics:GazeboPlant",
}
GROUP = "drift_stack.plants"


def find_entry_point(name: str) -> "EntryPoint":
    """Nothing is imported: a settings file can only choose among what has been installed."""
    from importlib.metadata import entry_points

    installed = entry_points(group=GROUP)
    found = {entry.value: entry for entry in installed.select(name=name)}
    if not found:
        known = ", ".join(dict.fromkeys((*BUILT_IN, *sorted(installed.names))))
        raise ValueError(
            f"should be one of {known}, not {name!r:.60}; to add a plant, install a package with "
            f"an entry point in the group {GROUP}"
        )
    if len(found) > 1:
        raise ValueError(f"{name} is installed as both {' and '.join(sorted(found))}; remove one")
    return found.popitem()[1]
