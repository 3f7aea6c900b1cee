"""The compiled work on either side of the solver: stage data in, a plan out."""

import math
from typing import NamedTuple

import casadi as ca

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
    STAGES,
    Axles,
    Gains,
    Servos,
    Stage,
    States,
    Target,
    commands,
    features,
)
from drift_control.nmpc.road import Body, find_lane, road_used
from drift_model.car.dynamics import BLEND_RANGE, Motion, path_rates
from drift_model.car.parameters import Parameters, Scalar
from drift_model.car.vehicle import GRAVITY
from drift_model.compiled import CompiledFunction, built_once, looped, symbols
from drift_model.types import Column

NODES = STAGES + 1
_DRIFTING = 0.15  # The sideslip, in rad, around which speed stops being tracked.
# A learned force may be this many deviations out, for one time scale, before feedback answers it.
_CONFIDENCE = 1.96
_LASTING_FORCE, _PASSING_TIME = 0.1, 1.5  # In weights and time scales.
_DRIVE_COMMAND = -3  # Its place among the bounds.
_ASTRAY_HEADING = 0.4  # rad, which counts like a wheelbase of lateral error.
_PATIENCE, _MOST_PATIENCE = 10.0, 9.0
_CHECKED = slice(None, None, 2)  # The nodes at which the road is checked; they lie close.
_SOON = 6  # Of the nodes that are checked: about the first quarter of the horizon's time.
_LEARNED_WIDTHS = 4, 4 * FEATURES, 4


class Timing(NamedTuple):
    """Of one node."""

    elapsed: Scalar
    step: Scalar  # To the next node; the last repeats the one before.


class Estimates(NamedTuple):
    """What the estimator has found of the car."""

    friction: Scalar
    drive_gain: Scalar
    wheel_inertia: Scalar
    locking: Scalar
    # The residual rates, without what `locking` explains.
    vx: Scalar
    vy: Scalar
    yaw_rate: Scalar
    wheel_speed: Scalar


class ShiftInputs(NamedTuple):
    """Like the three below, this names a compiled function's symbols and then its buffers."""

    states: Scalar
    slews: Scalar
    stations: Scalar  # Each node's arc length.
    times: Scalar  # Each step, then the period.


class StageInputs(NamedTuple):
    reference_rows: Scalar
    guess: Scalar
    estimates: Scalar  # `Estimates`, then the damping and the last drive command.
    # A learned residual at each node of the guess; empty without one.
    learned_means: Scalar
    learned_slopes: Scalar
    learned_variances: Scalar
    timings: Scalar
    constants: Scalar


class PlanInputs(NamedTuple):
    reference_rows: Scalar
    guess: Scalar
    solution: Scalar
    slews: Scalar
    first_station: Scalar
    body: Scalar
    timings: Scalar
    constants: Scalar


class PlanOutputs(NamedTuple):
    table: Scalar
    stations: Scalar
    checks: Scalar  # The stride, and the share of the road that the plan uses soon and ever.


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
    return ca.fmax(ca.exp(-((sideslip / _DRIFTING) ** 2)), _slow(row, x))


def _lasting(residual: Estimates, elapsed: Scalar, car: Parameters) -> Scalar:
    """The residual some time on. A large one at the wheels is a passing disturbance."""
    most = _LASTING_FORCE * GRAVITY * car.mass * car.wheel_radius**2 / car.axle_inertia
    lasting = ca.fmin(ca.fmax(residual.wheel_speed, -most), most)
    fade = ca.exp(-elapsed * GRAVITY / (_PASSING_TIME * car.speed_scale))
    wheel = lasting + fade * (residual.wheel_speed - lasting)
    return ca.vertcat(residual.vx, residual.vy, residual.yaw_rate, wheel)


