"""The compiled work on either side of the solver: a start and stage data in, a plan out."""

import math

import casadi as ca

from drift_control.delay import Point
from drift_control.nmpc.buffers import NODES, Buffers, Estimates
from drift_control.nmpc.envelope import (
    Envelope,
    first_drive_bounds,
    forbearance,
    stage_bounds,
    widest_sideslip,
    with_gentle_traction,
    with_less_grip,
    with_reserve,
)
from drift_control.nmpc.problem import (
    FEATURES,
    Axles,
    Servos,
    Stage,
    States,
    Target,
    commands,
    features,
)
from drift_control.nmpc.tuning import Constants, Timing
from drift_control.road import find_lane
from drift_model.car.dynamics import BLEND_RANGE, Motion, path_rates
from drift_model.car.parameters import Parameters, Scalar
from drift_model.car.vehicle import GRAVITY
from drift_model.compiled import evaluated, on_arrays, symbols
from drift_model.geometry.frenet import Frenet
from drift_model.types import Column, PlanColumn

_SPEED_FADE = 0.15  # The sideslip, in rad, around which speed stops being tracked.
# A learned force may be this many deviations out, for one time scale, before feedback answers it.
_CONFIDENCE = 1.96
_LASTING_FORCE, _PASSING_TIME = 0.1, 1.5  # In weights and time scales.
_ASTRAY_HEADING = 0.4  # rad, which counts like a wheelbase of lateral error.
_PATIENCE, _MOST_PATIENCE = 10.0, 9.0


def _target(
    row: Scalar,
    after: Scalar,
    step: Scalar,
    servos: Servos,
    car: Parameters,
    limits: Envelope,
    swing: Scalar,
) -> Target:
    speed = ca.fmax(row[Column.SPEED], 1e-2)
    sideslip = row[Column.SIDESLIP]
    front_sideways = ca.sin(sideslip) + car.cg_to_front * row[Column.YAW_RATE] / speed
    return Target(
        curvature=(row[Column.CURVATURE] + after[Column.CURVATURE]) / 2,
        speed=row[Column.SPEED],
        sideslip=sideslip,
        widest=widest_sideslip(row, limits),
        steering=row[Column.STEERING],
        front_slip=ca.atan2(front_sideways, ca.cos(sideslip)) - row[Column.STEERING],
        turning=row[Column.YAW_RATE] / speed,
        spin=row[Column.WHEEL_SPEED] / speed,
        steering_rate=(after[Column.STEERING] - row[Column.STEERING]) / step,
        drive_rate=(after[Column.DRIVE] - row[Column.DRIVE]) / (step * servos.drive_scale),
        step=step,
        handbrake=(row[Column.HANDBRAKE] + after[Column.HANDBRAKE]) / 2,
        swing=swing,
    )


def _slow(row: Scalar, x: States) -> Scalar:
    """1 at half of the speed asked or less, and 0 near it."""
    pace = ca.sqrt(x.vx**2 + x.vy**2) / ca.fmax(row[Column.SPEED], 1e-2)
    return ca.fmin(ca.fmax((0.8 - pace) / 0.3, 0), 1)


def _patience(row: Scalar, x: States, car: Parameters) -> Scalar:
    """Scales the errors of a slow car that is astray, as after a spin.

    Its way back first leads further off, so at full weight it would do best to stand still.
    """
    astray = (x.lateral / car.wheelbase) ** 2 + (x.heading_error / _ASTRAY_HEADING) ** 2
    rolling = ca.exp(-((x.vy / ca.fmax(x.vx, 1e-2) / _ASTRAY_HEADING) ** 4))
    return 1 / (1 + rolling * _slow(row, x) * ca.fmin(_PATIENCE * astray**2, _MOST_PATIENCE))


def _gripping(row: Scalar, x: States) -> Scalar:
    """1 where speed must be tracked: no drift is asked for, or none is under way."""
    sliding = -x.heading_error * ca.sign(row[Column.SIDESLIP])
    sideslip = ca.fmin(ca.fabs(row[Column.SIDESLIP]), ca.fmax(sliding, 0))
    return ca.fmax(ca.exp(-((sideslip / _SPEED_FADE) ** 2)), _slow(row, x))


