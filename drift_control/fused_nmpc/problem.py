"""The fused NMPC's optimal control problem: backward Euler, and no terminal cost."""

from typing import Any, NamedTuple

import casadi as ca

from drift_control.acados.problem import Problem
from drift_model.car.fused_model import VELOCITY, FusedState, Fusion, fused_rates, slips
from drift_model.car.parameters import Parameters, Scalar
from drift_model.car.vehicle import GRAVITY
from drift_model.compiled import CompiledFunction, symbols, vector

STAGES = 50


class Gains(NamedTuple):
    """Square roots of the weights, on errors in SI units and force in g.

    Position errors are taken along and across the target's direction of travel, and so are
    velocity errors. With equal gains on each pair the cost is the paper's diagonal one.
    """

    along: Scalar = 0.0
    across: Scalar = 0.0
    yaw: Scalar = 0.0
    speed: Scalar = 0.0
    sideways: Scalar = 0.0
    yaw_rate: Scalar = 0.0
    steering: Scalar = 0.0
    force: Scalar = 0.0
    steering_rate: Scalar = 0.0
    caution: Scalar = 0.0


class Target(NamedTuple):
    """The first of a stage's parameters. The `Gains` and the `Model` follow it."""

    state: FusedState
    force: Scalar
    steering_rate: Scalar
    sideslip: Scalar
    guessed_force: Scalar


class Model(NamedTuple):
    error: Scalar  # In the rates of vx, vy and yaw rate.
    fusion: Fusion
    car: Parameters


class Bounds(NamedTuple):
    """One side of a stage's bounds: on the inputs, and then on states."""

    force: Scalar
    steering_rate: Scalar
    x: Scalar
    y: Scalar
    vx: Scalar
    steering: Scalar


def _model(tyres: str) -> tuple[FusedState, Any, Model, Any]:
    x = symbols(FusedState)
    u = ca.SX.sym("u", 2)
    model = symbols(Model)._replace(error=tuple(ca.vertsplit(ca.SX.sym("error", 3))))
    force = u[0] * model.car.mass * GRAVITY
    rates = fused_rates(tyres, model.car, model.fusion, x, force, u[1], model.error)
    return x, u, model, vector(rates)


def compile_rates(tyres: str) -> CompiledFunction:
    """(state, inputs, `Model`) -> the rates of vx, vy and yaw rate."""
    x, u, model, rates = _model(tyres)
    return CompiledFunction("fused_rates", [vector(x), u, vector(model)], [rates[VELOCITY]])


def build_problem(tyres: str) -> Problem:
    """The inputs are force, in g, and steering rate."""
    x, u, model, rates = _model(tyres)
    own, gains = symbols(Target), symbols(Gains)
    target, sideslip = own.state, own.sideslip

    def turned(angle: Scalar, first: Scalar, second: Scalar) -> Any:
        cos, sin = ca.cos(angle), ca.sin(angle)
        return ca.vertcat(first * cos + second * sin, second * cos - first * sin)

    errors = ca.vertcat(
        turned(target.yaw + sideslip, x.x - target.x, x.y - target.y),
        x.yaw - target.yaw,
        turned(sideslip, x.vx - target.vx, x.vy - target.vy),
        x.yaw_rate - target.yaw_rate,
        x.steering - target.steering,
        u - ca.vertcat(own.force, own.steering_rate),
    )
    residual = ca.vertcat(*gains[:-1]) * errors
    front_slip, rear_slip = slips(model.car, x)
    return Problem(
        name="fused_nmpc",
        stages=STAGES,
        x=ca.vertcat(*x),
        u=u,
        p=vector((own, gains, model)),
        rates=rates,
        residual=ca.vertcat(residual, gains.caution * (u[0] - own.guessed_force)),
        # The last state's own running cost, for a step of one fiftieth of a second.
        terminal_residual=residual[:-2] / STAGES**0.5,
        constraints=ca.SX(0, 1),
        implicitness=(1.0,) * len(x),
        bounded_states=tuple(map(FusedState._fields.index, Bounds._fields[2:])),
        soft_states=(0, 1, 2),
        cautious=gains.caution * ca.vertcat(ca.atan(front_slip), ca.atan(rear_slip)),
        qp_tolerance=1e-5,
    )
