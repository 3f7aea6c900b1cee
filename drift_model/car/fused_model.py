"""The fused kinematic-dynamic bicycle, driven by a force and a steering rate.

From Bellegarda and Nguyen, "Dynamic vehicle drifting with nonlinear MPC and a fused
kinematic-dynamic bicycle model". Their tyres keep their whole lateral grip under any force; with
`coupling` they share it with the force, which a car needs in order to drift under power.
"""

from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from drift_model.car.dynamics import (
    CREEP_SPEED,
    Actuation,
    Motion,
    dynamic_share,
    kinematic_rates,
    pose_rates,
)
from drift_model.car.parameters import Parameters, Scalar, Structure
from drift_model.car.tyres import tyre_force
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.types import Array, Column

_LEAST_GRIP = 0.15  # The share of its lateral grip that a spinning or locked tyre keeps.
_BREAKAWAY = 1.15
_SPINNING = 1.0  # Longitudinal slip.


class FusedState(NamedTuple):
    x: Scalar
    y: Scalar
    yaw: Scalar
    vx: Scalar
    vy: Scalar
    yaw_rate: Scalar
    steering: Scalar


# Its columns in an array.
X, Y, YAW, VX, VY, YAW_RATE, STEERING = range(len(FusedState._fields))
POSE = slice(X, YAW + 1)
VELOCITY = slice(VX, YAW_RATE + 1)


class Fusion(NamedTuple):
    """The model's numbers beyond those of the vehicle file."""

    blend_min: Scalar  # m/s
    blend_max: Scalar
    coupling: Scalar  # 1: friction circle, load transfer and wheel inertia. 0: none of them.
    rear_driving: Scalar  # The rear axle's share of a positive force.
    rear_braking: Scalar
    vectoring: Scalar  # 1: left and right wheels share the force as they share the load.
    front_sliding: Scalar  # Force on a spinning wheel, per unit load and friction.
    rear_sliding: Scalar

    @classmethod
    def of(
        cls, vehicle: Vehicle, blend: tuple[float, float], coupled: bool, rear_share: float
    ) -> "Fusion":
        """`blend` is in speed scales. Only a car with four motors can choose its `rear_share`."""
        layout = vehicle.drive.layout
        shares = {
            "rear": (1.0, 1 - vehicle.drive.front_brake_share),
            "four_wheel": (vehicle.cg_to_front / vehicle.wheelbase,) * 2,
            "four_motor": (rear_share, rear_share),
        }[layout]
        low, high = (speed * vehicle.speed_scale for speed in blend)
        vectoring = coupled and layout == "four_motor"
        car = Parameters.of(vehicle)
        sliding = (
            float(tyre_force(vehicle.tyres.model, _SPINNING, 0.0, curve, car)[0]) / car.friction
            for curve in (car.front, car.rear)
        )
        return cls(low, high, float(coupled), *shares, float(vectoring), *sliding)


def slips(car: Parameters, state: FusedState) -> tuple[Scalar, Scalar]:
    """Tangents of the front and rear slip angles, finite at rest and valid in reverse."""
    creep = (CREEP_SPEED * car.speed_scale) ** 2
    cos, sin = ca.cos(state.steering), ca.sin(state.steering)
    sideways = state.vy + car.cg_to_front * state.yaw_rate
    forward = state.vx * cos + sideways * sin
    return (
        (sideways * cos - state.vx * sin) / ca.sqrt(forward**2 + creep),
        (state.vy - car.cg_to_rear * state.yaw_rate) / ca.sqrt(state.vx**2 + creep),
    )


def _dynamic_rates(
    tyres: str, car: Parameters, fusion: Fusion, state: FusedState, force: Scalar
) -> tuple[Scalar, Scalar, Scalar]:
    weight = car.mass * GRAVITY
    coupling = fusion.coupling
    wheels = coupling * 2 * car.axle_inertia / car.wheel_radius**2  # As a mass.
    on_road = force * car.mass / (car.mass + wheels)  # The rest spins the wheels up.
    driving = (force + ca.sqrt(force**2 + (0.02 * weight) ** 2)) / 2
    rear_x = fusion.rear_driving * driving + fusion.rear_braking * (force - driving)
    rear_x -= (force - on_road) / 2
    front_x = on_road - rear_x
    rear_load = (weight * car.cg_to_front + coupling * car.cg_height * on_road) / car.wheelbase
    rear_load = ca.fmin(ca.fmax(rear_load, 0.05 * weight), 0.95 * weight)

    def lateral(slip: Scalar, curve: Any, push: Scalar, load: Scalar) -> Scalar:
        spare = 1 - coupling * (push / (car.friction * curve.grip * load)) ** 2
        spare = ca.sqrt(ca.fmax(spare, _LEAST_GRIP**2))
        left_over = car._replace(friction=car.friction * spare)
        return load * tyre_force(tyres, None, slip, curve, left_over)[1]

    front_slip, rear_slip = slips(car, state)
    front_y = lateral(front_slip, car.front, front_x, weight - rear_load)
    rear_y = lateral(rear_slip, car.rear, rear_x, rear_load)
    cos, sin = ca.cos(state.steering), ca.sin(state.steering)
    forward = force - front_y * sin + coupling * front_x * (cos - 1)
    front_side = front_y * cos + coupling * front_x * sin
    speed = ca.sqrt(state.vx**2 + state.vy**2 + (CREEP_SPEED * car.speed_scale) ** 2)
    forward -= coupling * (car.drag * speed + car.rolling_resistance * weight / speed) * state.vx
    moment = car.cg_to_front * front_side - car.cg_to_rear * rear_y
    moment += fusion.vectoring * force * car.cg_height * (front_side + rear_y) / weight
    return (
        (forward + car.mass * state.vy * state.yaw_rate) / (car.mass + wheels),
        (front_side + rear_y) / car.mass - state.vx * state.yaw_rate,
        moment / car.yaw_inertia,
    )


