"""The values that stages exchange.

SI units, REP 103 frames. Velocities and accelerations are in the body frame at the centre of
gravity. Wheel speed is the driven wheels' rim speed, in m/s. `t` is a stamp in seconds.
"""

import enum
import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Points = NDArray[np.complex128]  # x + iy


class Stamped(Protocol):
    """A named tuple of a stamp and the values measured."""

    @property
    def t(self) -> float: ...

    def __getitem__(self, values: slice, /) -> tuple[float, ...]: ...


class PoseSample(NamedTuple):
    t: float
    x: float
    y: float
    yaw: float


class PositionSample(NamedTuple):
    """A position with no heading, as a GPS logger gives. Only replay takes these."""

    t: float
    x: float
    y: float


class VelocitySample(NamedTuple):
    t: float
    vx: float
    vy: float


class ImuSample(NamedTuple):
    t: float
    ax: float
    ay: float
    yaw_rate: float


class WheelSample(NamedTuple):
    t: float
    speed: float


class SteeringSample(NamedTuple):
    t: float
    angle: float


Sample = PoseSample | VelocitySample | ImuSample | WheelSample | SteeringSample


class PoseFix(NamedTuple):
    """A pose that states its own uncertainty: the 3 × 3 covariance of x, y and yaw."""

    t: float
    x: float
    y: float
    yaw: float
    covariance: Array

    @property
    def pose(self) -> PoseSample:
        return PoseSample(self.t, self.x, self.y, self.yaw)


class ScanSample(NamedTuple):
    """One sweep of a planar lidar, as in a LaserScan. `t` is the time of its first beam."""

    t: float
    first_angle: float
    angle_step: float
    time_step: float
    ranges: Array  # NaN where there was no return.


class FixStatus(enum.IntEnum):
    """As in a NavSatStatus."""

    NONE = -1
    PLAIN = 0
    SATELLITE_BASED = 1
    GROUND_BASED = 2  # RTK. Some drivers also say this of a float solution.


class GnssFix(NamedTuple):
    """The antenna's place, in degrees. A variance of 0 is one that is not stated."""

    t: float
    latitude: float
    longitude: float
    status: int
    east_variance: float = 0.0
    north_variance: float = 0.0
    covariance: float = 0.0


class GnssVelocity(NamedTuple):
    """The antenna's velocity over the ground."""

    t: float
    east: float
    north: float
    variance: float = 0.0


class GnssHeading(NamedTuple):
    """The direction of the line between two antennas, anticlockwise from east."""

    t: float
    yaw: float
    variance: float = 0.0


class AntennaPosition(NamedTuple):
    """A fix in the map's frame, as are the next two."""

    t: float
    x: float
    y: float


class AntennaVelocity(NamedTuple):
    t: float
    east: float
    north: float


class Heading(NamedTuple):
    t: float
    yaw: float


GnssSample = GnssFix | GnssVelocity | GnssHeading
Reading = Sample | ScanSample | GnssSample


class Command(NamedTuple):
    """What the car is sent, before its own steering and drive gains.

    `drive` is total wheel torque or rim speed, as the vehicle's `drive.command` says.
    `handbrake` runs from 0 to 1. A four-motor car takes `wheel_torques` (front left, front
    right, rear left, rear right), whose sum is `drive`; without them it shares `drive` equally.
    """

    t: float
    steering: float
    drive: float
    handbrake: float = 0.0
    wheel_torques: tuple[float, ...] = ()


class Fault(enum.IntFlag):
    """What is wrong with the estimator's inputs."""

    NONE = 0
    STARTING = enum.auto()
    POSE_LOST = enum.auto()
    POSE_JUMP = enum.auto()
    IMU_LOST = enum.auto()
    WHEEL_LOST = enum.auto()
    STEERING_LOST = enum.auto()
    NOT_FINITE = enum.auto()
    OUTLIER = enum.auto()
    IMU_FROZEN = enum.auto()
    IMU_WRONG = enum.auto()
    VELOCITY_WRONG = enum.auto()
    WHEEL_FROZEN = enum.auto()
    WHEEL_WRONG = enum.auto()
    STEERING_WRONG = enum.auto()
    FIX_LOST = enum.auto()
    FIX_POOR = enum.auto()
    FIX_MISTIMED = enum.auto()
    HEADING_UNKNOWN = enum.auto()
    HEADING_WRONG = enum.auto()


NO_FIX = Fault.FIX_LOST | Fault.FIX_POOR | Fault.FIX_MISTIMED
NO_HEADING = Fault.HEADING_UNKNOWN | Fault.HEADING_WRONG
NO_POSE = Fault.POSE_LOST | Fault.POSE_JUMP
NO_IMU = Fault.IMU_LOST | Fault.IMU_FROZEN | Fault.IMU_WRONG
NO_WHEEL_SPEED = Fault.WHEEL_LOST | Fault.WHEEL_FROZEN | Fault.WHEEL_WRONG


