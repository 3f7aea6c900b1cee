"""The motion filter's equations: a rigid body in the plane, and an IMU that is not perfect.

The filter follows the point where the IMU is mounted, on the IMU's own clock. Its acceleration and
yaw rate are then just what the IMU measures, and the lever arm and latency appear only where the
centre of gravity is wanted.

A body on springs rolls and pitches in proportion to its acceleration, so the gravity that leaks
into the accelerometer looks like an error of scale. One matrix holds that, the true scale error and
the misalignment. The bias wanders quickly enough to hold the rest of the leak, as on a banked road.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import casadi as ca

from drift_model import kalman
from drift_model.car.parameters import Scalar
from drift_model.car.vehicle import GRAVITY
from drift_model.compiled import CompiledFunction, built_once
from drift_model.types import ImuSample, PoseSample, VelocitySample

MotionSample = PoseSample | ImuSample | VelocitySample

SWAY_TIME = 0.1  # Seconds in which the body's roll and pitch follow its acceleration.


class Mean(NamedTuple):
    """The filter's state. The same shape holds its deviations and its drifts per √s."""

    x: Scalar = 0.0
    y: Scalar = 0.0
    yaw: Scalar = 0.0
    east: Scalar = 0.0  # Velocity in the world's frame, where integrating it is exact.
    north: Scalar = 0.0
    yaw_rate: Scalar = 0.0
    ax: Scalar = 0.0
    ay: Scalar = 0.0
    ax_bias: Scalar = 0.0
    ay_bias: Scalar = 0.0
    gyro_bias: Scalar = 0.0
    lagged_ax: Scalar = 0.0  # The acceleration that the body's pitch and roll have caught up with.
    lagged_ay: Scalar = 0.0
    ax_scale: Scalar = 0.0  # Errors of scale, as shares.
    ay_scale: Scalar = 0.0
    gyro_scale: Scalar = 0.0
    misalignment: Scalar = 0.0  # rad about the vertical.
    ahead: Scalar = 0.0  # The IMU's place, m from the centre of gravity.
    left: Scalar = 0.0
    latency: Scalar = 0.0  # Seconds by which the IMU's stamps are later than the poses'.


SIZE = len(Mean._fields)
PLACE = Mean(*range(SIZE))


def rotate(angle: Scalar, x: Scalar, y: Scalar) -> tuple[Scalar, Scalar]:
    return x * ca.cos(angle) - y * ca.sin(angle), x * ca.sin(angle) + y * ca.cos(angle)


def _moved(now: Mean, dt: Scalar, change: Mean) -> Mean:
    """The state `dt` later, with a random `change` spread over that time."""
    turn = (now.yaw_rate + change.yaw_rate / 2) * dt
    east, north = rotate(now.yaw + turn / 2, now.ax + change.ax / 2, now.ay + change.ay / 2)
    east = east * dt + change.east
    north = north * dt + change.north
    change = change._replace(
        x=(now.east + east / 2) * dt,
        y=(now.north + north / 2) * dt,
        yaw=turn + change.yaw,
        east=east,
        north=north,
    )
    return Mean(*(value + step for value, step in zip(now, change, strict=True)))


def centre_of(now: Mean, lead: Scalar) -> Scalar:
    """x, y, yaw, vx, vy, yaw rate, ax and ay of the centre of gravity, `lead` seconds on."""
    then = _moved(now, lead, Mean())
    east, north = rotate(then.yaw, now.ahead, now.left)
    vx, vy = rotate(-then.yaw, then.east, then.north)
    return ca.vertcat(
        *(then.x - east, then.y - north, then.yaw),
        *(vx + now.yaw_rate * now.left, vy - now.yaw_rate * now.ahead, now.yaw_rate),
        *(now.ax + now.yaw_rate**2 * now.ahead, now.ay + now.yaw_rate**2 * now.left),
    )


def imu_reading(now: Any) -> Scalar:
    return ca.vertcat(
        now.ax + now.ax_scale * now.lagged_ax + now.misalignment * now.lagged_ay + now.ax_bias,
        now.ay + now.ay_scale * now.lagged_ay - now.misalignment * now.lagged_ax + now.ay_bias,
        (1 + now.gyro_scale) * now.yaw_rate + now.gyro_bias,
    )


