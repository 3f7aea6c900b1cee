"""Settings of the simulated car and road. The controller is never told them."""

from collections.abc import Collection
from typing import Literal

from pydantic import field_validator

from drift_model.errors import InputError
from drift_model.schema import Section, setting
from drift_sim.mishaps import Mishap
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
    mishaps: tuple[Mishap, ...] = setting(
        (), "", "Failures of the car to simulate: part, kind, start, duration, size."
    )
    tyre_stiffness_scale: float = setting(1.0, "", "Multiplies the tyres' stiffness.", 0.2, 5)
    tyre_shape_scale: float = setting(1.0, "", "Multiplies the tyres' Magic Formula C.", 0.5, 1.5)
    cg_shift: float = setting(0.0, "wheelbases", "Moves the centre of gravity forward.", -0.2, 0.2)
    cg_rise: float = setting(0.0, "wheelbases", "Raises the centre of gravity.", -0.5, 0.5)
    inertia_scale: float = setting(1.0, "", "Multiplies yaw inertia alone.", 0.3, 3)
    steering_gain_scale: float = setting(1.0, "", "Multiplies the steering's gain.", 0.5, 2)
    steering_offset: float = setting(0.0, "rad", "Added to the steering's offset.", -0.2, 0.2)
    steering_lag_scale: float = setting(1.0, "", "Multiplies the steering's lag.", 0, 10)
    steering_play: float = setting(0.0, "rad", "Backlash from the servo to the wheels.", 0, 0.2)
    roll_gradient: float = setting(0.0, "rad/g", "Body roll on its springs; 0: none.", 0, 0.5)
    pitch_gradient: float = setting(0.0, "rad/g", "Body pitch on its springs; 0: none.", 0, 0.5)
    # Only the two-track plant has the rest.
    rear_stiffness_scale: float = setting(1.0, "", "Multiplies the rear tyres' stiffness.", 0.2, 5)
    rear_grip_scale: float = setting(1.0, "", "Multiplies the rear tyres' peak force.", 0.5, 2)
    relaxation_length: float = setting(
        0.0, "wheel radii", "Distance that a tyre rolls to build its side force.", 0, 5
    )
    battery_sag: float = setting(0.0, "", "Share of the voltage lost at full power.", 0, 0.5)
    centre_differential: Literal["limited_slip", "locked", "open"] | None = setting(
        None, "", "Between the axles of a four-wheel-drive car; by default the vehicle file's."
    )
    centre_locking: float = setting(
        0.8, "", "Torque difference a limited-slip centre holds, per unit total torque.", 0, 1
    )
    differential: Literal["limited_slip", "locked", "open"] | None = setting(
        None,
        "",
        "On each driven axle; by default the vehicle file's, or else limited slip, or open with "
        "four-wheel drive.",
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
    combined_slip: Literal["as_file", "isotropic"] = setting(
        "isotropic", "", "`as_file` follows a vehicle file's `weighted_magic_formula`."
    )
    load_transfer: Literal["acceleration", "as_file"] = setting(
        "acceleration", "", "`as_file` follows a vehicle file's `drive_torque`."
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


_EVERY_PLANT = ("type", "vehicle", "friction_scale", "mass_scale", "delay", "mishaps")
_COMMONROAD = (
    *("patches", "tyre_stiffness_scale", "tyre_shape_scale", "cg_shift", "cg_rise"),
    *("inertia_scale", "steering_gain_scale", "steering_offset", "steering_lag_scale"),
    "steering_play",
)
# The further settings of each plant. The two-track plant has them all.
SIMULATED = {
    "commonroad": (*_COMMONROAD, "roll_gradient", "pitch_gradient"),
    "multibody": _COMMONROAD,
}


def simulates(plant_type: str, name: str) -> bool:
    """Whether a type of plant is known to take the setting `plant.<name>`."""
    return plant_type == "two_track" or name in (*_EVERY_PLANT, *SIMULATED.get(plant_type, ()))


def refuse_unsupported(settings: PlantSettings, supported: Collection[str] = ()) -> None:
    """Refuse a changed setting that a plant would ignore; `supported` names its optional ones."""
    for name, field in PlantSettings.model_fields.items():
        if name not in (*_EVERY_PLANT, *supported) and getattr(settings, name) != field.default:
            raise InputError(
                f"plant.{name}: the {settings.type} plant cannot simulate this; "
                "remove it, or use plant.type: two_track"
            )
