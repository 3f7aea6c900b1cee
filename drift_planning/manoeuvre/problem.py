"""One step of a manoeuvre: its equations, limits and cost.

After the offline planner of Goh, Thompson, Dallas and Balachandran, "Beyond the stable handling
limits". Each node lies on one of the road's normals. The time between two nodes follows from their
mean velocity, which stays finite when one of them is at rest.
"""

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from drift_model.car.dynamics import (
    CREEP_SPEED,
    Actuation,
    Motion,
    axle_forces,
    dynamic_rates,
    pose_rates,
)
from drift_model.car.parameters import Parameters, Scalar, Structure
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.types import Array

# Where in a step the forces are taken. Past its middle damps the stiff tyres, most so wheel slip.
_BODY_PHASE = 0.55
_WHEEL_PHASE = 0.7
# Slips in units of friction/stiffness, where tyres peak near 3.
_SLIDING_SLIP = 3.0
FRONT_PEAK = 3.5  # Past this a front tyre no longer steers.
_EASY_COUNTERSTEER = 0.7  # Of the lock that a plan may use.
_SPIN_RESERVE = 1.8  # Wheels that only just spin would grip again at the least error.


class Node(NamedTuple):
    lateral: Scalar
    heading_error: Scalar  # Yaw minus the road's heading.
    vx: Scalar
    vy: Scalar
    yaw_rate: Scalar
    wheel_speed: Scalar
    steering: Scalar
    drive: Scalar

    @property
    def motion(self) -> Motion:
        return Motion(self.vx, self.vy, self.yaw_rate, self.wheel_speed)


class Stage(NamedTuple):
    """The road over one step, and what is wanted at its end."""

    ahead: Scalar  # The next point of the road and its heading, seen from the last.
    aside: Scalar
    turn: Scalar
    duration: Scalar  # As guessed. Weighing costs by the true time would reward haste.
    curvature: Scalar
    front_left: Scalar  # How far from the road's line each corner of the body may be.
    front_right: Scalar
    rear_left: Scalar
    rear_right: Scalar
    speed: Scalar
    sideslip: Scalar
    spin: Scalar  # Wheel speed over ground speed.
    front_allowance: Scalar  # Front slip past the peak that the drift needs, in friction/stiffness.
    sliding: Scalar  # From 0 in grip to 1 in drifts and the transitions between them.
    firmness: Scalar  # How much the sideslip matters.
    spinning: Scalar  # 1 where the rear wheels must spin.
    handbrake: Scalar


class _Weights(NamedTuple):
    """For errors in the car's own units: wheelbases, √(g·L) and √(L/g)."""

    lateral: float = 1.0
    course: float = 2.0
    turning: float = 100.0
    sideslip: float = 100.0
    changing_sideslip: float = 15.0
    grip_speed: float = 3.0
    drift_speed: float = 0.5
    spin: float = 1.0
    grip_slip: float = 0.3
    front_slip: float = 0.03
    front_reserve: float = 0.3
    reserve_from: float = 1.5  # The front slip from which that counts.
    front_limit: float = 100.0
    steering_rate: float = 1.0
    drive_rate: float = 4.0
    spinning: float = 100.0
    limit: float = 3000.0
    overshoot: float = 0.0
    countersteer: float = 0.0


# Slowing by more sideslip uses up the front tyres and the countersteer, which feedback needs.
_CAUTIOUS = _Weights(overshoot=300.0, countersteer=100.0, drift_speed=2.0)
# Driven front wheels slide in any drift, so only those that roll can keep a reserve.
_CAUTIOUS_REAR_DRIVE = _CAUTIOUS._replace(front_reserve=5.0, reserve_from=1.0, drift_speed=0.5)


def node_scales(vehicle: Vehicle) -> Array:
    """Natural sizes of a node's values; the solver sees them divided by these."""
    speed = vehicle.speed_scale
    rate = 1 / vehicle.time_scale
    return np.array([vehicle.wheelbase, 1, speed, speed, rate, speed, 1, vehicle.drive_scale])


class _Figures(NamedTuple):
    """What a step needs of the vehicle beside its `Parameters`, as floats or as symbols."""

    time_scale: Scalar
    body_centre: Scalar
    length: Scalar
    width: Scalar
    per_watt: Scalar  # Of the most power.
    max_torque: Scalar
    sliding_slip: Scalar
    steering_rate: Scalar
    steering_lag: Scalar
    drive_rate: Scalar
    drive_lag: Scalar
    # Rates are weighed against what the actuator can do, or the car can use if that is less.
    useful_steering_rate: Scalar
    useful_drive_rate: Scalar
    wheel_defect_scale: Scalar
    lock: Scalar  # On the weaker side.

    @classmethod
    def of(cls, vehicle: Vehicle) -> "_Figures":
        steering = vehicle.steering
        drive = vehicle.drive
        time_scale = vehicle.time_scale
        to_lock = steering.angle_range[1] / (steering.lag + time_scale / 2)
        # Light wheels would make theirs the only equation that counts.
        spin_up = vehicle.mass * GRAVITY * vehicle.wheel_radius**2 / vehicle.axle_inertia
        by_torque = drive.command == "torque"
        return cls(
            time_scale=time_scale,
            body_centre=vehicle.body_centre,
            length=vehicle.length,
            width=vehicle.width,
            per_watt=1 / drive.max_power if drive.max_power else 0.0,
            max_torque=drive.max_torque,
            sliding_slip=sliding_slip(vehicle),
            steering_rate=steering.rate,
            steering_lag=steering.lag,
            drive_rate=drive.command_rate,
            drive_lag=drive.command_lag,
            useful_steering_rate=min(steering.rate, to_lock),
            useful_drive_rate=min(drive.command_rate, 1.5 * vehicle.drive_scale / time_scale),
            wheel_defect_scale=spin_up * time_scale / 4 if by_torque else vehicle.speed_scale,
            lock=min(map(abs, steering.angle_range)),
        )


