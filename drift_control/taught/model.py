"""The two-track car, linearised about a taught drift: Acosta and Kanarachos, equations 1 to 11.

The states are speed, sideslip, yaw rate and four rim speeds; the inputs are steering and four
torques. A tyre is only its learned force and slopes at the operating point.
"""

from typing import NamedTuple

import casadi as ca
import numpy as np

from drift_control.linear_mpc import discretise
from drift_model.car.vehicle import Vehicle
from drift_model.compiled import CompiledFunction
from drift_model.lesson import Lesson, hub_velocities, wheel_places
from drift_model.types import Array

SPEED = 0
SIDESLIP = 1
YAW_RATE = 2
RIMS = slice(3, 7)
STATES = 7
INPUTS = 5

_CREEP = 0.1  # Speed scales; slip is never divided by less.


class Local(NamedTuple):
    """Over one period: next - state = a·(now - state) + b·(sent - input) + push·disturbance."""

    state: Array
    input: Array
    a: Array
    b: Array
    push: Array

    def advance(self, now: Array, sent: Array, disturbance: Array) -> Array:
        moved = self.a @ (now - self.state) + self.b @ (sent - self.input)
        return self.state + moved + self.push @ disturbance


def _jacobian(vehicle: Vehicle) -> CompiledFunction:
    state = ca.SX.sym("state", STATES)
    inputs = ca.SX.sym("inputs", INPUTS)
    stiffness = ca.SX.sym("stiffness", 4, 4)
    # The operating point's slips and forces, which are constants until after differentiation.
    held = ca.SX.sym("held", 4, 2)
    steady = ca.SX.sym("steady", 4, 2)
    speed = state[SPEED]
    sideslip = state[SIDESLIP]
    yaw_rate = state[YAW_RATE]
    cos = ca.cos(inputs[0])
    sin = ca.sin(inputs[0])
    vx = speed * ca.cos(sideslip)
    vy = speed * ca.sin(sideslip)
    hubs = hub_velocities(vehicle, vx, vy, yaw_rate, cos, sin)
    radius = vehicle.wheel_radius

    slips = ca.SX(4, 2)
    holding = ca.SX(4, 2)
    spin_up = []
    cornering_force = vehicle.mass * vx * yaw_rate
    forward = left = moment = 0.0
    for wheel, (ahead, aside) in enumerate(wheel_places(vehicle)):
        along = ca.fmax(hubs[wheel][0], _CREEP * vehicle.speed_scale)
        across = hubs[wheel][1]
        slips[wheel, :] = ca.horzcat(state[RIMS][wheel] / along - 1, -ca.atan(across / along))
        ratio, angle = ca.horzsplit(slips[wheel, :] - held[wheel, :])
        # The steady forces follow from the torque and from the balance of the axles.
        share = (vehicle.wheelbase - abs(ahead)) / vehicle.wheelbase / 2
        holding[wheel, :] = ca.horzcat(inputs[1 + wheel] / radius, share * cornering_force)
        fx = steady[wheel, 0] + stiffness[wheel, 0] * ratio + stiffness[wheel, 2] * angle
        fy = steady[wheel, 1] + stiffness[wheel, 1] * angle + stiffness[wheel, 3] * ratio
        spin_up.append((inputs[1 + wheel] - fx * radius) * radius / (vehicle.axle_inertia / 2))
        if wheel < 2:
            fx, fy = fx * cos - fy * sin, fx * sin + fy * cos
        forward = forward + fx
        left = left + fy
        moment = moment + ahead * fy - aside * fx

    rates = ca.vertcat(
        (forward * ca.cos(sideslip) + left * ca.sin(sideslip)) / vehicle.mass,
        (left * ca.cos(sideslip) - forward * ca.sin(sideslip)) / (vehicle.mass * speed) - yaw_rate,
        moment / vehicle.yaw_inertia,
        *spin_up,
    )
    jacobian = ca.jacobian(rates, ca.vertcat(state, inputs))
    jacobian = ca.substitute([jacobian], [held, steady], [slips, holding])[0]
    return CompiledFunction("taught_jacobian", [state, inputs, ca.vec(stiffness)], [jacobian.T])


class Lineariser:
    def __init__(self, vehicle: Vehicle, period: float) -> None:
        self._period = period
        self._jacobian = _jacobian(vehicle)

    def at(self, lesson: Lesson, speed: float, sideslip: float, cornering: float) -> Local:
        """The model about the taught drift that has this lateral acceleration at this speed.

        Below the least sideslip shown, the drift fades into plain rolling.
        """
        curvature = cornering / speed**2
        drift = lesson.drift(curvature, sideslip)
        share = min(abs(sideslip) / lesson.sideslip_range[0], 1.0)
        rims = speed * (1 + share * (drift.wheel_speed / drift.speed - 1))
        state = np.array([speed, sideslip, speed * curvature, *rims])
        inputs = share * np.append(drift.steering, drift.torque)
        stiffness = drift.stiffness.copy()
        stiffness[:2] = np.maximum(stiffness[:2], 0.02 * np.abs(stiffness[:2]).max())
        stiffness[2:] *= share
        jacobian = self._jacobian(state, inputs, stiffness.ravel())[0].reshape(STATES, -1)
        driven = np.hstack([jacobian[:, STATES:], np.eye(STATES)])
        a, b = discretise(jacobian[:, :STATES], driven, self._period)
        return Local(state, inputs, a, b[:, :INPUTS], b[:, INPUTS:])