def fused_rates(
    tyres: str,
    car: Parameters,
    fusion: Fusion,
    state: FusedState,
    force: Scalar,
    steering_rate: Scalar,
    error: tuple[Scalar, ...] = (0.0, 0.0, 0.0),
) -> FusedState:
    """Rates of the state under a force in N. `error` adds to the dynamic part's accelerations."""
    motion = Motion(state.vx, state.vy, state.yaw_rate, state.vx)
    rolling = car._replace(drive_gain=1.0, axle_inertia=fusion.coupling * car.axle_inertia)
    actuation = Actuation(state.steering, force * car.wheel_radius, 0.0, steering_rate)
    slow = kinematic_rates(Structure(tyres, False, False, False), rolling, motion, actuation)
    fast = _dynamic_rates(tyres, car, fusion, state, force)
    share = dynamic_share(state.vx**2 + state.vy**2, fusion.blend_min, fusion.blend_max)
    vx, vy, yaw_rate = (
        share * (dynamic + extra) + (1 - share) * kinematic
        for dynamic, extra, kinematic in zip(fast, error, slow[:3], strict=True)
    )
    return FusedState(*pose_rates(state.yaw, motion), vx, vy, yaw_rate, steering_rate)


def force_range(
    vehicle: Vehicle, fusion: Fusion, friction: float, sliding: float = 1.0
) -> tuple[float, float]:
    """The most braking and driving force, in N, that the motors give and both axles can carry.

    `sliding` runs from 0, for tyres at their peak, to 1, for wheels that spin or are locked.
    """
    drive = vehicle.drive
    weight = vehicle.mass * GRAVITY
    tyres = vehicle.tyres
    peaks = tyres.front.grip, tyres.rear.grip
    if tyres.model == "weighted_magic_formula":
        # This tyre keeps its side grip right up to its peak force, so only more breaks it loose.
        peaks = (_BREAKAWAY * tyres.longitudinal.grip,) * 2
    front_grip, rear_grip = (
        friction * (peak + sliding * (spinning - peak))
        for peak, spinning in zip(peaks, (fusion.front_sliding, fusion.rear_sliding), strict=True)
    )

    def most(sign: int, rear: float, torque: float) -> float:
        limits = [torque * drive.gain / vehicle.wheel_radius]
        if drive.layout == "four_motor":
            limits[0] /= 2 * max(rear, 1 - rear)
        for share, grip, lever, transfer in (
            (rear, rear_grip, vehicle.cg_to_front, sign * vehicle.cg_height),
            (1 - rear, front_grip, vehicle.cg_to_rear, -sign * vehicle.cg_height),
        ):
            if (demand := share * vehicle.wheelbase - grip * transfer) > 0:
                limits.append(grip * weight * lever / demand)
        return sign * min(limits)

    return (
        most(-1, fusion.rear_braking, drive.brake_torque),
        most(1, fusion.rear_driving, drive.max_torque),
    )


def wheel_torques(
    vehicle: Vehicle, fusion: Fusion, drive: Array, lateral_acceleration: ArrayLike
) -> Array | None:
    """A row of four torques for each total in `drive`, or None unless each wheel has a motor."""
    if vehicle.drive.layout != "four_motor":
        return None
    lean = np.asarray(lateral_acceleration) * vehicle.cg_height / (GRAVITY * vehicle.track_width)
    right = drive * (0.5 + fusion.vectoring * np.clip(lean, -0.5, 0.5))
    rear = fusion.rear_driving
    sides = np.column_stack([drive - right, right])
    return np.hstack([(1 - rear) * sides, rear * sides])


def states_of(table: Array) -> Array:
    """A row of `FusedState` for each row of a reference."""
    speed = table[:, Column.SPEED]
    sideslip = table[:, Column.SIDESLIP]
    return np.column_stack(
        FusedState(
            table[:, Column.X],
            table[:, Column.Y],
            table[:, Column.HEADING] - sideslip,
            speed * np.cos(sideslip),
            speed * np.sin(sideslip),
            table[:, Column.YAW_RATE],
            table[:, Column.STEERING],
        )
    )
