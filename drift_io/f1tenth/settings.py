"""Settings of the F1TENTH car's interface."""

import math
from typing import Any, Literal

from pydantic import model_validator

from drift_model.schema import Section, setting
from drift_sim.f1tenth_settings import StockCarSettings


def _angle(description: str) -> Any:
    return setting(0.0, "rad", description, -math.tau, math.tau)


class PoseInput(Section):
    topic: str = setting("mocap/pose", "", "Where the pose comes from.")
    type: Literal["PoseStamped", "PoseWithCovarianceStamped", "Odometry"] = setting(
        "PoseStamped", "", "Its message type; the particle filter's is Odometry."
    )
    frame: str = setting("map", "", "A pose in any other frame is refused.")
    x: float = setting(0.0, "m", "Tracked point, ahead of the rear axle; the laser: 0.27.", -2, 2)
    y: float = setting(0.0, "m", "Tracked point, left of the centre line.", -2, 2)
    yaw: float = _angle("Tracked frame, left of the nose.")
    stamp: Literal["header", "arrival"] = setting(
        "header", "", "The pose's time; `arrival` is for a tracker on another computer's clock."
    )
    latency: float = setting(0.0, "s", "By how much the pose is older than that time.", 0, 0.25)


class PathOrigin(Section):
    x: float = setting(0.0, "m", "Where the path's origin lies in the pose's frame.", -1e7, 1e7)
    y: float = setting(0.0, "m", "Where the path's origin lies in the pose's frame.", -1e7, 1e7)
    yaw: float = _angle("Direction of the path's x axis in the pose's frame.")


class ImuInput(Section):
    topic: str = setting("sensors/imu/raw", "", "Of type sensor_msgs/Imu.")
    acceleration_unit: Literal["m/s2", "g"] = setting("g", "", "The VESC's own IMU gives g.")
    rate_unit: Literal["rad/s", "deg/s"] = setting("deg/s", "", "The VESC's own gives deg/s.")
    roll: float = _angle("Mounting on the car, as in a URDF; upside down is 3.1416.")
    pitch: float = _angle("Mounting on the car, as in a URDF.")
    yaw: float = _angle("Mounting on the car, as in a URDF.")
    x: float = setting(0.0, "m", "Ahead of the centre of gravity.", -1, 1)
    y: float = setting(0.0, "m", "Left of the centre of gravity.", -1, 1)


class F1tenthSettings(Section):
    vesc: str | None = setting(
        None,
        "",
        "The car's vesc.yaml; by default the stock gains, with the vehicle's limits.",
        file=True,
    )
    command: Literal["ackermann", "current"] = setting(
        "ackermann", "", "Wheel speed on `drive` through the mux, or motor current past it."
    )
    torque_per_amp: float | None = setting(
        None, "N·m/A", "Total wheel torque per motor current; `current` needs it.", 1e-4, 10
    )
    erpm_reversed: bool = setting(
        False, "", "Whether the driver reports ERPM with the opposite sign to its commands."
    )
    speed_ramp: float = setting(
        25_000.0, "ERPM/s", "The sensor check refuses a motor that stops faster.", 1000, 1e7
    )
    deadman_button: int = setting(5, "", "Held for the whole run; RB on the stock pad.", 0, 63)
    manual_button: int = setting(4, "", "Takes over by hand, and so ends the run; LB.", 0, 63)
    pose: PoseInput = PoseInput()
    origin: PathOrigin = PathOrigin()
    imu: ImuInput = ImuInput()
    simulated: StockCarSettings = StockCarSettings()

    @model_validator(mode="after")
    def _check_consistent(self) -> "F1tenthSettings":
        if self.command == "current" and self.torque_per_amp is None:
            raise ValueError("command: current needs torque_per_amp")
        if self.deadman_button == self.manual_button:
            raise ValueError("deadman_button and manual_button must differ")
        return self
