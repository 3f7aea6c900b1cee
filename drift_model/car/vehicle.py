"""The vehicle file: everything the stack knows about a car before it drives."""

import math
from pathlib import Path
from typing import Literal

from pydantic import model_validator

from drift_model.schema import Section, setting, validate
from drift_model.storage.files import check_version, locate, read_yaml

GRAVITY = 9.81
VEHICLE_FORMAT = 1


class TyreCurve(Section):
    """Force per unit load against slip, for one axle."""

    stiffness: float = setting(15.0, "1/rad", "Slope at zero slip, per unit load.", 0.1, 100)
    grip: float = setting(1.0, "", "Peak force as a multiple of `friction`.", 0.2, 5)
    shape: float = setting(1.3, "", "Magic Formula C.", 0.5, 2.0)
    curvature: float = setting(0.0, "", "Magic Formula E.", -10, 1)


class SlipWeighting(Section):
    """Pacejka's cosine loss of force in one direction to slip in the other."""

    slope: float = setting(10.0, "", "rB1: how soon the other slip takes force away.", 0, 500)
    fade: float = setting(10.0, "", "rB2: how the slope falls with the force's own slip.", 0, 500)
    shape: float = setting(1.0, "", "rC1.", 0.1, 2)
    curvature: float = setting(0.0, "", "rE1.", -10, 1)


class TyreAsymmetry(Section):
    """Pacejka's left-right asymmetry under combined slip, in this model's signs."""

    shift: float = setting(0.0, "rad", "rBy3: slip angle at which wheelspin costs most.", -0.2, 0.2)
    pull: float = setting(0.0, "", "rVy1: side force from wheelspin, per unit grip.", -0.2, 0.2)
    pull_fade: float = setting(10.0, "", "rVy4: how slip angle reduces the pull.", 0, 100)
    pull_shape: float = setting(1.9, "", "rVy5.", 0, 3)
    pull_slope: float = setting(10.0, "", "rVy6.", 0, 100)


class Tyres(Section):
    model: Literal["fiala", "magic_formula", "weighted_magic_formula"] = setting(
        "fiala", "", "Combined-slip law; the first two are isotropic."
    )
    front: TyreCurve = TyreCurve()
    rear: TyreCurve = TyreCurve()
    # Only `weighted_magic_formula` reads the rest.
    longitudinal: TyreCurve = TyreCurve()
    longitudinal_weighting: SlipWeighting = SlipWeighting()
    lateral_weighting: SlipWeighting = SlipWeighting()
    asymmetry: TyreAsymmetry = TyreAsymmetry()


class Steering(Section):
    min: float = setting(..., "rad", "Furthest command to the right.", -1.5, -0.01)
    max: float = setting(..., "rad", "Furthest command to the left.", 0.01, 1.5)
    rate: float = setting(..., "rad/s", "Fastest the road wheels turn.", 0.01, 100)
    lag: float = setting(0.0, "s", "First-order time constant of the servo.", 0, 1)
    gain: float = setting(1.0, "", "Road-wheel angle per unit command.", 0.2, 5)
    offset: float = setting(0.0, "rad", "Road-wheel angle at zero command.", -0.3, 0.3)

    def angle(self, command: float) -> float:
        """The road-wheel angle at which a command settles."""
        return self.gain * command + self.offset

    def command(self, angle: float) -> float:
        """The command that settles at a road-wheel angle."""
        return (angle - self.offset) / self.gain

    @property
    def angle_range(self) -> tuple[float, float]:
        return self.angle(self.min), self.angle(self.max)