def overhangs(vehicle: Vehicle | _Figures, node: Node, stage: Stage) -> list[Scalar]:
    """How far the body's corners are into the margin: front left and right, then the rear."""
    cos, sin = ca.cos(node.heading_error), ca.sin(node.heading_error)
    centre = vehicle.body_centre
    rooms = iter((stage.front_left, stage.front_right, stage.rear_left, stage.rear_right))
    result = []
    for forward in (centre + vehicle.length / 2, centre - vehicle.length / 2):
        for side in (1, -1):
            along = forward * cos - side * vehicle.width / 2 * sin
            across = node.lateral + forward * sin + side * vehicle.width / 2 * cos
            result.append(side * (across - stage.curvature * along**2 / 2) - next(rooms))
    return result


def sliding_slip(vehicle: Vehicle) -> float:
    """The wheel slip from which the rear tyres slide even when pointing straight."""
    rear = vehicle.tyres.rear
    return _SLIDING_SLIP * vehicle.friction * rear.grip / rear.stiffness


def _excess(value: Scalar, rounding: float) -> Scalar:
    """max(value, 0), with its corner rounded for the solver."""
    return (value + ca.sqrt(value**2 + rounding**2)) / 2


def _cost(
    structure: Structure,
    car: Parameters,
    figures: _Figures,
    weights: _Weights,
    node: Node,
    stage: Stage,
    slews: tuple[Scalar, Scalar],
) -> Scalar:
    scale = car.speed_scale
    actuation = Actuation(node.steering, node.drive)
    # A single track gives the slips, and the drive's force closely enough, at far less cost.
    forces = axle_forces(structure._replace(four_wheels=False), car, node.motion, actuation)
    speed = ca.sqrt(node.vx**2 + node.vy**2 + (0.1 * CREEP_SPEED * scale) ** 2)
    sideslip = ca.atan2(node.vy, ca.sqrt(node.vx**2 + (CREEP_SPEED * scale) ** 2))
    front = ca.atan(forces.front_slip_y) * car.front.stiffness / car.friction
    # Charging for the slip that a drift needs would make flicks cheaper than holding it.
    front = _excess(ca.sqrt(front**2 + 0.1**2) - stage.front_allowance, 0.1)
    rear = (forces.rear_slip_x**2 + ca.atan(forces.rear_slip_y) ** 2) * (
        car.rear.stiffness / car.friction
    ) ** 2
    gripping = (1 - stage.sliding) ** 8
    released = 1 - stage.handbrake
    speed_weight = weights.drift_speed + gripping * weights.grip_speed
    sideslip_weight = weights.changing_sideslip + stage.firmness * weights.sideslip
    beyond = [_excess(value / car.wheelbase, 0.01) for value in overhangs(figures, node, stage)]
    force = forces.front_x + forces.rear_x
    beyond.append(_excess(force * node.wheel_speed * figures.per_watt - 1, 0.01))
    if structure.speed_command:
        beyond.append(_excess(force * car.wheel_radius / figures.max_torque - 1, 0.01))
    spin_lacking = _excess(1 - forces.rear_slip_x / (_SPIN_RESERVE * figures.sliding_slip), 0.1)
    turning = (node.yaw_rate / speed - stage.curvature) * car.wheelbase
    side = ca.tanh(stage.sideslip / 0.05)
    overshoot = _excess(side * (sideslip - stage.sideslip) - 0.02, 0.02)
    countersteer = _excess(side * node.steering / figures.lock - _EASY_COUNTERSTEER, 0.05)
    return (
        weights.lateral * (node.lateral / car.wheelbase) ** 2
        + weights.course * (node.heading_error + sideslip) ** 2
        + weights.turning * gripping * turning**2
        + sideslip_weight * (sideslip - stage.sideslip) ** 2
        + speed_weight * ((speed - stage.speed) / scale) ** 2
        + weights.spin * released * ((node.wheel_speed - stage.spin * speed) / scale) ** 2
        + weights.grip_slip * gripping * released * rear
        + weights.front_slip * front**2
        + weights.front_reserve * _excess(front - weights.reserve_from, 0.3) ** 2
        + weights.overshoot * stage.sliding * overshoot**2
        + weights.countersteer * countersteer**2
        + weights.front_limit * _excess(front - FRONT_PEAK, 0.1) ** 2
        + weights.steering_rate * (slews[0] / figures.useful_steering_rate) ** 2
        + weights.drive_rate * (slews[1] / figures.useful_drive_rate) ** 2
        + weights.spinning * stage.spinning * spin_lacking**2
        + weights.limit * ca.sumsqr(ca.vertcat(*beyond))
    )


