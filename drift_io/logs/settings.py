"""The `log.*` settings. Each is found from the log itself unless it is given."""

import math
from typing import Any, Literal

from pydantic import field_validator

from drift_model.schema import Section, setting

OFF = "none"

Axis = Literal["z", "-z", "x", "-x", "y", "-y"]


def _topic(content: str) -> Any:
    return setting(None, "", f"Topic of {content}; `{OFF}` leaves it out.")


def _column(content: str) -> Any:
    return setting(None, "", f"Name or number (from 1) of the column of {content}; or `{OFF}`.")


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
    yaw: str | int | None = _column("the heading")
    vx: str | int | None = _column("a sensor's forward velocity")
    vy: str | int | None = _column("a sensor's leftward velocity")
    ax: str | int | None = _column("the accelerometer's x")
    ay: str | int | None = _column("the accelerometer's y")
    az: str | int | None = _column("the accelerometer's z")
    yaw_rate: str | int | None = _column("the gyro's z")
    wheel_speed: str | int | None = _column("the driven wheels' speed")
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
    yaw: float = setting(0.0, "rad", "Tracked frame, left of the nose.", -math.tau, math.tau)


class ImuMount(Section):
    acceleration_unit: Literal["m/s2", "g"] | None = setting(None, "", "Accelerometer's unit.")
    rate_unit: Literal["rad/s", "deg/s"] | None = setting(None, "", "Gyro's unit.")
    up: Axis | None = setting(None, "", "The IMU axis that points up; `-z` is upside down.")
    yaw: float | None = setting(
        None, "rad", "IMU's x axis (y, if x is vertical), left of the nose.", -math.tau, math.tau
    )
    time_offset: float | None = setting(None, "s", "Added to the IMU's stamps.")


class LogSettings(Section):
    """How to read a bag or CSV log."""

    topics: Topics = Topics()
    columns: Columns = Columns()
    pose: PoseMount = PoseMount()
    imu: ImuMount = ImuMount()
    wheel_gain: float | None = setting(
        None, "", "Wheel signal (such as ERPM) per m/s of rim speed; negative if it is reversed."
    )
    steering_gain: float | None = setting(
        None, "1/rad", "Logged steering command per radian to the left, as in vesc.yaml."
    )
    steering_offset: float | None = setting(None, "", "Logged steering command when straight.")
    time_unit: Literal["s", "ms", "us", "ns"] | None = setting(None, "", "Of a CSV's time column.")
    run: str | int | None = setting(None, "", "Read only this run of a CSV file.")
    stretch: float = setting(60.0, "s", "Length of log over which sensors are compared.", 2, 600)

    @field_validator("wheel_gain", "steering_gain")
    @classmethod
    def _refuse_zero(cls, gain: float | None) -> float | None:
        if gain == 0:
            raise ValueError("cannot be 0")
        return gain
