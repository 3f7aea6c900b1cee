"""The NMPC's optimal control problem.

It follows Goh, Thompson, Dallas and Balachandran, "Beyond the stable handling limits", but steps
in time rather than distance, so that it can start from rest and stop.
"""

import functools
from typing import NamedTuple

import casadi as ca

from drift_control.acados.problem import Problem
from drift_model.car.differential import locked_yaw_acceleration
from drift_model.car.dynamics import (
    BLEND_RANGE,
    Actuation,
    Motion,
    axle_forces,
    motion_rates,
    path_rates,
)
from drift_model.car.parameters import Parameters, Scalar, Structure
from drift_model.car.vehicle import GRAVITY
from drift_model.compiled import symbols, vector

STAGES = 24
FEATURES = 6
_SPIN_GAIN = 4.0
_LIFT_GAIN = 20.0
_DECAY = 1.0  # The rate at which errors should fade past the horizon, per time scale.


class States(NamedTuple):
    lateral: Scalar
    heading_error: Scalar  # Yaw minus the path's heading.
    vx: Scalar
    vy: Scalar
    yaw_rate: Scalar
    wheel_speed: Scalar
    steering: Scalar
    drive: Scalar  # In units of the vehicle's drive scale.
    last_command: Scalar = 0.0  # The steering command of the interval before.

    @property
    def motion(self) -> Motion:
        return Motion(self.vx, self.vy, self.yaw_rate, self.wheel_speed)


class Target(NamedTuple):
    """What one stage should do."""

    curvature: Scalar
    speed: Scalar
    sideslip: Scalar
    widest: Scalar  # The size of sideslip past which it costs much more.
    turning: Scalar  # Yaw per metre: the curvature less the change of sideslip.
    steering: Scalar
    front_slip: Scalar
    spin: Scalar  # Wheel speed over ground speed.
    steering_rate: Scalar
    drive_rate: Scalar
    handbrake: Scalar
    step: Scalar  # Seconds to the next stage.
    swing: Scalar  # How far the body's side nearest an edge moves left, per radian of yaw.


class Gains(NamedTuple):
    """Square roots of the weights."""

    lateral: Scalar
    course: Scalar
    sideslip: Scalar
    yaw_rate: Scalar
    speed: Scalar
    wheel_slip: Scalar
    front_slip: Scalar
    steering_rate: Scalar
    command_rate: Scalar
    drive_rate: Scalar
    terminal: Scalar
    stability: Scalar
    front_caution: Scalar
    rear_caution: Scalar
    body_caution: Scalar


class Servos(NamedTuple):
    drive_scale: Scalar
    steering_lead: Scalar
    drive_lead: Scalar


class Axles(NamedTuple):
    track: Scalar
    locking: Scalar  # As in `State`.


class Stage(NamedTuple):
    """The parameters of one stage."""

    target: Target
    gains: Gains
    servos: Servos
    residual: Motion
    axles: Axles
    car: Parameters
    slopes: Scalar  # Of a learned residual in its features, row by row; empty without one.


class Bounds(NamedTuple):
    """One side of a stage's bounds: on the slews, on three states, and on the constraints."""

    steering_rate: Scalar
    drive_rate: Scalar
    wheel_speed: Scalar
    steering: Scalar
    drive: Scalar
    steering_command: Scalar
    drive_command: Scalar
    front_slip: Scalar
    lane: Scalar


def commands(x: States, u: Scalar, servos: Servos) -> tuple[Scalar, Scalar]:
    """What to send so that lagging actuators move at the slew rates `u`."""
    return x.steering + servos.steering_lead * u[0], x.drive + servos.drive_lead * u[1]


def features(x: States, servos: Servos) -> Scalar:
    """What a learned residual depends on, in SI units."""
    return ca.vertcat(*x.motion, x.steering, x.drive * servos.drive_scale)