class Step(NamedTuple):
    """A step's cost and constraints, in terms of its two scaled nodes and its stage."""

    nodes: Any
    stage: Any
    cost: Any
    constraints: Any
    lower: Array
    upper: Array
    numbers: tuple[float, ...] = ()  # Of the vehicle, if they follow the stage in its symbols.


def _within(vehicle: Vehicle, old: Node, new: Node, handbrake: Scalar) -> Node:
    """The state whose forces act over a step."""
    body, wheel = (
        Node(*(a + phase * (b - a) for a, b in zip(old, new, strict=True)))
        for phase in (_BODY_PHASE, _WHEEL_PHASE)
    )
    if vehicle.drive.command == "wheel_speed":
        return body
    # The slip is taken later, not the wheel speed, or a change of speed would pass for slip.
    turning = body.vx + wheel.wheel_speed - wheel.vx
    # Wheels lock within a step, and anything short of its end would have them overshoot to reverse.
    wheel_speed = turning + handbrake * (new.wheel_speed - turning)
    return body._replace(wheel_speed=wheel_speed, drive=wheel.drive)


def build_step(vehicle: Vehicle, cautious: bool = False) -> Step:
    """`vehicle` has only the limits that the plan may use.

    The four-wheel model is too slow to interpret. Its numbers stay symbols, so that it is compiled
    once for all cars.
    """
    structure = Structure.of(vehicle)
    car = Parameters.of(vehicle)
    figures = _Figures.of(vehicle)
    scales = ca.DM(node_scales(vehicle))
    numbers: tuple[float, ...] = ()
    symbols = []
    weights = _Weights()
    if cautious:
        weights = _CAUTIOUS if structure.four_wheel_drive else _CAUTIOUS_REAR_DRIVE
    if structure.four_wheels:
        numbers = (*car.flat(), *figures, *node_scales(vehicle), *weights)
        car = Parameters.symbols()
        figures = _Figures(*map(ca.SX.sym, _Figures._fields))
        scales = ca.SX.sym("scales", len(Node._fields))
        weights = _Weights(*map(ca.SX.sym, _Weights._fields))
        symbols = [*car.flat(), *figures, scales, *weights]
    size = len(Node._fields)
    nodes = ca.SX.sym("nodes", 2 * size)
    given = ca.SX.sym("stage", len(Stage._fields))
    stage = Stage(*ca.vertsplit(given))
    old, new = (Node(*ca.vertsplit(part * scales)) for part in ca.vertsplit(nodes, size))

    leaving = pose_rates(old.heading_error, old.motion)
    arriving = pose_rates(new.heading_error + stage.turn, new.motion)
    forward, sideways, yaw_rate = ((a + b) / 2 for a, b in zip(leaving, arriving, strict=True))
    time = (stage.ahead - new.lateral * ca.sin(stage.turn)) / forward
    within = _within(vehicle, old, new, stage.handbrake)
    actuation = Actuation(within.steering, within.drive, stage.handbrake)
    rates = dynamic_rates(structure, car, within.motion, actuation)
    defects = ca.vertcat(
        stage.aside + new.lateral * ca.cos(stage.turn) - old.lateral - time * sideways,
        new.heading_error + stage.turn - old.heading_error - time * yaw_rate,
        ca.vertcat(*new.motion) - ca.vertcat(*old.motion) - time * ca.vertcat(*rates),
    )
    defects /= ca.vertcat(scales[:5], figures.wheel_defect_scale)

    slews = (new.steering - old.steering) / time, (new.drive - old.drive) / time
    # A lagging actuator must be sent a command ahead of where it is.
    limited = ca.vertcat(
        slews[0] / figures.steering_rate,
        slews[1] / figures.drive_rate,
        new.steering + figures.steering_lag * slews[0],
        (new.drive + figures.drive_lag * slews[1]) / scales[-1],
    )
    drive_range = np.divide(vehicle.drive.planning_range, vehicle.drive_scale)
    ranges = [(-1, 1), (-1, 1), vehicle.steering.angle_range, drive_range]
    lower, upper = np.vstack([np.zeros((6, 2)), np.array(ranges)]).T
    cost = _cost(structure, car, figures, weights, new, stage, slews)
    cost = cost * stage.duration / figures.time_scale
    constraints = ca.vertcat(defects, limited)
    return Step(nodes, ca.vertcat(given, *symbols), cost, constraints, lower, upper, numbers)
