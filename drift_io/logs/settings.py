"""The `log.*` settings. Each is found from the log itself unless it is given."""

import math
from typing import Any, Literal

from pydantic import field_validator

from drift_model.geometry.geography import checked_origin
from drift_model.schema import Section, setting

OFF = "none"

Axis = Literal["z", "-z", "x", "-x", "y", "-y"]


def _topic(content: str) -> Any:
    return setting(None, "", f"Topic of {content}; `{OFF}` leaves it out.")


def _column(content: str) -> Any:
    return setting(None, "", f"Name or number (from 1) of the column of {content}; or `{OFF}`.")


def _refuse_zero(gain: float | None) -> float | None:
    if gain == 0:
        raise ValueError("cannot be 0")
    return gain


class Topics(Section):
    pose: str | None = _topic("the position and heading")
    velocity: str | None = _topic("the body velocity over the ground")
    imu: str | None = _topic("the IMU")
    wheel_speed: str | None = _topic("the driven wheels' speed")
    steering: str | None = _topic("the measured steering angle")
    steering_command: str | None = _topic("the steering or servo command")
    drive_command: str | None = _topic("the speed or torque command")
    truth: str | None = _topic("the ground truth, for comparison only")


class Columns(Section):
    t: str | int | None = _column("time")
    run: str | int | None = _column("the name of each run")
    x: str | int | None = _column("the position's x")
    y: str | int | None = _column("the position's y")
    latitude: str | int | None = _column("the latitude")
    longitude: str | int | None = _column("the longitude")
    yaw: str | int | None = _column("the heading (for a quaternion, its x,y,z,w)")
    speed: str | int | None = _column("the speed over the ground")
    vx: str | int | None = _column("a sensor's forward velocity")
    vy: str | int | None = _column("a sensor's leftward velocity")
    ax: str | int | None = _column("the accelerometer's x")
    ay: str | int | None = _column("the accelerometer's y")
    az: str | int | None = _column("the accelerometer's z")
    yaw_rate: str | int | None = _column("the gyro's z")
    roll_rate: str | int | None = _column("the gyro's x")
    pitch_rate: str | int | None = _column("the gyro's y")
    wheel_speed: str | int | None = _column("the driven wheels' speed (several are averaged)")
    steering: str | int | None = _column("the steering angle")
    steering_command: str | int | None = _column("the steering or servo command")
    drive_command: str | int | None = _column("the speed or torque command")
    motor_current: str | int | None = _column("the motor current")
    true_x: str | int | None = _column("the true x")
    true_y: str | int | None = _column("the true y")
    true_yaw: str | int | None = _column("the true heading")
    true_vx: str | int | None = _column("the true forward velocity")
    true_vy: str | int | None = _column("the true leftward velocity")
    true_yaw_rate: str | int | None = _column("the true yaw rate")


class PoseMount(Section):
    x: float | None = setting(None, "m", "Tracked point, ahead of the centre of gravity.", -10, 10)
    y: float = setting(0.0, "m", "Tracked point, left of the centre of gravity.", -5, 5)
    yaw: float | None = setting(
        None, "rad", "Tracked frame, left of the nose.", -math.tau, math.tau
    )
    unit: Literal["m", "cm", "mm", "ft", "deg", "arcmin", "1e-7deg", "rad"] | None = setting(
        None, "", "Of the position. With an angle, x is longitude and y is latitude."
    )
    origin: tuple[float, ...] = setting(
        (), "deg", "The [latitude, longitude] at which x and y are 0; by default a first fix."
    )
    mirrored: bool | None = setting(None, "", "Whether y lies to the right of x, seen from above.")
    heading: Literal["anticlockwise", "clockwise", "compass", "course"] | None = setting(
        None, "", "From +x; `compass` is clockwise from +y; a `course` says nothing of the nose."
    )
    heading_unit: Literal["rad", "deg"] | None = setting(None, "", "Of the heading.")

    _check_origin = field_validator("origin")(checked_origin)


class VelocityMount(Section):
    unit: Literal["m/s", "km/h", "mph"] | None = setting(None, "", "Of vx and vy.")
    frame: Literal["body", "world"] | None = setting(None, "", "The axes of vx and vy.")
    mirrored: bool | None = setting(None, "", "Whether vy is positive to the right.")
    x: float | None = setting(None, "m", "Its point, ahead of the centre of gravity.", -10, 10)
    rate_gain: float | None = setting(None, "", "The true yaw rate's reading per rad/s.")

    _check_gain = field_validator("rate_gain")(_refuse_zero)


class ImuMount(Section):
    acceleration_unit: Literal["m/s2", "g", "mg"] | None = setting(
        None, "", "Accelerometer's unit."
    )
    rate_unit: Literal["rad/s", "deg/s"] | None = setting(None, "", "Gyro's unit.")
    up: Axis | None = setting(None, "", "The IMU axis that points up; `-z` is upside down.")
    yaw: float | None = setting(
        None, "rad", "IMU's x axis (y, if x is vertical), left of the nose.", -math.tau, math.tau
    )
    roll: float | None = setting(None, "rad", "IMU's tilt to the car's right.", -1.5, 1.5)
    pitch: float | None = setting(None, "rad", "IMU's tilt towards the car's nose.", -1.5, 1.5)
    mirrored: bool | None = setting(None, "", "Whether the accelerometer's y is reversed.")
    rate_reversed: bool | None = setting(None, "", "Whether the gyro reads clockwise about `up`.")
    time_offset: float | None = setting(None, "s", "Added to the IMU's stamps.")


class LogSettings(Section):
    """How to read a bag or CSV log."""

    topics: Topics = Topics()
    scan_topic: str | None = _topic("the lidar's scans, which give the pose on `lidar.map`")
    gnss_velocity_topic: str | None = _topic("a receiver's velocity, with `gnss.origin`")
    gnss_heading_topic: str | None = _topic("a receiver's heading, with `gnss.baseline_yaw`")
    columns: Columns = Columns()
    pose: PoseMount = PoseMount()
    velocity: VelocityMount = VelocityMount()
    imu: ImuMount = ImuMount()
    wheel_gain: float | None = setting(
        None, "", "Wheel signal (such as ERPM) per m/s of rim speed; negative if it is reversed."
    )
    steering_gain: float | None = setting(
        None, "1/rad", "Logged steering command per radian to the left, as in vesc.yaml."
    )
    steering_offset: float | None = setting(None, "", "Logged steering command when straight.")
    steering_ratio: float | None = setting(
        None, "", "Measured steering per road-wheel angle; negative if it is positive to the right."
    )
    time_unit: Literal["s", "ms", "us", "ns", "min", "hhmmss"] | None = setting(
        None, "", "Of a CSV's time column."
    )
    rate: float | None = setting(None, "Hz", "Of the rows of a CSV that has no time.", 0.1, 1e5)
    run: str | int | None = setting(None, "", "Read only this run of a CSV file.")
    stretch: float = setting(60.0, "s", "Length of log over which sensors are compared.", 2, 600)

    _check_gains = field_validator("wheel_gain", "steering_gain", "steering_ratio")(_refuse_zero)
