"""Checking a plan as it arrives, and reading its commands at a time."""

import math

import numpy as np

from drift_model.types import Array, Plan, PlanColumn


def is_well_formed(plan: Plan) -> bool:
    table = plan.table
    torques = plan.wheel_torques
    if table.ndim != 2 or len(table) == 0 or table.shape[1] <= PlanColumn.HANDBRAKE:
        return False
    if torques is not None and (torques.shape != (len(table), 4) or not _finite(torques)):
        return False
    times = plan[PlanColumn.TIME]
    return math.isfinite(plan.t) and _finite(table) and bool((times[1:] >= times[:-1]).all())


def asked_at(plan: Plan, t: float) -> tuple[float, float, float, tuple[float, ...]]:
    """The road-wheel angle, the drive, the handbrake and any wheel torques."""

    def now(values: Array) -> float:
        return float(np.interp(t - plan.t, plan[PlanColumn.TIME], values))

    torques = () if plan.wheel_torques is None else tuple(map(now, plan.wheel_torques.T))
    angle = now(plan[PlanColumn.STEERING])
    return angle, now(plan[PlanColumn.DRIVE]), now(plan[PlanColumn.HANDBRAKE]), torques


def _finite(values: Array) -> bool:
    return bool(np.isfinite(values).all())
