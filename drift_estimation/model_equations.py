"""The model filter's equations: the vehicle model, what is unknown about it, and each sensor.

Everything here is a function of the state at the start of a step. The step's samples correct that
state, and the corrected state is then carried to the step's end.
"""

from typing import NamedTuple

import casadi as ca

from drift_estimation.motion_model import SWAY_TIME, antenna, imu_reading, rotate
from drift_model.car.differential import locked_yaw_acceleration
from drift_model.car.dynamics import Actuation, Motion, motion_rates
from drift_model.car.parameters import Parameters, Scalar, Structure
from drift_model.compiled import CompiledFunction, built_once, symbols

_IMPLICITNESS = 0.55  # Leaning late damps stiff tyres.
_ACCELERATION_LAG = 0.003  # Seconds more than the gyro's.
_SPEED_LOOP_SCALE = 3.0


class Mean(NamedTuple):
    """The filter's state. The same shape holds its deviations and its drifts per √s."""

    # The motion filter's states, in its order, but at the centre of gravity in the body's frame.
    x: Scalar = 0.0
    y: Scalar = 0.0
    yaw: Scalar = 0.0
    vx: Scalar = 0.0
    vy: Scalar = 0.0
    yaw_rate: Scalar = 0.0
    ax: Scalar = 0.0  # Means over the last step.
    ay: Scalar = 0.0
    ax_bias: Scalar = 0.0
    ay_bias: Scalar = 0.0
    gyro_bias: Scalar = 0.0
    lagged_ax: Scalar = 0.0
    lagged_ay: Scalar = 0.0
    ax_scale: Scalar = 0.0
    ay_scale: Scalar = 0.0
    gyro_scale: Scalar = 0.0
    misalignment: Scalar = 0.0
    ahead: Scalar = 0.0
    left: Scalar = 0.0
    latency: Scalar = 0.0
    wheel_speed: Scalar = 0.0
    # How car and road differ from the vehicle file. The first three are logarithms of multiples.
    friction: Scalar = 0.0
    drive_gain: Scalar = 0.0
    wheel_inertia: Scalar = 0.0
    locking: Scalar = 0.0
    steering_offset: Scalar = 0.0
    # The residuals, each as m/s² at an axle.
    along: Scalar = 0.0
    across: Scalar = 0.0
    turning: Scalar = 0.0
    wheel: Scalar = 0.0
    # Errors that pass too soon for a controller to plan with.
    passing_along: Scalar = 0.0
    passing_front: Scalar = 0.0
    passing_rear: Scalar = 0.0
    passing_steering: Scalar = 0.0


class Acting(NamedTuple):
    """What the commands alone would have done during a step."""

    first_steering: Scalar = 0.0
    steering: Scalar = 0.0
    drive: Scalar = 0.0  # The mean.
    handbrake: Scalar = 0.0
    known: Scalar = 0.0  # 1 while these commands are all that drives the car, and otherwise 0.


class Sensors(NamedTuple):
    """Something for each sensor, such as its samples' age or its expected reading."""

    imu: Scalar = 0.0
    wheel: Scalar = 0.0
    steering: Scalar = 0.0
    velocity: Scalar = 0.0
    pose: Scalar = 0.0
    antenna_position: Scalar = 0.0
    antenna_velocity: Scalar = 0.0
    heading: Scalar = 0.0


class Antenna(NamedTuple):
    """Metres from the centre of gravity."""

    ahead: Scalar = 0.0
    left: Scalar = 0.0
    height: Scalar = 0.0


class Outputs(NamedTuple):
    after: Scalar  # The state at the end of the step.
    transition: Scalar
    expected: Scalar  # The readings of the `Sensors`, end to end.
    observation: Scalar
    changes: Scalar  # In the step: of the wheel speed, then of all that has a passing error.
    slip: Scalar  # m/s, of the tread that slides fastest.
    locked: Scalar  # The yaw acceleration that locking the driven axles would add.


SIZE = len(Mean._fields)
PLACE = Mean(*range(SIZE))


def _motion(now: Mean) -> Motion:
    return Motion(now.vx, now.vy, now.yaw_rate, now.wheel_speed)


def _steering(now: Mean, commanded: Scalar) -> Scalar:
    return commanded + now.steering_offset + now.passing_steering