def antenna(
    centre: Sequence[Scalar], now: Any, ahead: Scalar, left: Scalar, height: Scalar
) -> tuple[Scalar, Scalar]:
    """The position and velocity of an antenna, given x, y, yaw, vx, vy and the yaw rate.

    A roof sways as the body leans. A filter knows that lean as the accelerometer's scale error.
    """
    x, y, yaw, vx, vy, yaw_rate = centre
    pitching = height * now.ax_scale / GRAVITY
    rolling = height * now.ay_scale / GRAVITY
    ahead = ahead - pitching * now.lagged_ax
    left = left - rolling * now.lagged_ay
    forwards = vx - yaw_rate * left - pitching * (now.ax - now.lagged_ax) / SWAY_TIME
    sideways = vy + yaw_rate * ahead - rolling * (now.ay - now.lagged_ay) / SWAY_TIME
    position = ca.vertcat(x, y) + ca.vertcat(*rotate(yaw, ahead, left))
    return position, ca.vertcat(*rotate(yaw, forwards, sideways))


@built_once
def prediction() -> CompiledFunction:
    """(belief, dt, each state's drift per √s) -> belief."""
    belief, mean, covariance = kalman.symbolic_belief(SIZE)
    dt = ca.SX.sym("dt")
    change = ca.SX.sym("change", SIZE)
    drifts = ca.SX.sym("drifts", SIZE)
    now = Mean(*ca.vertsplit(mean))
    after = _moved(now, dt, Mean(*ca.vertsplit(change)))
    share = 1 - ca.exp(-dt / SWAY_TIME)
    after = after._replace(
        lagged_ax=now.lagged_ax + share * (now.ax - now.lagged_ax),
        lagged_ay=now.lagged_ay + share * (now.ay - now.lagged_ay),
    )
    predicted = kalman.predict(mean, covariance, ca.vertcat(*after), change, drifts**2 * dt)
    return CompiledFunction("motion_predict", [belief, dt, drifts], [predicted])


def _innovation(kind: type[MotionSample], measured: Scalar, now: Mean) -> Scalar:
    """A sample less what the state predicts of it. A new kind of sensor needs only a case here."""
    if kind is ImuSample:
        return measured - imu_reading(now)
    centre = centre_of(now, now.latency)
    if kind is VelocitySample:
        return measured - centre[3:5]
    innovation = measured - centre[:3]
    innovation[2] -= math.tau * ca.floor(innovation[2] / math.tau + 0.5)
    return innovation


@built_once
def correction(kind: type[MotionSample]) -> CompiledFunction:
    """(belief, sample, its covariance) -> belief, squared distance in deviations, innovation.

    A last output is the sensor's own share of the innovation, from which its noise is learned.
    """
    belief, mean, covariance = kalman.symbolic_belief(SIZE)
    now = Mean(*ca.vertsplit(mean))
    size = len(kind._fields) - 1
    measured = ca.SX.sym("measured", size)
    noise = ca.SX.sym("noise", size, size)
    innovation = _innovation(kind, measured, now)
    after, spread, distance = kalman.correct(
        mean, covariance, innovation, ca.tril2symm(ca.tril(noise))
    )
    slopes = ca.jacobian(innovation, mean)
    own = innovation / ca.sqrt(1 + ca.diag(slopes @ covariance @ slopes.T) / ca.diag(noise))
    outputs = [kalman.pack(after, spread), distance, innovation, own]
    return CompiledFunction("motion_correct", [belief, measured, ca.vec(noise)], outputs)


@built_once
def read_out() -> CompiledFunction:
    """belief -> the values of `centre_of`, and the covariance of the first six."""
    belief, mean, covariance = kalman.symbolic_belief(SIZE)
    now = Mean(*ca.vertsplit(mean))
    centre = centre_of(now, now.latency)
    jacobian = ca.jacobian(centre[:6], mean)
    return CompiledFunction("motion_read", [belief], [centre, jacobian @ covariance @ jacobian.T])


@built_once
def centring() -> CompiledFunction:
    """belief -> the whole state, with the values of `centre_of` first, and its Jacobian."""
    belief, mean, _ = kalman.symbolic_belief(SIZE)
    now = Mean(*ca.vertsplit(mean))
    centred = ca.vertcat(centre_of(now, now.latency), mean[PLACE.ax_bias :])
    return CompiledFunction("motion_centre", [belief], [centred, ca.jacobian(centred, mean).T])