def _lasting(residual: Estimates, elapsed: Scalar, car: Parameters) -> Scalar:
    """The residual some time on. A large one at the wheels is a passing disturbance."""
    most = _LASTING_FORCE * GRAVITY * car.mass * car.wheel_radius**2 / car.axle_inertia
    lasting = ca.fmin(ca.fmax(residual.wheel_speed, -most), most)
    fade = ca.exp(-elapsed * GRAVITY / (_PASSING_TIME * car.speed_scale))
    wheel = lasting + fade * (residual.wheel_speed - lasting)
    return ca.vertcat(residual.vx, residual.vy, residual.yaw_rate, wheel)


@on_arrays("nmpc_start")
def find_start(given: Buffers) -> dict[str, Scalar]:
    """The car's states, once it has been projected onto the path."""
    now, point, constants = symbols(Point), symbols(Frenet), symbols(Constants)
    last_command = ca.SX.sym("last_command")
    limits = constants.limits
    turned = now.yaw - point.heading
    drive = now.drive / constants.servos.drive_scale
    start = States(
        lateral=point.lateral,
        heading_error=turned - math.tau * ca.floor(turned / math.tau + 0.5),
        vx=now.vx,
        vy=now.vy,
        yaw_rate=now.yaw_rate,
        wheel_speed=now.wheel_speed,
        steering=ca.fmin(ca.fmax(now.steering, limits.steering_min), limits.steering_max),
        drive=ca.fmin(ca.fmax(drive, limits.drive_min), limits.most_drive(now.wheel_speed)),
        last_command=last_command,
    )
    inputs = [
        (now, given.now),
        (point, given.on_path),
        (last_command, given.last_steering),
        (constants, given.constants),
    ]
    (result,) = evaluated("start", [start], inputs)
    return {"start": result}


@on_arrays("nmpc_stages")
def fill_stages(given: Buffers) -> dict[str, Scalar]:
    """Each stage's parameters and bounds, around the guess."""
    row, after = ca.SX.sym("row", len(Column)), ca.SX.sym("after", len(Column))
    x, timing, estimates, constants = map(symbols, (States, Timing, Estimates, Constants))
    mean, first_mean, slopes, variance = (
        ca.SX.sym("learned", each.size1())
        for each in (given.means, given.means, given.slopes, given.variances)
    )
    first_step = ca.SX.sym("first_step")
    gains, servos, limits = constants.gains, constants.servos, constants.limits
    drift_speed, damping = constants.drift_speed_gain, estimates.damping
    car = constants.car.adapted(estimates.friction, estimates.drive_gain, estimates.wheel_inertia)
    elapsed = timing.elapsed
    patience = _patience(row, x, car)
    damped = gains._replace(
        lateral=gains.lateral * patience * forbearance(row, x, limits, car),
        sideslip=gains.sideslip * patience,
        speed=drift_speed + _gripping(row, x) * (gains.speed - drift_speed),
        front_caution=gains.front_caution * ca.sqrt(damping),
        rear_caution=gains.rear_caution * ca.sqrt(damping),
        body_caution=gains.body_caution * ca.sqrt(damping - 1),
    )
    residual = _lasting(estimates, elapsed, car)
    margin = 0.0
    if mean.numel():
        # The observer has the residual here and now; the model adds how it will change.
        linear = ca.reshape(slopes, FEATURES, 4).T @ features(x, servos)
        residual = residual + mean - first_mean - linear
        unchecked = ca.fmin(elapsed, car.speed_scale / GRAVITY)
        margin = _CONFIDENCE * ca.sqrt(ca.sum1(variance[:2])) * unchecked**2 / 2
    lane = find_lane(row, x.lateral, x.heading_error, constants.body, limits.road_margin + margin)
    target = _target(row, after, timing.step, servos, car, limits, lane.swing)
    wary = with_less_grip(with_gentle_traction(car, limits, x), limits, elapsed)
    axles = Axles(car.track_width, estimates.locking)
    stage = Stage(target, damped, servos, Motion(*ca.vertsplit(residual)), axles, wary, slopes)

    tightened = with_reserve(limits, elapsed, car)
    lower, upper = stage_bounds(lane, x, target, tightened, car.friction)
    # The model cannot see a front wheel lock. The brake is given time to come off.
    released = estimates.last_drive + limits.drive_rate * (elapsed + first_step / 2) / 2
    unlocked = ca.fmin(-limits.braking * car.friction, released)
    later = ca.fmax(lower.drive_command, unlocked), upper.drive_command
    reach, most = limits.drive_rate * first_step, limits.drive_rate * servos.drive_lead / 2
    first = first_drive_bounds(later, x.drive, estimates.last_drive, reach, most)
    lower = lower._replace(drive_command=ca.if_else(elapsed > 0, later[0], first[0]))
    upper = upper._replace(drive_command=ca.if_else(elapsed > 0, later[1], first[1]))

    inputs = [
        (row, given.rows),
        (after, ca.horzcat(given.rows[:, 1:], given.rows[:, -1])),
        (x, given.guess),
        (mean, given.means),
        (first_mean, given.means[:, 0]),
        (slopes, given.slopes),
        (variance, given.variances),
        (timing, given.timings),
        (first_step, _steps(given)[0]),
        (estimates, given.estimates),
        (constants, given.constants),
    ]
    parameters, lower, upper = evaluated("stage", [stage, lower, upper], inputs)
    return {"parameters": parameters, "lower": lower, "upper": upper}