def _wheel_scale(structure: Structure, car: Parameters) -> Scalar:
    """What a force of one m/s² of the car's mass does to the wheels' speed."""
    if structure.speed_command:
        return _SPEED_LOOP_SCALE
    return car.mass * car.wheel_radius**2 / (structure.driven_axles * car.axle_inertia)


def residual_rates(structure: Structure, car: Parameters, now: Mean, locked: Scalar) -> Motion:
    """What the lasting errors add to the model's rates."""
    turning = car.mass * car.wheelbase / (2 * car.yaw_inertia) * now.turning + now.locking * locked
    return Motion(now.along, now.across, turning, _wheel_scale(structure, car) * now.wheel)


def _rates(
    structure: Structure, nominal: Parameters, now: Mean, acting: Acting
) -> tuple[Scalar, Scalar]:
    """The rates of the `Motion`, and `Outputs.locked`."""
    multiples = ca.exp(ca.vertcat(now.friction, now.drive_gain, now.wheel_inertia))
    car = nominal.adapted(nominal.friction * multiples[0], multiples[1], multiples[2])
    # An unknown drive is taken to be the one that explains the car's present motion.
    steady = now.wheel_speed
    if not structure.speed_command:
        steady = car.mass * car.wheel_radius * now.lagged_ax
    drive = acting.known * acting.drive + (1 - acting.known) * steady / car.drive_gain
    actuation = Actuation(_steering(now, acting.first_steering), drive, acting.handbrake)
    rates = ca.vertcat(*motion_rates(structure, car, _motion(now), actuation))
    locked = locked_yaw_acceleration(structure, car, car.track_width, _motion(now), actuation)

    per_moment = car.mass / car.yaw_inertia
    passing = ca.vertcat(
        now.passing_along,
        now.passing_front + now.passing_rear,
        per_moment * (car.cg_to_front * now.passing_front - car.cg_to_rear * now.passing_rear),
        0 if structure.speed_command else -_wheel_scale(structure, nominal) * now.passing_along,
    )
    rates += ca.vertcat(*residual_rates(structure, nominal, now, locked)) + passing
    rates[3] *= acting.known
    return rates, locked


def _slip(car: Parameters, now: Mean, steering: Scalar) -> Scalar:
    rear = ca.hypot(now.wheel_speed - now.vx, now.vy - car.cg_to_rear * now.yaw_rate)
    _, front = rotate(-steering, now.vx, now.vy + car.cg_to_front * now.yaw_rate)
    return ca.fmax(rear, ca.fabs(front))


def _after(now: Mean, change: Motion, dt: Scalar) -> Mean:
    middle = Motion(*(value + step / 2 for value, step in zip(_motion(now), change, strict=True)))
    east, north = rotate(now.yaw + middle.yaw_rate * dt / 2, middle.vx, middle.vy)
    ax = change.vx / dt - middle.yaw_rate * middle.vy
    ay = change.vy / dt + middle.yaw_rate * middle.vx
    swayed = 1 - ca.exp(-dt / SWAY_TIME)
    steps = Mean(
        x=east * dt,
        y=north * dt,
        yaw=middle.yaw_rate * dt,
        **change._asdict(),
        lagged_ax=swayed * (ax - now.lagged_ax),
        lagged_ay=swayed * (ay - now.lagged_ay),
    )
    after = Mean(*(value + step for value, step in zip(now, steps, strict=True)))
    return after._replace(ax=ax, ay=ay)


def _earlier(after: Mean, known: Mean, yaw_acceleration: Scalar, age: Scalar) -> Mean:
    """The pose and the velocities `age` before the step's end, under the `known` accelerations.

    A stiff tyre's slopes hold for milliseconds only, so those accelerations carry no Jacobian.
    """
    r = after.yaw_rate
    east, north = rotate(after.yaw, after.vx, after.vy)
    push = rotate(after.yaw - r * age / 3, known.ax, known.ay)
    return after._replace(
        x=after.x - age * (east - age * push[0] / 2),
        y=after.y - age * (north - age * push[1] / 2),
        yaw=after.yaw - age * (r - age * yaw_acceleration / 2),
        vx=after.vx - age * (known.ax + r * after.vy),
        vy=after.vy - age * (known.ay - r * after.vx),
        yaw_rate=r - age * yaw_acceleration,
    )


