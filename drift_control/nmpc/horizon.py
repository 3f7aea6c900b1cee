"""The compiled work on either side of the solver: stage data in, a plan out."""

import math
from typing import Any, NamedTuple

import casadi as ca

from drift_control.nmpc.problem import (
    FEATURES,
    STAGES,
    Gains,
    Servos,
    Stage,
    States,
    Target,
    commands,
    features,
    symbols,
)
from drift_control.nmpc.road import Body, Lane, find_lane, road_used
from drift_control.nmpc.settings import NmpcSettings
from drift_model.compiled import CompiledFunction
from drift_model.dynamics import BLEND_RANGE, Motion, path_rates
from drift_model.parameters import Parameters, Scalar
from drift_model.types import Column
from drift_model.vehicle import GRAVITY, Vehicle

NODES = STAGES + 1
_DRIFTING = 0.15  # The sideslip, in rad, around which speed stops being tracked.
# A learned force may be this many deviations out, for one time scale, before feedback answers it.
_CONFIDENCE = 1.96
_LASTING_FORCE, _PASSING_TIME = 0.1, 1.5  # In weights and time scales.
_DRIVE_COMMAND = -3  # Its place among the bounds.
_OVERSHOOT = 0.3  # rad
_RATE_RESERVE = 0.25
_SOON = 6  # Of the nodes that are checked: about the first quarter of the horizon's time.
_FRONT_BRAKING = 0.7  # Share of the front tyres' grip at rest.
_UNLIMITED = 1e4


class Envelope(NamedTuple):
    """The limits in force, with the drive in units of its scale."""

    steering_min: Scalar
    steering_max: Scalar
    steering_rate: Scalar
    drive_min: Scalar
    drive_max: Scalar
    drive_rate: Scalar
    power: Scalar  # Drive times wheel speed.
    wheel_speed: Scalar
    front_slip: Scalar  # Per unit friction.
    braking: Scalar  # Per unit friction: the most that leaves the front wheels steering.
    road_margin: Scalar

    @classmethod
    def of(cls, vehicle: Vehicle, settings: NmpcSettings) -> "Envelope":
        limits, drive, scale = settings.limits, vehicle.drive, vehicle.drive_scale
        right, left = vehicle.steering.angle_range
        low, high = drive.command_range
        power = _UNLIMITED
        if drive.max_power and drive.command == "torque":
            power = drive.max_power * vehicle.wheel_radius / (scale * drive.gain)
        braking = _UNLIMITED
        if (drive.layout, drive.command) == ("rear", "torque") and drive.front_brake_share:
            load = vehicle.mass * GRAVITY * vehicle.cg_to_rear / vehicle.wheelbase
            torque = _FRONT_BRAKING * vehicle.tyres.front.grip * load * vehicle.wheel_radius
            braking = torque / (drive.front_brake_share * drive.gain * scale)
        return cls(
            steering_min=limits.steering * right,
            steering_max=limits.steering * left,
            steering_rate=limits.steering_rate * vehicle.steering.rate,
            drive_min=low / scale,
            drive_max=limits.drive * high / scale,
            drive_rate=limits.drive_rate * drive.command_rate / scale,
            power=power,
            wheel_speed=drive.max_wheel_speed * max(drive.gain, 1.0),
            front_slip=limits.front_slip / vehicle.tyres.front.stiffness,
            braking=braking,
            road_margin=limits.road_margin,
        )

    def most_drive(self, wheel_speed: Scalar) -> Scalar:
        return ca.fmin(self.drive_max, self.power / ca.fmax(wheel_speed, 1e-2))


def _target(
    row: Any, after: Any, step: Scalar, servos: Servos, car: Parameters, swing: Scalar
) -> Target:
    speed, sideslip = ca.fmax(row[Column.SPEED], 1e-2), row[Column.SIDESLIP]
    front_sideways = ca.sin(sideslip) + car.cg_to_front * row[Column.YAW_RATE] / speed
    return Target(
        curvature=(row[Column.CURVATURE] + after[Column.CURVATURE]) / 2,
        speed=row[Column.SPEED],
        sideslip=sideslip,
        widest=ca.fmax(ca.fabs(sideslip), 0.5) + _OVERSHOOT,
        steering=row[Column.STEERING],
        front_slip=ca.atan2(front_sideways, ca.cos(sideslip)) - row[Column.STEERING],
        turning=row[Column.YAW_RATE] / speed,
        spin=row[Column.WHEEL_SPEED] / speed,
        steering_rate=(after[Column.STEERING] - row[Column.STEERING]) / step,
        drive_rate=(after[Column.DRIVE] - row[Column.DRIVE]) / (step * servos.drive_scale),
        handbrake=(row[Column.HANDBRAKE] + after[Column.HANDBRAKE]) / 2,
        swing=swing,
    )