AIDED = ("x", "y", "yaw", "vx", "vy", "yaw_rate", "wheel_speed", "steering")


@dataclass(frozen=True, kw_only=True, slots=True)
class State:
    """The estimate of the car and of how it differs from its vehicle file."""

    t: float
    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0
    vx: float = 0.0
    vy: float = 0.0
    yaw_rate: float = 0.0
    ax: float = 0.0  # The accelerations and the covariance owe nothing to the vehicle model.
    ay: float = 0.0
    wheel_speed: float = 0.0
    steering: float = 0.0  # Road-wheel angle.
    steering_sensed: bool = False  # Whether a sensor shows that angle following its commands.
    steering_offset: float = 0.0  # How far that angle stays to the left of the one asked for.
    drive: float = 0.0  # The drive command after delay, rate limit and lag.
    friction: float = 1.0
    drive_gain: float = 1.0  # Multiplies the vehicle file's; a heavier car shows as less.
    # Unmodelled rates of change of vx, vy, yaw rate and wheel speed.
    residual: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)
    locking: float = 0.0  # How the driven axles act: 0 as the vehicle file says, 1 as if locked.
    locking_residual: float = 0.0  # The part of the yaw rate's residual that comes from `locking`.
    # What the vehicle model has added to each of the `AIDED` values that the sensors alone give.
    aid: tuple[float, ...] = (0.0,) * len(AIDED)
    delay: float = 0.0
    # Of x, y, yaw, vx, vy and yaw rate.
    covariance: Array = field(default_factory=lambda: np.zeros((6, 6)))
    valid: bool = True  # Good enough to drift on.
    faults: Fault = Fault.NONE
    # Multiplies the vehicle file's `axle_inertia`. Divide the wheels' residual by it too.
    wheel_inertia: float = 1.0

    @property
    def speed(self) -> float:
        return math.hypot(self.vx, self.vy)

    @property
    def sideslip(self) -> float:
        return math.atan2(self.vy, self.vx)

    def sensed(self) -> "State":
        """Without the vehicle model's help, for whatever judges the car or its sensors."""
        if not any(self.aid):
            return self
        own = {name: getattr(self, name) - aid for name, aid in zip(AIDED, self.aid, strict=True)}
        return replace(self, **own, aid=(0.0,) * len(AIDED))


class Progress(NamedTuple):
    """Where the car is on the path, with what the planner needs of the state."""

    t: float
    s: float  # Keeps growing over laps.
    lateral: float
    course_error: float
    speed: float
    friction: float


class Column(enum.IntEnum):
    """The columns of a reference. `HEADING` is the path's, unwrapped; `SPEED` is over ground."""

    S = 0
    X = enum.auto()
    Y = enum.auto()
    HEADING = enum.auto()
    CURVATURE = enum.auto()
    LEFT = enum.auto()  # Distance to the road's left edge, or to an obstacle on that side.
    RIGHT = enum.auto()
    SPEED = enum.auto()
    SIDESLIP = enum.auto()
    YAW_RATE = enum.auto()
    WHEEL_SPEED = enum.auto()
    STEERING = enum.auto()
    DRIVE = enum.auto()
    HANDBRAKE = enum.auto()
    TIME = enum.auto()  # Since the first row of the whole route.


@dataclass(frozen=True, slots=True)
class Reference:
    """The motion wanted along a stretch of path: rows of `Column`, by increasing arc length."""

    t: float
    s: float  # Where the car was at `t`.
    table: Array

    def __getitem__(self, column: Column) -> Array:
        return self.table[:, column]

    def at(self, s: float, column: Column) -> float:
        return float(np.interp(s, self[Column.S], self[column]))


class PlanColumn(enum.IntEnum):
    """The columns of a plan. `TIME` says when to send a row, counted from the plan's stamp."""

    TIME = 0
    STEERING = enum.auto()  # The road-wheel angle to ask for.
    DRIVE = enum.auto()
    HANDBRAKE = enum.auto()
    X = enum.auto()  # The predicted pose, for display.
    Y = enum.auto()
    YAW = enum.auto()


@dataclass(frozen=True, slots=True)
class Plan:
    """A horizon of commands: rows of `PlanColumn`, stamped with the state it was solved from.

    After a failed solve a controller returns its last good plan with the old stamp, so a run of
    failures reaches the bridge as a stale plan.
    """

    t: float
    table: Array
    wheel_torques: Array | None = None  # A row of four for each row of the table.

    def __getitem__(self, column: PlanColumn) -> Array:
        return self.table[:, column]
