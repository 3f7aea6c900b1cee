"""The spatial NMPC's optimal control problem: derivatives by arc length, trapezoidal rule.

The paper bounds the change of steering rate from one stage to the next. A stage of acados sees
only its own variables, so the steering rate is a state here, and that change is the input.
"""

from typing import NamedTuple

import casadi as ca

from drift_control.acados.problem import Problem
from drift_model.car.dynamics import Actuation, Motion, axle_forces, dynamic_rates
from drift_model.car.parameters import Parameters, Scalar, Structure
from drift_model.car.vehicle import GRAVITY
from drift_model.compiled import CompiledFunction, symbols, vector

SHORT_STAGES = 5
LONG_STAGES = 15
SLOWEST = 0.3  # Speed scales. Derivatives by distance grow without bound as the car stops.
_SMOOTHING = 0.03  # A slight cost on steering acceleration gives each input a curvature.


class States(NamedTuple):
    yaw_rate: Scalar
    speed: Scalar
    sideslip: Scalar
    lateral: Scalar
    course_error: Scalar
    wheel_speed: Scalar
    steering: Scalar
    drive: Scalar  # In units of the vehicle's drive scale.
    steering_rate: Scalar


class Target(NamedTuple):
    """The reference at a stage. Curvature, handbrake and rates are those of the step after it."""

    curvature: Scalar
    handbrake: Scalar
    sideslip: Scalar
    wheel_speed: Scalar
    steering_rate: Scalar
    drive_rate: Scalar


class Tuning(NamedTuple):
    """Square roots of the weights, and the terminal decay rates."""

    lateral: Scalar
    sideslip: Scalar
    course: Scalar
    drive_rate: Scalar
    steering_rate: Scalar
    wheel_speed: Scalar
    front_slip: Scalar
    sideslip_stability: Scalar
    lateral_stability: Scalar
    caution: Scalar
    sideslip_decay: Scalar
    lateral_decay: Scalar


class Shared(NamedTuple):
    """The parameters that follow each stage's `Target`, and are the same for all."""

    tuning: Tuning
    drive_scale: Scalar
    error: Motion  # Of the model, in the rates.
    car: Parameters


class Bounds(NamedTuple):
    """One side of a stage's bounds: on the inputs, and then on states."""

    steering_acceleration: Scalar
    drive_rate: Scalar
    lateral: Scalar
    wheel_speed: Scalar
    speed: Scalar
    steering: Scalar
    drive: Scalar
    steering_rate: Scalar


def compile_rates(structure: Structure) -> CompiledFunction:
    """(`Motion`, steering, drive and handbrake, car) -> the rates of the motion in time."""
    motion = symbols(Motion)
    actuation = ca.SX.sym("actuation", 3)
    car = Parameters.symbols()
    rates = dynamic_rates(structure, car, motion, Actuation(*ca.vertsplit(actuation)))
    inputs = [ca.vertcat(*motion), actuation, car.vector()]
    return CompiledFunction("spatial_rates", inputs, [ca.vertcat(*rates)])


def build_problem(structure: Structure) -> Problem:
    """The inputs are steering acceleration and drive rate, both in time."""
    x = symbols(States)
    u = ca.SX.sym("u", 2)
    target = symbols(Target)
    shared = symbols(Shared)
    tuning, car = shared.tuning, shared.car
    time_scale = car.speed_scale / GRAVITY

    speed = ca.fmax(x.speed, SLOWEST * car.speed_scale / 2)
    cos = ca.cos(x.sideslip)
    sin = ca.sin(x.sideslip)
    motion = Motion(speed * cos, speed * sin, x.yaw_rate, x.wheel_speed)
    actuation = Actuation(x.steering, x.drive * shared.drive_scale, target.handbrake)
    modelled = ca.vertcat(*dynamic_rates(structure, car, motion, actuation))
    body = Motion(*ca.vertsplit(modelled + vector(shared.error)))
    sideslip_rate = (body.vy * cos - body.vx * sin) / speed
    progress = speed * ca.fmax(ca.cos(x.course_error), 0.2)
    progress /= ca.fmax(1 - target.curvature * x.lateral, 0.1)
    rates = States(
        yaw_rate=body.yaw_rate,
        speed=body.vx * cos + body.vy * sin,
        sideslip=sideslip_rate,
        lateral=speed * ca.sin(x.course_error),
        course_error=sideslip_rate + x.yaw_rate - target.curvature * progress,
        wheel_speed=body.wheel_speed,
        steering=x.steering_rate,
        drive=u[1],
        steering_rate=u[0],
    )

    forces = axle_forces(structure, car, motion, actuation)
    front_slip = ca.atan(forces.front_slip_y)
    sideslip_error = x.sideslip - target.sideslip
    running = ca.vertcat(
        tuning.lateral * x.lateral / car.wheelbase,
        tuning.sideslip * sideslip_error,
        tuning.course * x.course_error,
        tuning.steering_rate * (x.steering_rate - target.steering_rate) * time_scale,
        tuning.wheel_speed * (x.wheel_speed - target.wheel_speed) / car.speed_scale,
        tuning.front_slip * front_slip,
    )
    efforts = ca.vertcat(
        tuning.drive_rate * (u[1] - target.drive_rate) * time_scale,
        _SMOOTHING * tuning.steering_rate * u[0] * time_scale**2,
    )
    stability = ca.vertcat(
        tuning.sideslip_stability
        * (sideslip_rate * time_scale + tuning.sideslip_decay * sideslip_error),
        tuning.lateral_stability
        * (rates.lateral * time_scale + tuning.lateral_decay * x.lateral)
        / car.wheelbase,
    )
    cautious = tuning.caution * ca.vertcat(front_slip, (x.wheel_speed - motion.vx) / speed)
    per_wheelbase = 1 / ca.sqrt(car.wheelbase)
    return Problem(
        name="spatial_nmpc",
        stages=SHORT_STAGES + LONG_STAGES,
        x=ca.vertcat(*x),
        u=u,
        p=vector((target, shared)),
        rates=ca.vertcat(*rates) / progress,
        residual=ca.vertcat(running, efforts) * per_wheelbase,
        terminal_residual=ca.vertcat(running, stability),
        constraints=ca.SX(0, 1),
        bounded_states=tuple(map(States._fields.index, Bounds._fields[2:])),
        soft_states=(0, 1, 2),
        cautious=cautious * per_wheelbase,
        runaway_states=(States._fields.index("wheel_speed"),),
    )
