"""The fused NMPC's optimal control problem: backward Euler, and no terminal cost."""

from typing import Any, NamedTuple

import casadi as ca

from drift_control.acados.problem import Problem
from drift_model.car.fused_model import VELOCITY, FusedState, Fusion, fused_rates, slips
from drift_model.car.parameters import Parameters, Scalar
from drift_model.car.vehicle import GRAVITY
from drift_model.compiled import CompiledFunction, symbols

STAGES = 50
BOUNDED = tuple(FusedState._fields.index(name) for name in ("x", "y", "vx", "steering"))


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


def _model(tyres: str) -> tuple[FusedState, Any, Any, Any, Parameters]:
    x = symbols(FusedState)
    u = ca.SX.sym("u", 2)
    error = ca.SX.sym("error", 3)
    fusion = symbols(Fusion)
    car = Parameters.symbols()
    force = u[0] * car.mass * GRAVITY
    rates = fused_rates(tyres, car, fusion, x, force, u[1], tuple(ca.vertsplit(error)))
    return x, u, ca.vertcat(error, *fusion, car.vector()), ca.vertcat(*rates), car


def compile_rates(tyres: str) -> CompiledFunction:
    """(state, inputs, [model error, fusion, car]) -> the rates of vx, vy and yaw rate."""
    x, u, model, rates, _ = _model(tyres)
    return CompiledFunction("fused_rates", [ca.vertcat(*x), u, model], [rates[VELOCITY]])


def build_problem(tyres: str) -> Problem:
    """The inputs are force, in g, and steering rate.

    A stage's parameters are its target state, inputs and sideslip, the guess's force, the `Gains`,
    and the model's numbers as `compile_rates` takes them.
    """
    x, u, model, rates, car = _model(tyres)
    target = symbols(FusedState)
    planned = ca.SX.sym("planned", 2)
    sideslip = ca.SX.sym("sideslip")
    gains = symbols(Gains)
    guessed_force = ca.SX.sym("guessed_force")

    def turned(angle: Scalar, first: Scalar, second: Scalar) -> Any:
        cos, sin = ca.cos(angle), ca.sin(angle)
        return ca.vertcat(first * cos + second * sin, second * cos - first * sin)

    errors = ca.vertcat(
        turned(target.yaw + sideslip, x.x - target.x, x.y - target.y),
        x.yaw - target.yaw,
        turned(sideslip, x.vx - target.vx, x.vy - target.vy),
        x.yaw_rate - target.yaw_rate,
        x.steering - target.steering,
        u - planned,
    )
    residual = ca.vertcat(*gains[:-1]) * errors
    front_slip, rear_slip = slips(car, x)
    return Problem(
        name="fused_nmpc",
        stages=STAGES,
        x=ca.vertcat(*x),
        u=u,
        p=ca.vertcat(*target, planned, sideslip, guessed_force, *gains, model),
        rates=rates,
        residual=ca.vertcat(residual, gains.caution * (u[0] - guessed_force)),
        # The last state's own running cost, for a step of one fiftieth of a second.
        terminal_residual=residual[:-2] / STAGES**0.5,
        constraints=ca.SX(0, 1),
        implicitness=(1.0,) * len(x),
        bounded_states=BOUNDED,
        soft_states=(0, 1, 2),
        cautious=gains.caution * ca.vertcat(ca.atan(front_slip), ca.atan(rear_slip)),
        qp_tolerance=1e-5,
    )
