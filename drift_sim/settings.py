"""Settings of the simulated car and road. The controller is never told them."""

from typing import Literal

from drift_model.schema import Section, setting


class Patch(Section):
    """A disc of road with different friction."""

    x: float = setting(..., "m", "Centre.")
    y: float = setting(..., "m", "Centre.")
    radius: float = setting(..., "m", "Radius.", 0)
    friction_scale: float = setting(..., "", "Multiplies the friction inside.", 0.05, 3)


class HandbrakePulse(Section):
    """Someone pulls the handbrake."""

    start: float = setting(..., "s", "When.", 0)
    duration: float = setting(..., "s", "For how long.", 0)
    strength: float = setting(1.0, "", "Share of the full handbrake.", 0, 1)


class PlantSettings(Section):
    type: Literal["commonroad", "two_track", "mujoco"] = setting(
        "two_track", "", "The simulated car's physics."
    )
    vehicle: str | None = setting(
        None, "", "The true car, as a name or a file; by default `vehicle`.", file=True
    )
    friction_scale: float = setting(1.0, "", "Multiplies the road's friction.", 0.05, 3)
    mass_scale: float = setting(1.0, "", "Multiplies mass and yaw inertia.", 0.3, 3)
    delay: float = setting(0.0, "s", "Dead time added to the vehicle file's.", 0, 1)
    patches: tuple[Patch, ...] = setting(
        (), "", "Discs of other friction: x, y, radius, friction_scale."
    )
    handbrake_pulses: tuple[HandbrakePulse, ...] = setting(
        (), "", "Pulls of the handbrake: start, duration, strength."
    )