def _stages(learned: bool) -> ca.Function:
    row = ca.SX.sym("row", len(Column))
    after = ca.SX.sym("after", len(Column))
    x = symbols(States)
    mean, slopes, variance = (ca.SX.sym("learned", learned * width) for width in _LEARNED_WIDTHS)
    timing = symbols(Timing)
    first_mean = ca.SX.sym("first_mean", mean.numel())
    estimates = symbols(Estimates)
    first_step = ca.SX.sym("first_step")
    axles = Axles(ca.SX.sym("track"), estimates.locking)
    gains = symbols(Gains)
    drift_speed = ca.SX.sym("drift_speed")
    servos = symbols(Servos)
    limits = symbols(Envelope)
    nominal = Parameters.symbols()
    car = nominal.adapted(estimates.friction, estimates.drive_gain, estimates.wheel_inertia)
    body = symbols(Body)
    damping = ca.SX.sym("damping")
    last_drive = ca.SX.sym("last_drive")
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
    if learned:
        # The observer has the residual here and now; the model adds how it will change.
        linear = ca.reshape(slopes, FEATURES, 4).T @ features(x, servos)
        residual = residual + mean - first_mean - linear
        unchecked = ca.fmin(elapsed, car.speed_scale / GRAVITY)
        margin = _CONFIDENCE * ca.sqrt(ca.sum1(variance[:2])) * unchecked**2 / 2
    lane = find_lane(row, x, body, limits.road_margin + margin)
    target = _target(row, after, timing.step, servos, car, limits, lane.swing)
    wary = with_less_grip(with_gentle_traction(car, limits, x), limits, elapsed)
    stage = Stage(target, damped, servos, Motion(*ca.vertsplit(residual)), axles, wary, slopes)

    tightened = with_reserve(limits, elapsed, car)
    lower, upper = stage_bounds(lane, x, target, tightened, car.friction)
    # The model cannot see a front wheel lock. The brake is given time to come off.
    released = last_drive + limits.drive_rate * (elapsed + first_step / 2) / 2
    unlocked = ca.fmin(-limits.braking * car.friction, released)
    later = ca.fmax(lower[_DRIVE_COMMAND], unlocked), upper[_DRIVE_COMMAND]
    reach, most = limits.drive_rate * first_step, limits.drive_rate * servos.drive_lead / 2
    first = first_drive_bounds(later, x.drive, last_drive, reach, most)
    for side, bound in enumerate((lower, upper)):
        bound[_DRIVE_COMMAND] = ca.if_else(elapsed > 0, later[side], first[side])

    each = [row, after, ca.vertcat(*x), mean, slopes, variance, ca.vertcat(*timing)]
    constants = ca.vertcat(
        *gains, drift_speed, *servos, *limits, *body, axles.track, nominal.vector()
    )
    shared = [first_mean, ca.vertcat(*estimates, damping, last_drive), first_step, constants]
    return looped("stage", each, shared, [stage.vector(), lower, upper], NODES)


@built_once
def stage_data(learned: bool) -> CompiledFunction:
    """`StageInputs` -> each stage's parameters, lower bounds and upper bounds."""
    stages = _stages(learned)
    rows, _, guess, means, slopes, variances, timings, _, estimates, _, constants = stages.mx_in()
    after = ca.horzcat(rows[:, 1:], rows[:, -1])
    each = rows, after, guess, means, slopes, variances, timings
    outputs = stages(
        *each, means[:, 0], estimates, Timing(*ca.vertsplit(timings)).step[0], constants
    )
    inputs = StageInputs(rows, guess, estimates, means, slopes, variances, timings, constants)
    return CompiledFunction("nmpc_stages", list(inputs), list(outputs))


def _stride(old: States, new: States, speed_scale: Scalar) -> Scalar:
    """How far an iteration moved one node; at 1, the linearisation is no longer to be trusted."""
    speed = ca.sqrt(old.vx**2 + old.vy**2 + (BLEND_RANGE[1] * speed_scale) ** 2)
    turn = speed * GRAVITY / speed_scale**2
    radius = States(
        math.inf, 0.3, 0.2 * speed, 0.2 * speed, 0.2 * turn, 0.4 * speed, 0.2, math.inf, math.inf
    )
    moves = (ca.fabs(b - a) / most for a, b, most in zip(old, new, radius, strict=True))
    return ca.mmax(ca.vertcat(*moves))