def _bounds(
    lane: Lane, x: States, target: Target, limits: Envelope, friction: Scalar
) -> tuple[Any, Any]:
    drive_max = limits.most_drive(x.wheel_speed)
    # Some drifts exist only with the front past its peak too, so the bound follows the reference.
    peak = limits.front_slip * friction
    slip_min = ca.fmin(-peak, target.front_slip - peak / 3)
    slip_max = ca.fmax(peak, target.front_slip + peak / 3)
    rates = ca.vertcat(limits.steering_rate, limits.drive_rate)
    low, high = (limits.steering_min, limits.drive_min), (limits.steering_max, drive_max)
    return (
        ca.vertcat(-rates, 0, *low, *low, slip_min, lane.right),
        ca.vertcat(rates, limits.wheel_speed, *high, *high, slip_max, lane.left),
    )


def _gripping(row: Any, x: States) -> Scalar:
    """1 where speed must be tracked: no drift is asked for, or none is under way."""
    sliding = -x.heading_error * ca.sign(row[Column.SIDESLIP])
    sideslip = ca.fmin(ca.fabs(row[Column.SIDESLIP]), ca.fmax(sliding, 0))
    pace = ca.sqrt(x.vx**2 + x.vy**2) / ca.fmax(row[Column.SPEED], 1e-2)
    slow = ca.fmin(ca.fmax((0.8 - pace) / 0.3, 0), 1)
    return ca.fmax(ca.exp(-((sideslip / _DRIFTING) ** 2)), slow)


def _lasting(residual: Any, elapsed: Scalar, car: Parameters) -> Any:
    """The residual some time on. A large one at the wheels is a passing disturbance."""
    most = _LASTING_FORCE * GRAVITY * car.mass * car.wheel_radius**2 / car.axle_inertia
    lasting = ca.fmin(ca.fmax(residual[3], -most), most)
    fade = ca.exp(-elapsed * GRAVITY / (_PASSING_TIME * car.speed_scale))
    return ca.vertcat(residual[:3], lasting + fade * (residual[3] - lasting))


def stage_data(learned: bool) -> CompiledFunction:
    """(reference rows, guess, estimates, learned, constants) -> each stage's parameters and bounds.

    The learned residual comes as its mean, Jacobian and variance at each node of the guess.
    """
    widths = (4, 4 * FEATURES, 4)
    means, slopes, variances = (ca.SX.sym("learned", learned * width, NODES) for width in widths)
    rows, guess = ca.SX.sym("rows", len(Column), NODES), ca.SX.sym("x", len(States._fields), NODES)
    estimates, steps = ca.SX.sym("estimates", 6), ca.SX.sym("steps", STAGES)
    gains, drift_speed = symbols(Gains), ca.SX.sym("drift_speed")
    servos, limits, nominal = symbols(Servos), symbols(Envelope), Parameters.symbols()
    car, body = nominal.adapted(estimates[0], estimates[1]), symbols(Body)
    damping, last_drive = ca.SX.sym("damping"), ca.SX.sym("last_drive")
    damped = gains._replace(
        front_caution=gains.front_caution * ca.sqrt(damping),
        rear_caution=gains.rear_caution * ca.sqrt(damping),
        body_caution=gains.body_caution * ca.sqrt(damping - 1),
    )
    parameters, bounds = [], []
    for node in range(NODES):
        row, after = rows[:, node], rows[:, min(node + 1, STAGES)]
        x = States(*ca.vertsplit(guess[:, node]))
        speed_gain = drift_speed + _gripping(row, x) * (gains.speed - drift_speed)
        elapsed = ca.sum1(steps[:node]) if node else 0.0
        residual, margin = _lasting(estimates[2:], elapsed, car), 0.0
        if learned:
            # The observer has the residual here and now; the model adds how it will change.
            linear = ca.reshape(slopes[:, node], FEATURES, 4).T @ features(x, servos)
            residual = residual + means[:, node] - means[:, 0] - linear
            unchecked = ca.fmin(elapsed, car.speed_scale / GRAVITY)
            margin = _CONFIDENCE * ca.sqrt(ca.sum1(variances[:2, node])) * unchecked**2 / 2
        lane = find_lane(row, x, body, limits.road_margin + margin)
        target = _target(row, after, steps[min(node, STAGES - 1)], servos, car, lane.swing)
        local = damped._replace(speed=speed_gain), servos, Motion(*ca.vertsplit(residual))
        parameters.append(Stage(target, *local, car, slopes[:, node]).vector())
        # Later stages leave some steering rate unplanned, for feedback to use when they come.
        reserve = _RATE_RESERVE * ca.fmin(2 * elapsed * GRAVITY / car.speed_scale, 1)
        tightened = limits._replace(steering_rate=limits.steering_rate * (1 - reserve))
        lower, upper = _bounds(lane, x, target, tightened, car.friction)
        # The model cannot see a front wheel lock. The brake is given time to come off.
        released = last_drive + limits.drive_rate * (elapsed + steps[0] / 2) / 2
        unlocked = ca.fmin(-limits.braking * car.friction, released)
        lower[_DRIVE_COMMAND] = ca.fmax(lower[_DRIVE_COMMAND], unlocked)
        if node == 0:
            # A drive may slew its command before it lags, and then cannot be hurried by a jump.
            reach = limits.drive_rate * steps[0]
            most = limits.drive_rate * servos.drive_lead / 2
            sent = ca.fmin(ca.fmax(last_drive, x.drive - most), x.drive + most)
            lower[_DRIVE_COMMAND] = ca.fmin(
                ca.fmax(lower[_DRIVE_COMMAND], sent - reach), x.drive + most
            )
            upper[_DRIVE_COMMAND] = ca.fmax(
                ca.fmin(upper[_DRIVE_COMMAND], sent + reach), lower[_DRIVE_COMMAND]
            )
        bounds.append((lower, upper))
    constants = ca.vertcat(steps, *gains, drift_speed, *servos, *limits, *body, nominal.vector())
    outputs = [ca.vertcat(*parts) for parts in (parameters, *zip(*bounds, strict=True))]
    inputs = [
        ca.vec(rows),
        ca.vec(guess),
        ca.vertcat(estimates, damping, last_drive),
        *map(ca.vec, (means, slopes, variances)),
    ]
    inputs.append(constants)
    return CompiledFunction("nmpc_stages", inputs, outputs)