class Drive(Section):
    layout: Literal["rear", "four_wheel", "four_motor"] = setting(
        "rear", "", "Driven wheels: the rear, all four from one motor, or a motor each."
    )
    command: Literal["torque", "wheel_speed"] = setting(
        "torque", "", "What the drive is sent: total wheel torque (N·m) or rim speed (m/s)."
    )
    max_torque: float = setting(..., "N·m", "Most driving torque, summed over the wheels.", 1e-3)
    brake_torque: float = setting(..., "N·m", "Most braking torque, summed likewise.", 0)
    torque_rate: float = setting(..., "N·m/s", "Fastest change of torque.", 1e-3)
    max_power: float | None = setting(None, "W", "Power that caps the torque at speed.", 1)
    max_wheel_speed: float = setting(..., "m/s", "Highest rim speed.", 0.1, 150)
    min_wheel_speed: float = setting(0.0, "m/s", "Dead band of a speed command.", 0, 5)
    ramp: float = setting(50.0, "m/s²", "Fastest change of a speed command.", 0.1, 1000)
    lag: float = setting(0.0, "s", "Time constant from command to torque or rim speed.", 0, 1)
    gain: float = setting(1.0, "", "Torque or rim speed delivered per unit command.", 0.2, 5)
    front_brake_share: float = setting(0.0, "", "Braking share of undriven front wheels.", 0, 1)
    handbrake_torque: float = setting(0.0, "N·m", "Rear torque at full handbrake; 0: none.", 0)
    front_drive_share: float | None = setting(
        None,
        "",
        "With four motors, the front axle's share of a driving torque; `front_brake_share` then "
        "splits a braking one. By default both axles are made to turn together.",
        0,
        0.4,
    )
    differential: Literal["limited_slip", "locked", "open"] | None = setting(
        None, "", "On each driven axle. By default the model has one wheel for an axle."
    )
    differential_locking: float = setting(
        0.8, "", "Torque difference a limited slip holds, per unit axle torque.", 0, 1
    )
    centre_differential: Literal["limited_slip", "locked", "open"] = setting(
        "locked", "", "Between the axles of `four_wheel`; `open` splits the torque evenly."
    )

    def wheel_torques(self, total: float) -> tuple[float, float, float, float]:
        """Four motors' parts of a torque: front left, front right, rear left, rear right."""
        share = 0.5
        if self.front_drive_share is not None:
            share = self.front_drive_share if total > 0 else self.front_brake_share
        front = share * total / 2
        rear = (1 - share) * total / 2
        return front, front, rear, rear

    @property
    def planning_range(self) -> tuple[float, float]:
        """The commands that a plan may use: with a split, until one axle's motors saturate."""
        low, high = self.command_range
        if self.front_drive_share is None:
            return low, high
        busier_braking = max(self.front_brake_share, 1 - self.front_brake_share)
        return low / (2 * busier_braking), high / (2 * (1 - self.front_drive_share))

    @property
    def command_range(self) -> tuple[float, float]:
        if self.command == "wheel_speed":
            return 0.0, self.max_wheel_speed
        return -self.brake_torque, self.max_torque

    @property
    def command_rate(self) -> float:
        return self.ramp if self.command == "wheel_speed" else self.torque_rate

    @property
    def command_lag(self) -> float:
        """Lag before the drive state. A speed loop's lag comes after it, in the wheel equation."""
        return 0.0 if self.command == "wheel_speed" else self.lag


class Uncertainty(Section):
    """How well a log showed one of the file's numbers."""

    key: str = setting(..., "", "The number's dotted key.")
    deviation: float = setting(..., "", "Its standard deviation, in its own unit.", 0)


class Unidentified(Section):
    """A number that a log could not show, and which is therefore still a starting value."""

    key: str = setting(..., "", "The number's dotted key.")
    reason: str = setting("", "", "Why the log could not show it.")
    manoeuvre: str = setting("", "", "The driving that would.")