@functools.cache
def build_problem(structure: Structure, learned: bool = False) -> Problem:
    x, u = symbols(States), ca.SX.sym("slew", 2)
    slopes = ca.SX.sym("slopes", 4 * FEATURES * learned)
    stage = symbols(Stage)._replace(slopes=slopes)
    residual = stage.residual
    if learned:
        change = ca.reshape(slopes, FEATURES, 4).T @ features(x, stage.servos)
        residual = Motion(*ca.vertsplit(ca.vertcat(*residual) + change))
    target = stage.target
    gains = stage.gains
    car = stage.car
    time_scale = car.speed_scale / GRAVITY

    def rates(steering_rate: Scalar) -> tuple[Motion, Actuation]:
        drive = x.drive * stage.servos.drive_scale
        actuation = Actuation(x.steering, drive, target.handbrake, steering_rate)
        locked = locked_yaw_acceleration(structure, car, stage.axles.track, x.motion, actuation)
        extra = residual._replace(yaw_rate=residual.yaw_rate + stage.axles.locking * locked)
        return motion_rates(structure, car, x.motion, actuation, extra), actuation

    motion_rate, actuation = rates(u[0])
    _, lateral_rate, heading_rate = path_rates(
        x.lateral, x.heading_error, target.curvature, x.motion
    )
    front_slip = ca.atan(axle_forces(structure, car, x.motion, actuation).front_slip_y)

    # The direction of travel fades out near rest, where it means nothing.
    speed = ca.sqrt(x.vx**2 + x.vy**2 + (BLEND_RANGE[0] * car.speed_scale) ** 2)
    steady = ca.sqrt(speed**2 + (BLEND_RANGE[1] * car.speed_scale) ** 2 / 4)
    cos, sin = ca.cos(target.sideslip), ca.sin(target.sideslip)
    # At rest the sideslip is taken as a slowly rolling car's, or stopping would hide its error.
    forward = (x.vx**4 + (BLEND_RANGE[1] * car.speed_scale) ** 4) ** 0.25
    sideways = x.vy + (forward - x.vx) * car.cg_to_rear * target.curvature
    sideslip_error = ca.atan(sideways / forward) - target.sideslip
    # Turning the car further sideways brakes it, and would otherwise be used right up to a spin.
    overshoot = ca.fmax(ca.fabs(ca.atan(sideways / forward)) - target.widest, 0)
    speed_error = x.vx * cos + x.vy * sin - target.speed
    errors = ca.vertcat(
        gains.lateral * x.lateral / car.wheelbase,
        gains.course * lateral_rate / steady,
        gains.sideslip * (sideslip_error + _SPIN_GAIN * ca.sign(sideways) * overshoot),
        gains.yaw_rate * (x.yaw_rate - target.turning * speed) * time_scale,
        gains.speed * speed_error / car.speed_scale,
        gains.wheel_slip * (x.wheel_speed - target.spin * speed) / car.speed_scale,
    )
    command_rate = (commands(x, u, stage.servos)[0] - x.last_command) / target.step
    at_rest = 3 * (1 - speed / steady)
    efforts = ca.vertcat(
        # At rest the front has no slip to show that the steering is wrong.
        gains.front_slip
        * (front_slip - target.front_slip - at_rest * (x.steering - target.steering)),
        _LIFT_GAIN * target.handbrake * ca.fmax(x.drive, 0),  # Do not fight the handbrake.
        gains.steering_rate * (u[0] - target.steering_rate) * time_scale,
        gains.command_rate * (command_rate - target.steering_rate) * time_scale,
        gains.drive_rate * (u[1] - target.drive_rate) * time_scale,
    )

    last = rates(0.0)[0]
    sideslip_rate = (x.vx * last.vy - x.vy * last.vx) / steady**2
    sideslip_rate -= (target.curvature - target.turning) * speed
    stability = ca.vertcat(
        sideslip_rate * time_scale + _DECAY * sideslip_error,
        (lateral_rate * time_scale + _DECAY * x.lateral) / car.wheelbase,
    )
    body = ca.vertcat(x.vx, x.vy, x.yaw_rate * car.wheelbase) / car.speed_scale
    cautious = ca.vertcat(
        gains.front_caution * front_slip,
        gains.rear_caution * (x.wheel_speed - x.vx) / steady,
        gains.body_caution * ca.vertcat(body, x.steering, x.drive),
    )
    bounded = [name for name in Bounds._fields if name in States._fields]
    return Problem(
        name="nmpc",
        stages=STAGES,
        x=ca.vertcat(*x),
        u=u,
        p=vector(stage),
        # Rates see the steering of mid-interval, but a command starts from that of its beginning.
        rates=ca.vertcat(lateral_rate, heading_rate, *motion_rate, u, command_rate - u[0] / 2),
        residual=ca.vertcat(errors, efforts) / ca.sqrt(time_scale),
        terminal_residual=ca.vertcat(gains.terminal * errors, gains.stability * stability),
        constraints=ca.vertcat(
            *commands(x, u, stage.servos), front_slip, x.lateral + target.swing * x.heading_error
        ),
        bounded_states=tuple(States._fields.index(name) for name in bounded),
        soft_states=(0,),
        soft_constraints=(2, 3),
        # Near the midpoint rule, leaning late to damp grip at low speed; the wheel is stiff.
        implicitness=States(0.5, 0.5, 0.6, 0.6, 0.6, 1.0, 0.5, 1.0, 0.0),
        cautious=cautious / ca.sqrt(time_scale),
        runaway_states=(States._fields.index("wheel_speed"),),
        warm_barrier=0.03,
    )