def _steps(given: Buffers) -> Scalar:
    return Timing(*ca.vertsplit(given.timings)).step[:-1]


def _stride(old: States, new: States, speed_scale: Scalar) -> Scalar:
    """How far an iteration moved one node; at 1, the linearisation is no longer to be trusted."""
    speed = ca.sqrt(old.vx**2 + old.vy**2 + (BLEND_RANGE[1] * speed_scale) ** 2)
    turn = speed * GRAVITY / speed_scale**2
    radius = States(
        math.inf, 0.3, 0.2 * speed, 0.2 * speed, 0.2 * turn, 0.4 * speed, 0.2, math.inf, math.inf
    )
    moves = (ca.fabs(b - a) / most for a, b, most in zip(old, new, radius, strict=True))
    return ca.mmax(ca.vertcat(*moves))


@on_arrays("nmpc_plan")
def read_plan(given: Buffers) -> dict[str, Scalar]:
    """The solution as commands and poses, its stations, and the stride that led to it."""
    row, slew = ca.SX.sym("row", len(Column)), ca.SX.sym("slew", 2)
    old, x, timing, constants = map(symbols, (States, States, Timing, Constants))
    heading = row[Column.HEADING]
    steering, drive = commands(x, slew, constants.servos)
    planned = ca.SX(len(PlanColumn), 1)
    planned[PlanColumn.TIME] = timing.elapsed
    planned[PlanColumn.STEERING] = steering
    planned[PlanColumn.DRIVE] = drive * constants.servos.drive_scale
    planned[PlanColumn.HANDBRAKE] = row[Column.HANDBRAKE]
    planned[PlanColumn.X] = row[Column.X] - x.lateral * ca.sin(heading)
    planned[PlanColumn.Y] = row[Column.Y] + x.lateral * ca.cos(heading)
    planned[PlanColumn.YAW] = heading + x.heading_error
    rate = path_rates(x.lateral, x.heading_error, row[Column.CURVATURE], x.motion)[0]
    stride = ca.if_else(ca.fabs(ca.sum1(planned)) < math.inf, 0, math.inf)
    stride += ca.fmax(_stride(old, x, constants.car.speed_scale), 0)
    inputs = [
        (row, given.rows),
        (old, given.guess),
        (x, given.states),
        (slew, ca.horzcat(given.slews, ca.DM.zeros(2))),
        (timing, given.timings),
        (constants, given.constants),
    ]
    plan, rates, strides = evaluated("plan_row", [planned, rate, stride], inputs)
    driven = _steps(given) * (rates[:-1] + rates[1:]) / 2
    first = Frenet(*ca.vertsplit(given.on_path)).s
    stations = ca.horzcat(first, driven) @ ca.DM.ones(ca.Sparsity.upper(NODES))
    return {"plan": plan, "stations": stations, "stride": ca.mmax(strides)}


@on_arrays("nmpc_shift")
def shift(given: Buffers) -> dict[str, Scalar]:
    """The solution one period later, which is the first step, as the next guess."""
    steps = _steps(given)
    period = steps[0]
    stations = given.stations.T

    def shifted(values: Scalar, gaps: Scalar) -> Scalar:
        """No gap is shorter than the period, so each value moves part of the way to the next."""
        shares = ca.repmat(period / gaps, values.size1())
        return ca.horzcat(values[:, :-1] + shares * ca.diff(values, 1, 1), values[:, -1])

    later = shifted(stations, steps)
    later[-1] += (stations[-1] - stations[-2]) * period / steps[-1]
    return {
        "guess": shifted(given.states, steps),
        "guessed_slews": shifted(given.slews, (steps[:-1] + steps[1:]) / 2),
        "guessed_stations": later,
    }
