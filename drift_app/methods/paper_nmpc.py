"""The two published NMPCs, and what each cannot do."""

from drift_app.config import Config
from drift_control.fused_nmpc.controller import FusedNmpc
from drift_control.fused_nmpc.objectives import Objective, PathFollowing, Trajectory, YawRateGoal
from drift_control.spatial_nmpc.controller import SpatialNmpc
from drift_control.spatial_nmpc.problem import SLOWEST
from drift_model.errors import InputError

_START_MARGIN = 1.2  # Over the slowest speed, for the estimate's noise.


def build_spatial_nmpc(config: Config) -> SpatialNmpc:
    why = f"{config.name}: controller.type: spatial_nmpc steps in distance, so it cannot"
    if config.reference.type == "parking":
        raise InputError(f"{why} park; use fused_nmpc")
    slowest = _START_MARGIN * SLOWEST * config.vehicle.speed_scale
    if config.start.speed < slowest:
        raise InputError(
            f"{why} start at {config.start.speed:g} m/s; set start.speed to {slowest + 0.05:.1f} "
            "or more, or use nmpc or fused_nmpc"
        )
    return SpatialNmpc(config.vehicle, config.spatial_nmpc, config.controller.period)


def build_fused_nmpc(config: Config) -> FusedNmpc:
    if config.vehicle.drive.command != "torque":
        raise InputError(
            f"{config.name}: controller.type: fused_nmpc commands a force, and "
            f"'{config.vehicle.name}' takes a wheel speed (vehicle.drive.command); use nmpc"
        )
    objective: Objective = PathFollowing()
    if config.reference.type == "yaw_rate":
        objective = YawRateGoal(free_speed=config.goal.speed is None)
    elif config.reference.type == "parking":
        objective = Trajectory()
    return FusedNmpc(config.vehicle, config.fused_nmpc, config.controller.period, objective)
