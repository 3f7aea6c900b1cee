"""What a receiver and rolling tyres tell the motion filter, as values and as equations."""

import math
from typing import NamedTuple

import casadi as ca

from drift_estimation.motion_model import SIZE, SWAY_TIME, Mean, centre_of, rotate
from drift_model import kalman
from drift_model.car.parameters import Scalar
from drift_model.car.vehicle import GRAVITY
from drift_model.compiled import CompiledFunction, symbols
from drift_model.types import Array


class AntennaPosition(NamedTuple):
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


class AxleSlip(NamedTuple):
    """The rear axle's speed to the left, which is small while its tyres grip."""

    t: float
    sideways: float


class Standstill(NamedTuple):
    t: float
    yaw_rate: float = 0.0


Measurement = AntennaPosition | AntennaVelocity | Heading | AxleSlip | Standstill


class Stated(NamedTuple):
    """A measurement and its flat covariance."""

    value: Measurement
    noise: Array


class Geometry(NamedTuple):
    """Metres from the centre of gravity to the antenna, and back to the rear axle."""

    ahead: Scalar
    left: Scalar
    height: Scalar
    to_rear: Scalar


def _innovation(kind: type[Measurement], measured: Scalar, now: Mean, car: Geometry) -> Scalar:
    x, y, yaw, vx, vy, yaw_rate, _, _ = ca.vertsplit(centre_of(now, now.latency))
    if kind is Heading:
        return measured - yaw - math.tau * ca.floor((measured - yaw) / math.tau + 0.5)
    if kind is AxleSlip:
        return measured - (vy - car.to_rear * yaw_rate)
    if kind is Standstill:
        return measured - yaw_rate
    # A roof sways as the body leans. The filter knows that lean as the accelerometer's scale error.
    pitching = car.height * now.ax_scale / GRAVITY
    rolling = car.height * now.ay_scale / GRAVITY
    ahead = car.ahead - pitching * now.lagged_ax
    left = car.left - rolling * now.lagged_ay
    if kind is AntennaPosition:
        return measured - ca.vertcat(x, y) - ca.vertcat(*rotate(yaw, ahead, left))
    forwards = vx - yaw_rate * left - pitching * (now.ax - now.lagged_ax) / SWAY_TIME
    sideways = vy + yaw_rate * ahead - rolling * (now.ay - now.lagged_ay) / SWAY_TIME
    return measured - ca.vertcat(*rotate(yaw, forwards, sideways))


def correction(kind: type[Measurement]) -> CompiledFunction:
    """(belief, value, covariance, geometry) -> belief, squared distance in deviations, miss."""
    belief, mean, covariance = kalman.symbolic_belief(SIZE)
    size = len(kind._fields) - 1
    measured = ca.SX.sym("measured", size)
    noise = ca.SX.sym("noise", size, size)
    car = symbols(Geometry)
    innovation = _innovation(kind, measured, Mean(*ca.vertsplit(mean)), car)
    after, spread, distance = kalman.correct(
        mean, covariance, innovation, ca.tril2symm(ca.tril(noise))
    )
    inputs = [belief, measured, ca.vec(noise), ca.vertcat(*car)]
    outputs = [kalman.pack(after, spread), distance, innovation]
    return CompiledFunction("gnss_correct", inputs, outputs)