def _at_imu(now: Mean, after: Mean, dt: Scalar, age: Scalar, r: Scalar) -> Mean:
    """What the IMU felt `age` before the step's end, between the means of two steps."""
    yaw_acceleration = (after.yaw_rate - now.yaw_rate) / dt
    old = ca.fmin((age + _ACCELERATION_LAG) / dt - 0.5, 1)
    ax = after.ax + old * (now.ax - after.ax) - r**2 * now.ahead - yaw_acceleration * now.left
    ay = after.ay + old * (now.ay - after.ay) - r**2 * now.left + yaw_acceleration * now.ahead
    return now._replace(ax=ax, ay=ay, yaw_rate=r)


@built_once
def linearisation(structure: Structure) -> CompiledFunction:
    """(state, [dt, `Acting`, `Sensors`' ages], `Antenna`, car) -> `Outputs`, matrices by rows."""
    state = symbols(Mean)
    vector = ca.vertcat(*state)
    dt = ca.SX.sym("dt")
    acting = symbols(Acting)
    ages = symbols(Sensors)
    mast = symbols(Antenna)
    car = Parameters.symbols()

    # One linearly implicit step. Its slopes are frozen, so no second derivative is needed.
    rates, locked = _rates(structure, car, state, acting)
    slopes = ca.jacobian(rates, vector)
    own = slopes[:, list(_motion(PLACE))]
    turned = acting.steering - acting.first_steering
    steered = slopes[:, PLACE.passing_steering] * turned
    damping = own - ca.diag(ca.fmax(ca.diag(own), 0))  # Past its peak a tyre has none.
    step = dt * ca.inv(ca.SX.eye(4) - _IMPLICITNESS * dt * damping)
    error = ca.SX.sym("error", SIZE)
    change = step @ (rates + steered / 2) + step @ slopes @ error
    now = Mean(*ca.vertsplit(vector + error))
    after = _after(now, Motion(*ca.vertsplit(change)), dt)

    def unperturbed(values: Scalar) -> Scalar:
        return ca.substitute(values, error, ca.SX.zeros(SIZE))

    known = Mean(*ca.vertsplit(unperturbed(ca.vertcat(*after))))
    yaw_acceleration = (known.yaw_rate - state.yaw_rate) / dt

    def earlier(age: Scalar) -> Mean:
        return _earlier(after, known, yaw_acceleration, age)

    def within(first: Scalar, last: Scalar, age: Scalar) -> Scalar:
        """An older value is extrapolated, but says nothing of this step's change."""
        before = ca.fmin(ca.fmax(age / dt - 1, 0), 1) * (last - first)
        return last - ca.fmin(age / dt, 1) * (last - first) - unperturbed(before)

    def of_antenna(then: Mean) -> tuple[Scalar, Scalar]:
        return antenna(then[:6], then, *mast)

    imu_age = ages.imu + now.latency
    gyro = within(now.yaw_rate, after.yaw_rate, imu_age)
    readings = Sensors(
        imu=imu_reading(_at_imu(now, after, dt, imu_age, gyro)),
        wheel=within(now.wheel_speed, after.wheel_speed, ages.wheel),
        steering=_steering(now, within(acting.first_steering, acting.steering, ages.steering)),
        velocity=ca.vertcat(*earlier(ages.velocity)[3:5]),
        pose=ca.vertcat(*earlier(ages.pose)[:3]),
        antenna_position=of_antenna(earlier(ages.antenna_position))[0],
        antenna_velocity=of_antenna(earlier(ages.antenna_velocity))[1],
        heading=earlier(ages.heading).yaw,
    )

    twist = (own @ unperturbed(change) + steered)[2] * car.yaw_inertia / car.mass
    across = known.ay - state.ay
    front = (across * car.cg_to_rear + twist) / car.wheelbase
    spin_up = known.wheel_speed - state.wheel_speed
    changes = spin_up, known.ax - state.ax, front, across - front, turned
    ends, expected = ca.vertcat(*after), ca.vertcat(*readings)
    outputs = Outputs(
        after=ends,
        transition=ca.jacobian(ends, error).T,
        expected=expected,
        observation=ca.jacobian(expected, error).T,
        changes=ca.vertcat(*changes),
        slip=_slip(car, state, _steering(state, acting.first_steering)),
        locked=locked,
    )
    inputs = [vector, ca.vertcat(dt, *acting, *ages), ca.vertcat(*mast), car.vector()]
    return CompiledFunction("model_step", inputs, list(map(unperturbed, outputs)))
