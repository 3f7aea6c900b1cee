"""Settings of the simulated car and road. The controller is never told them."""

from collections.abc import Collection
from typing import Literal

from pydantic import field_validator

from drift_model.errors import InputError
from drift_model.schema import Section, setting
from drift_sim.plant_types import BUILT_IN, GROUP, find_entry_point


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


class TorquePoint(Section):
    """A point on the motors' torque curve."""

    wheel_speed: float = setting(..., "m/s", "Rim speed.", 0)
    torque: float = setting(..., "N·m", "Most driving torque there, summed over the wheels.", 0)


class PlantSettings(Section):
    type: str = setting(
        "two_track", "", f"The physics: {', '.join(BUILT_IN)}, or an entry point in {GROUP}."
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
    # Only the two-track plant has the rest.
    differential: Literal["limited_slip", "locked", "open"] | None = setting(
        None, "", "On each driven axle; by default limited slip, or open with four-wheel drive."
    )
    differential_locking: float = setting(
        0.8, "", "Torque difference a limited slip holds, per unit axle torque.", 0, 1
    )
    front_roll_share: float = setting(0.6, "", "Front share of lateral load transfer.", 0, 1)
    load_sensitivity: float = setting(
        0.1, "", "Share of a tyre's grip lost at twice its static load.", 0, 0.3
    )
    slip_reference: Literal["road", "rim"] = setting(
        "road", "", "Slip is sliding speed over the wheel's forward speed, or over its rim speed."
    )
    roughness: float = setting(0.0, "", "RMS change of wheel load from the road's bumps.", 0, 0.5)
    added_mass_front: float = setting(0.0, "kg", "Extra mass over the front axle.", 0, 5e4)
    added_mass_rear: float = setting(0.0, "kg", "Extra mass over the rear axle.", 0, 5e4)
    torque_curve: tuple[TorquePoint, ...] = setting(
        (), "", "Caps the driving torque, by straight lines between points: wheel_speed, torque."
    )

    @field_validator("type")
    @classmethod
    def _check_installed(cls, name: str) -> str:
        return name if name in BUILT_IN else find_entry_point(name).name


def refuse_unsupported(settings: PlantSettings, supported: Collection[str] = ()) -> None:
    """Refuse a changed setting that a plant would ignore; `supported` names its optional ones."""
    honoured = {"type", "vehicle", "friction_scale", "mass_scale", "delay", *supported}
    for name, field in PlantSettings.model_fields.items():
        if name not in honoured and getattr(settings, name) != field.default:
            raise InputError(
                f"plant.{name}: the {settings.type} plant cannot simulate this; "
                "remove it, or use plant.type: two_track"
            )
