"""How much of the road the car uses, or would use on a plan."""

import functools
import math
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from drift_control.road import Body, road_used
from drift_model.car.parameters import Scalar
from drift_model.car.vehicle import Vehicle
from drift_model.compiled import evaluated, on_arrays, symbols, vector
from drift_model.geometry.frenet import Follower, Frenet
from drift_model.types import Column, Plan, PlanColumn, Reference, State

_CHECKED = 13  # Rows of a plan.
_SOON = 1.5  # Time scales.


class Outlook(NamedTuple):
    s: Scalar  # Where the plan begins,
    asked: Scalar  # and the sideslip that it was asked for there.
    soon: Scalar  # The share of the road's spare width that it uses soon,
    ever: Scalar  # and at any time.


class _Buffers(NamedTuple):
    plan: Scalar  # The rows that are checked,
    points: Scalar  # where they are on the path,
    rows: Scalar  # and the reference there.
    body: Scalar
    soon: Scalar  # s
    outlook: Scalar


@on_arrays("plan_outlook")
def _outlook(given: _Buffers) -> dict[str, Scalar]:
    pose, row = ca.SX.sym("pose", len(PlanColumn)), ca.SX.sym("row", len(Column))
    point, body = symbols(Frenet), symbols(Body)
    share = road_used(row, point.lateral, pose[PlanColumn.YAW] - point.heading, body)
    inputs = [(pose, given.plan), (point, given.points), (row, given.rows), (body, given.body)]
    (used,) = evaluated("road_used", [share], inputs)
    outlook = Outlook(
        s=given.rows[Column.S, 0],
        asked=given.rows[Column.SIDESLIP, 0],
        soon=ca.mmax(ca.if_else(given.plan[PlanColumn.TIME, :] <= given.soon, used, -math.inf)),
        ever=ca.mmax(used),
    )
    return {"outlook": vector(outlook)}


@functools.cache
def _spread(count: int) -> NDArray[np.intp]:
    return np.linspace(0, count - 1, _CHECKED).round().astype(np.intp)


class RoadWatch:
    """Lays a plan's poses on the reference. Without a plan, the car's own pose stands for all."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._follower = Follower(_CHECKED)
        lookup = self._follower.lookup
        self._buffers = buffers = _Buffers(
            plan=np.zeros((_CHECKED, len(PlanColumn))),
            points=lookup.points,
            rows=np.zeros((_CHECKED, len(Column))),
            body=np.array(Body.of(vehicle)),
            soon=np.array([_SOON * vehicle.time_scale]),
            outlook=np.zeros(len(Outlook._fields)),
        )
        self._project = lookup.projector(buffers.plan[:, PlanColumn.X :])
        self._sample = lookup.sampler(lookup.points[:, Frenet._fields.index("s")], buffers.rows)
        self._judge = _outlook(buffers)

    def outlook(self, reference: Reference, state: State, plan: Plan | None) -> Outlook:
        if plan:
            plan.table.take(_spread(len(plan.table)), 0, self._buffers.plan, "clip")
        else:
            self._buffers.plan[:, PlanColumn.X :] = state.x, state.y, state.yaw
        self._follower.aim(reference)
        self._project()
        self._sample()
        self._judge()
        return Outlook._make(self._buffers.outlook.tolist())