def _plan_rows() -> ca.Function:
    row = ca.SX.sym("row", len(Column))
    slew = ca.SX.sym("slew", 2)
    timing = symbols(Timing)
    old = symbols(States)
    x = symbols(States)
    servos = symbols(Servos)
    speed_scale = ca.SX.sym("speed_scale")
    heading = row[Column.HEADING]
    steering, drive = commands(x, slew, servos)
    planned = ca.vertcat(
        *(timing.elapsed, steering, drive * servos.drive_scale, row[Column.HANDBRAKE]),
        row[Column.X] - x.lateral * ca.sin(heading),
        row[Column.Y] + x.lateral * ca.cos(heading),
        heading + x.heading_error,
    )
    rate = path_rates(x.lateral, x.heading_error, row[Column.CURVATURE], x.motion)[0]
    stride = ca.if_else(ca.fabs(ca.sum1(planned)) < math.inf, 0, math.inf)
    stride += ca.fmax(_stride(old, x, speed_scale), 0)
    each = [row, ca.vertcat(*old), ca.vertcat(*x), slew, ca.vertcat(*timing)]
    shared = [ca.vertcat(*servos, speed_scale)]
    return looped("plan_row", each, shared, [planned, rate, stride], NODES)


def _road_checks() -> ca.Function:
    row = ca.SX.sym("row", len(Column))
    x = symbols(States)
    body = symbols(Body)
    each, used = [row, ca.vertcat(*x)], road_used(row, x, body)
    return looped("road_used", each, [ca.vertcat(*body)], [used], len(range(NODES)[_CHECKED]))


@built_once
def plan_data() -> CompiledFunction:
    """`PlanInputs` -> `PlanOutputs`."""
    plan_rows = _plan_rows()
    rows, guess, solution, _, timings, constants = plan_rows.mx_in()
    slew = ca.MX.sym("u", 2, STAGES)
    start = ca.MX.sym("s")
    body = ca.MX.sym("body", 3)
    slews = ca.horzcat(slew, ca.DM.zeros(2))
    plan, rates, strides = plan_rows(rows, guess, solution, slews, timings, constants)
    driven = Timing(*ca.vertsplit(timings)).step[:-1] * (rates[:-1] + rates[1:]) / 2
    stations = ca.horzcat(start, driven) @ ca.DM.ones(ca.Sparsity.upper(NODES))
    used = _road_checks()(rows[:, _CHECKED], solution[:, _CHECKED], body)
    checks = ca.vertcat(*map(ca.mmax, (strides, used[:_SOON], used)))
    inputs = PlanInputs(rows, guess, solution, slew, start, body, timings, constants)
    return CompiledFunction("nmpc_plan", list(inputs), list(PlanOutputs(plan, stations, checks)))


@built_once
def shift_data() -> CompiledFunction:
    """`ShiftInputs` -> the states, slews and stations one period later."""
    x, u = ca.MX.sym("x", len(States._fields), NODES), ca.MX.sym("u", 2, STAGES)
    stations = ca.MX.sym("s", 1, NODES)
    times = ca.MX.sym("times", 1, STAGES + 1)
    steps = times[:-1]
    period = times[-1]

    def shifted(values: Scalar, gaps: Scalar) -> Scalar:
        """No gap is shorter than the period, so each value moves part of the way to the next."""
        shares = ca.repmat(period / gaps, values.size1())
        return ca.horzcat(values[:, :-1] + shares * ca.diff(values, 1, 1), values[:, -1])

    later = shifted(stations, steps)
    later[-1] += (stations[-1] - stations[-2]) * period / steps[-1]
    outputs = [shifted(x, steps), shifted(u, (steps[:-1] + steps[1:]) / 2), later]
    return CompiledFunction("nmpc_shift", list(ShiftInputs(x, u, stations, times)), outputs)