class Vehicle(Section):
    """A car's measurements, tyres and actuators, in SI units."""

    version: int = setting(VEHICLE_FORMAT, "", "Format of the vehicle file.", 1, VEHICLE_FORMAT)
    name: str = setting("vehicle", "", "Name shown in reports.")
    description: str = setting("", "", "One line for `drift list`.")
    mass: float = setting(..., "kg", "Mass, ready to drive.", 0.05, 5e4)
    yaw_inertia: float = setting(..., "kg·m²", "About the centre of gravity.", 1e-5, 1e6)
    cg_to_front: float = setting(..., "m", "Centre of gravity to the front axle.", 0.01, 10)
    cg_to_rear: float = setting(..., "m", "Centre of gravity to the rear axle.", 0.01, 10)
    cg_height: float = setting(0.0, "m", "Height of the centre of gravity; 0: static loads.", 0, 3)
    load_transfer: Literal["acceleration", "drive_torque"] = setting(
        "acceleration", "", "What moves load between the axles."
    )
    track_effect: float = setting(
        1.0, "", "Multiplies how left and right differ, in load and speed; 0: a single track.", 0, 2
    )
    length: float = setting(..., "m", "Body length, centred between the axles.", 0.02, 30)
    width: float = setting(..., "m", "Body width.", 0.01, 5)
    track_width: float = setting(..., "m", "Between the left and right tyre centres.", 0.01, 5)
    wheel_radius: float = setting(..., "m", "Rolling radius.", 0.005, 2)
    axle_inertia: float = setting(..., "kg·m²", "Spin inertia of an axle and its drive.", 1e-7, 500)
    drag: float = setting(0.0, "kg/m", "Air drag per squared speed.", 0, 50)
    rolling_resistance: float = setting(0.0, "", "Rolling drag per unit weight.", 0, 0.5)
    friction: float = setting(..., "", "Expected tyre-road friction.", 0.05, 3, live=True)
    delay: float = setting(0.0, "s", "Dead time from a command to the actuators.", 0, 0.3)
    tyres: Tyres = Tyres()
    steering: Steering
    drive: Drive
    uncertainty: tuple[Uncertainty, ...] = setting(
        (), "", "From `drift identify`, for each fitted number: key, deviation."
    )
    unidentified: tuple[Unidentified, ...] = setting(
        (), "", "From `drift identify`, for each number not shown: key, reason, manoeuvre."
    )

    @model_validator(mode="after")
    def _check_consistent(self) -> "Vehicle":
        right, left = self.steering.angle_range
        if not right < 0 < left:
            raise ValueError("steering.offset puts straight ahead outside the steering range")
        splits = (self.drive.layout, self.drive.command) == ("four_motor", "torque")
        if self.drive.front_drive_share is not None and not splits:
            raise ValueError(
                "drive.front_drive_share needs drive.layout: four_motor and drive.command: torque"
            )
        if self.drive.differential and self.drive.layout == "four_motor":
            raise ValueError("drive.differential needs drive.layout: rear or four_wheel")
        has_centre = self.drive.differential and self.drive.layout == "four_wheel"
        if self.drive.centre_differential != "locked" and not has_centre:
            raise ValueError(
                "drive.centre_differential needs drive.layout: four_wheel and a drive.differential"
            )
        if self.drive.command == "wheel_speed" and self.drive.lag <= 0:
            raise ValueError("drive.lag must be above 0 when drive.command is wheel_speed")
        return self

    @property
    def wheelbase(self) -> float:
        return self.cg_to_front + self.cg_to_rear

    @property
    def body_centre(self) -> float:
        """How far the middle of the body, midway between the axles, is ahead of the CG, m."""
        return (self.cg_to_front - self.cg_to_rear) / 2

    @property
    def speed_scale(self) -> float:
        """√(g·wheelbase), m/s. Cars of any size move alike at equal multiples of it."""
        return math.sqrt(GRAVITY * self.wheelbase)

    @property
    def time_scale(self) -> float:
        """√(wheelbase/g), s: the time that goes with `speed_scale`."""
        return math.sqrt(self.wheelbase / GRAVITY)

    @property
    def drive_scale(self) -> float:
        """A natural size for the drive command: the torque for 1 g, or `speed_scale`."""
        if self.drive.command == "wheel_speed":
            return self.speed_scale
        return self.mass * GRAVITY * self.wheel_radius


def load_vehicle(name: str | Path) -> Vehicle:
    """Load a shipped vehicle by name, or a vehicle file by path."""
    file = locate(name, "vehicles")
    data = read_yaml(file)
    check_version(data, VEHICLE_FORMAT, file)
    return validate(Vehicle, data, str(file))
