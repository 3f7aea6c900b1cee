"""What a receiver and rolling tyres tell the motion filter, as values and as equations."""

import math
from typing import NamedTuple

import casadi as ca

from drift_estimation.motion_model import SIZE, Mean, antenna, centre_of
from drift_model import kalman
from drift_model.car.parameters import Scalar
from drift_model.compiled import CompiledFunction, symbols
from drift_model.types import AntennaPosition, AntennaVelocity, Array, Heading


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
    centre = _, _, yaw, _, vy, yaw_rate = ca.vertsplit(centre_of(now, now.latency)[:6])
    if kind is Heading:
        return measured - yaw - math.tau * ca.floor((measured - yaw) / math.tau + 0.5)
    if kind is AxleSlip:
        return measured - (vy - car.to_rear * yaw_rate)
    if kind is Standstill:
        return measured - yaw_rate
    position, velocity = antenna(centre, now, car.ahead, car.left, car.height)
    return measured - (position if kind is AntennaPosition else velocity)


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