def _stride(old: States, new: States, speed_scale: Scalar) -> Scalar:
    """How far an iteration moved one node; at 1, the linearisation is no longer to be trusted."""
    speed = ca.sqrt(old.vx**2 + old.vy**2 + (BLEND_RANGE[1] * speed_scale) ** 2)
    turn = speed * GRAVITY / speed_scale**2
    radius = States(math.inf, 0.3, 0.2 * speed, 0.2 * speed, 0.2 * turn, 0.4 * speed, 0.2, math.inf)
    moves = (ca.fabs(b - a) / most for a, b, most in zip(old, new, radius, strict=True))
    return ca.mmax(ca.vertcat(*moves))


def plan_data() -> CompiledFunction:
    """(reference rows, guess, solution, slew rates, s, constants) -> plan, arc lengths, checks.

    The checks are the stride, and the share of the road that the plan uses soon and ever.
    """
    rows = ca.SX.sym("rows", len(Column), NODES)
    guess, solution = (ca.SX.sym(name, len(States._fields), NODES) for name in ("guess", "x"))
    slew, steps = ca.SX.sym("u", 2, STAGES), ca.SX.sym("steps", STAGES)
    start, servos, speed_scale = ca.SX.sym("s"), symbols(Servos), ca.SX.sym("speed_scale")
    body, table, stations, used = symbols(Body), [], [], []
    time, s, last_rate, stride = 0.0, start, 0.0, 0.0
    for node in range(NODES):
        row, x = rows[:, node], States(*ca.vertsplit(solution[:, node]))
        stride = ca.fmax(stride, _stride(States(*ca.vertsplit(guess[:, node])), x, speed_scale))
        if node % 2 == 0:  # The nodes are close, and this is most of the function's work.
            used.append(road_used(row, x, body))
        rate = path_rates(x.lateral, x.heading_error, row[Column.CURVATURE], x.motion)[0]
        if node:
            time, s = time + steps[node - 1], s + steps[node - 1] * (last_rate + rate) / 2
        last_rate = rate
        steering, drive = commands(x, slew[:, node] if node < STAGES else ca.DM.zeros(2), servos)
        heading = row[Column.HEADING]
        table += [time, steering, drive * servos.drive_scale, row[Column.HANDBRAKE]]
        table += [
            row[Column.X] - x.lateral * ca.sin(heading),
            row[Column.Y] + x.lateral * ca.cos(heading),
            heading + x.heading_error,
        ]
        stations.append(s)
    plan = ca.vertcat(*table)
    stride += ca.if_else(ca.fabs(ca.sum1(plan)) < math.inf, 0, math.inf)
    inputs = [*map(ca.vec, (rows, guess, solution, slew)), start]
    inputs.append(ca.vertcat(steps, *servos, speed_scale, *body))
    soon, ever = (ca.mmax(ca.vertcat(*nodes)) for nodes in (used[:_SOON], used))
    outputs = [plan, ca.vertcat(*stations), ca.vertcat(stride, soon, ever)]
    return CompiledFunction("nmpc_plan", inputs, outputs)


def shift_data() -> CompiledFunction:
    """(states, slew rates, arc lengths, [steps, period]) -> the same, one period later."""
    x, u = ca.SX.sym("x", len(States._fields), NODES), ca.SX.sym("u", 2, STAGES)
    stations, steps = ca.SX.sym("s", 1, NODES), ca.SX.sym("steps", 1, STAGES)
    period = ca.SX.sym("period")

    def shifted(values: Any, gaps: Any) -> Any:
        """No gap is shorter than the period, so each value moves part of the way to the next."""
        shares = ca.repmat(period / gaps, values.size1())
        return ca.horzcat(values[:, :-1] + shares * ca.diff(values, 1, 1), values[:, -1])

    later = shifted(stations, steps)
    later[-1] += (stations[-1] - stations[-2]) * period / steps[-1]
    outputs = [shifted(x, steps), shifted(u, (steps[:-1] + steps[1:]) / 2), later]
    inputs = [*map(ca.vec, (x, u, stations)), ca.vertcat(steps.T, period)]
    return CompiledFunction("nmpc_shift", inputs, outputs)
