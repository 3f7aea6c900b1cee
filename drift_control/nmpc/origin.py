"""Where a solve starts: the car on the path, when its next command begins to act."""

import math

import casadi as ca

from drift_control.delay import DelayCompensator, Forecast
from drift_control.nmpc.envelope import Envelope
from drift_control.nmpc.problem import States
from drift_model.car.vehicle import Vehicle
from drift_model.compiled import CompiledFunction, symbols
from drift_model.geometry.frenet import Follower, Frenet
from drift_model.types import Array, Reference, State


def _within_bounds() -> CompiledFunction:
    """(forecast, point on the path, constants) -> the NMPC's states, and [s, drive]."""
    ahead = symbols(Forecast)
    point = symbols(Frenet)
    limits = symbols(Envelope)
    drive_scale = ca.SX.sym("drive_scale")
    turned = ahead.yaw - point.heading
    last_command = ca.SX.sym("last_command")
    most_drive = limits.most_drive(ahead.wheel_speed)
    start = States(
        point.lateral,
        turned - math.tau * ca.floor(turned / math.tau + 0.5),
        ahead.vx,
        ahead.vy,
        ahead.yaw_rate,
        ahead.wheel_speed,
        ca.fmin(ca.fmax(ahead.steering, limits.steering_min), limits.steering_max),
        ca.fmin(ca.fmax(ahead.drive / drive_scale, limits.drive_min), most_drive),
        last_command,
    )
    finite = ca.fabs(sum(ahead) + sum(point)) < math.inf
    inputs = [
        ca.vertcat(*values) for values in (ahead, point, [last_command], (*limits, drive_scale))
    ]
    summary = ca.vertcat(ca.if_else(finite, point.s, math.inf), start.drive)
    return CompiledFunction("nmpc_origin", inputs, [ca.vertcat(*start), summary])


class Origin:
    """Compiled pieces that work on each other's arrays, the last of them on `start`."""

    def __init__(self, vehicle: Vehicle, start: Array) -> None:
        self.delay = DelayCompensator(vehicle, corrected=True)
        self.follower = Follower()
        self._bound = _within_bounds()
        self._bound.share((self.delay.ahead, self.follower.lookup.point), (start,))
        self._project = self.follower.lookup.projector(self.delay.ahead)
        _, _, self._last_command, self._constants = self._bound.inputs
        _, self._summary = self._bound.outputs

    def configure(self, limits: Envelope, drive_scale: float) -> None:
        self._constants[:] = [*limits, drive_scale]

    def find(self, state: State, reference: Reference) -> list[float]:
        """Fill `start`. Returns its arc length, infinite if it is unusable, and its drive."""
        self.delay.advance(state)
        self._last_command[0] = self.delay.last_steering(state)
        self.follower.aim(reference)
        self._project()
        self._bound.run()
        summary: list[float] = self._summary.tolist()
        return summary
