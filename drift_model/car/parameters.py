"""A vehicle as the equations see it: a structure that is compiled in, and numbers that are not."""

from typing import Any, NamedTuple

from drift_model.car.vehicle import Vehicle
from drift_model.compiled import flat, symbols, vector

Scalar = Any  # A float or a CasADi expression.


class Structure(NamedTuple):
    """The choices that change the equations, and so the generated code."""

    tyre_model: str
    four_wheel_drive: bool  # Both axles turn together.
    speed_command: bool
    load_from_torque: bool
    split_torque: bool = False  # Each axle gets a set share of the torque, and only the rear spins.
    four_wheels: bool = False  # Left and right are told apart, and joined by differentials.
    # These save the work of finding that a clutch does not slip.
    locked_axles: bool = False
    locked_centre: bool = False

    @classmethod
    def of(cls, vehicle: Vehicle) -> "Structure":
        split_torque = vehicle.drive.front_drive_share is not None
        named = vehicle.drive.differential is not None
        return cls(
            vehicle.tyres.model,
            vehicle.drive.layout != "rear" and not split_torque,
            vehicle.drive.command == "wheel_speed",
            vehicle.load_transfer == "drive_torque",
            split_torque,
            named,
            vehicle.drive.differential == "locked",
            named and vehicle.drive.centre_differential == "locked",
        )

    @property
    def driven_axles(self) -> int:
        """How many axles the wheel speed is the mean of."""
        return 2 if self.four_wheel_drive or self.split_torque else 1


class Curve(NamedTuple):
    stiffness: Scalar
    grip: Scalar
    shape: Scalar
    curvature: Scalar


class Weighting(NamedTuple):
    slope: Scalar
    fade: Scalar
    shape: Scalar
    curvature: Scalar


class Asymmetry(NamedTuple):
    shift: Scalar
    pull: Scalar
    pull_fade: Scalar
    pull_shape: Scalar
    pull_slope: Scalar


class Clutch(NamedTuple):
    """A differential holds a difference in force of `preload` times the car's weight, plus
    `locking` times the force that it passes."""

    preload: Scalar
    locking: Scalar

    @classmethod
    def of(cls, kind: str | None, locking: float = 0.8) -> "Clutch":
        if kind == "limited_slip":
            return cls(0.02, locking)
        return cls(100.0 if kind == "locked" else 0.0, 0.0)


class Parameters(NamedTuple):
    """The numbers of a vehicle file, as floats or as symbols."""

    mass: Scalar
    yaw_inertia: Scalar
    cg_to_front: Scalar
    cg_to_rear: Scalar
    cg_height: Scalar
    wheel_radius: Scalar
    axle_inertia: Scalar
    drag: Scalar
    rolling_resistance: Scalar
    friction: Scalar
    drive_gain: Scalar
    drive_lag: Scalar
    front_brake_share: Scalar
    handbrake_torque: Scalar
    speed_scale: Scalar
    front: Curve
    rear: Curve
    longitudinal: Curve
    longitudinal_weighting: Weighting
    lateral_weighting: Weighting
    asymmetry: Asymmetry
    front_drive_share: Scalar = 0.0
    track_width: Scalar = 0.0
    track_effect: Scalar = 1.0
    differential: Clutch = Clutch.of("open")
    centre: Clutch = Clutch.of("locked")

    @classmethod
    def of(cls, vehicle: Vehicle) -> "Parameters":
        tyres, drive = vehicle.tyres, vehicle.drive
        return cls(
            mass=vehicle.mass,
            yaw_inertia=vehicle.yaw_inertia,
            cg_to_front=vehicle.cg_to_front,
            cg_to_rear=vehicle.cg_to_rear,
            cg_height=vehicle.cg_height,
            wheel_radius=vehicle.wheel_radius,
            axle_inertia=vehicle.axle_inertia,
            drag=vehicle.drag,
            rolling_resistance=vehicle.rolling_resistance,
            friction=vehicle.friction,
            drive_gain=drive.gain,
            drive_lag=drive.lag,
            front_brake_share=drive.front_brake_share,
            handbrake_torque=drive.handbrake_torque,
            speed_scale=vehicle.speed_scale,
            front=Curve(**dict(tyres.front)),
            rear=Curve(**dict(tyres.rear)),
            longitudinal=Curve(**dict(tyres.longitudinal)),
            longitudinal_weighting=Weighting(**dict(tyres.longitudinal_weighting)),
            lateral_weighting=Weighting(**dict(tyres.lateral_weighting)),
            asymmetry=Asymmetry(**dict(tyres.asymmetry)),
            front_drive_share=drive.front_drive_share or 0.0,
            track_width=vehicle.track_width,
            track_effect=vehicle.track_effect,
            differential=Clutch.of(drive.differential, drive.differential_locking),
            centre=Clutch.of(drive.centre_differential),
        )

    @classmethod
    def symbols(cls) -> "Parameters":
        car: Parameters = symbols(cls)
        return car

    def adapted(
        self, friction: Scalar, drive_gain: Scalar, wheel_inertia: Scalar = 1.0
    ) -> "Parameters":
        """With the estimator's findings. A torque that does less means a heavier car, in which
        the wheels' inertia also counts for less."""
        return self._replace(
            friction=friction,
            drive_gain=self.drive_gain * drive_gain,
            axle_inertia=self.axle_inertia * drive_gain * wheel_inertia,
        )

    def flat(self) -> list[Scalar]:
        """Every number, in one fixed order."""
        return flat(self)

    def vector(self) -> Any:
        return vector(self)

    @property
    def wheelbase(self) -> Scalar:
        return self.cg_to_front + self.cg_to_rear
