"""Shares the planned torque among four motors."""

import casadi as ca
import numpy as np

from drift_control.nmpc.problem import States
from drift_model.car.dynamics import BLEND_RANGE, Actuation, axle_forces
from drift_model.car.parameters import Parameters, Structure
from drift_model.car.vehicle import Vehicle
from drift_model.compiled import CompiledFunction
from drift_model.types import Array, Plan, PlanColumn, State

_UNAIDED = 0.7  # Share of the steering range that needs no help.
_ASSISTANCE = 0.3  # Share of a motor's torque that helps at full lock.


def _front_excess(structure: Structure, nodes: int) -> CompiledFunction:
    """(states, [friction, drive gain], car) -> the front axle's torque less the rear's."""
    states = ca.SX.sym("x", len(States._fields), nodes)
    estimates = ca.SX.sym("estimates", 2)
    nominal = Parameters.symbols()
    car = nominal.adapted(estimates[0], estimates[1])
    excess = []
    for column in ca.horzsplit(states):
        x = States(*ca.vertsplit(column))
        forces = axle_forces(structure, car, x.motion, Actuation(x.steering, 0.0))
        excess.append((forces.front_x - forces.rear_x) * car.wheel_radius / car.drive_gain)
    inputs = [ca.vec(states), estimates, nominal.vector()]
    return CompiledFunction("nmpc_motors", inputs, [ca.vertcat(*excess)])


class Motors:
    """The model has both axles turning together, so each gets the torque that its tyres then use.

    Equal torques would spin whichever axle is lighter or further sideways.
    """

    def __init__(self, vehicle: Vehicle, nodes: int) -> None:
        self._excess = _front_excess(Structure.of(vehicle), nodes)
        right, left = vehicle.steering.angle_range
        self._locks = right, _UNAIDED * right, _UNAIDED * left, left
        self._assistance = _ASSISTANCE * vehicle.drive.max_torque / 4 * np.array([-1, 1, -1, 1])
        self._crawl = BLEND_RANGE[1] * vehicle.speed_scale
        self._car = Parameters.of(vehicle).flat()

    def share(self, plan: Plan, states: Array, state: State) -> Plan:
        (excess,) = self._excess(states.ravel(), (state.friction, state.drive_gain), self._car)
        near_lock = np.interp(plan[PlanColumn.STEERING], self._locks, (-1, 0, 0, 1))
        uneven = np.outer(excess / 4, (1, 1, -1, -1)) + np.outer(near_lock, self._assistance)
        # Near rest, slip is only noise, and the motors would work against each other.
        moving = min(max(state.vx / self._crawl - 1, 0.0), 1.0)
        return Plan(plan.t, plan.table, plan[PlanColumn.DRIVE][:, None] / 4 + moving * uneven)
