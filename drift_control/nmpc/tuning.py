"""The NMPC's settings as the numbers that its problem takes, for one car."""

import math
from typing import NamedTuple

import numpy as np

from drift_control.nmpc.envelope import Envelope
from drift_control.nmpc.problem import STAGES, Gains, Servos
from drift_control.nmpc.settings import NmpcSettings, Weights
from drift_control.road import Body
from drift_model.car.parameters import Parameters, Scalar
from drift_model.car.servo import Servo
from drift_model.car.vehicle import TyreCurve, Vehicle
from drift_model.types import Array

# Metres added to the wheelbase to scale lateral error: sensors and delays do not shrink with a car.
_POSITION_FLOOR = 0.4
_BODY_CAUTION = 10.0
_USUAL_STIFFNESS = 25.0  # Per rad and unit friction.
_WHEEL_PENALTY = 100.0
_FRONT_SLIP_PENALTY = 2000.0


def _sharpness(vehicle: Vehicle, curve: TyreCurve) -> float:
    """A stiffer tyre than usual peaks within less slip, so an iteration may move its slip less."""
    return max(curve.stiffness / (_USUAL_STIFFNESS * vehicle.friction * curve.grip), 1.0)


def _gains(vehicle: Vehicle, weights: Weights) -> Gains:
    lateral_share = vehicle.wheelbase / (vehicle.wheelbase + _POSITION_FLOOR)
    # Hurrying a slow servo takes large swings of its command, which noise should not cause.
    slowness = 1 + 2 * vehicle.steering.lag / vehicle.time_scale
    by_torque = vehicle.drive.command == "torque"
    tyres = vehicle.tyres
    lengthways = tyres.longitudinal if tyres.model == "weighted_magic_formula" else tyres.rear
    # Under torque, more caution would turn the wheel speed's noise into torque.
    rear_sharpness = 1.0 if by_torque else _sharpness(vehicle, lengthways)
    squares = Gains(
        lateral=weights.lateral * lateral_share**2,
        course=weights.course,
        sideslip=weights.sideslip,
        yaw_rate=weights.yaw_rate,
        speed=weights.grip_speed,
        wheel_slip=weights.wheel_slip,
        front_slip=weights.front_slip,
        steering_rate=weights.steering_rate * slowness**2,
        command_rate=weights.command_rate,
        drive_rate=weights.torque_rate if by_torque else weights.wheel_acceleration,
        terminal=weights.terminal,
        stability=weights.stability,
        front_caution=weights.front_caution * _sharpness(vehicle, tyres.front) ** 2,
        rear_caution=weights.rear_caution * rear_sharpness**2,
        body_caution=_BODY_CAUTION,
    )
    return Gains(*map(math.sqrt, squares))


class Timing(NamedTuple):
    """Of one node."""

    elapsed: Scalar
    step: Scalar  # To the next node; the last repeats the one before.


class Constants(NamedTuple):
    """What the compiled work takes of the car and the settings."""

    gains: Gains
    drift_speed_gain: Scalar  # Takes the place of `gains.speed` in a drift.
    servos: Servos
    limits: Envelope
    body: Body
    car: Parameters


class Tuning(NamedTuple):
    steps: Array  # Seconds from each node to the next.
    times: Array  # Seconds from the first node to each.
    penalties: Array  # For breaking the soft bounds on wheel speed, front slip and the road.
    constants: Constants
    drive_reach: float  # How far the first command can move the drive, in units of its scale.

    @classmethod
    def of(cls, vehicle: Vehicle, settings: NmpcSettings, period: float) -> "Tuning":
        # Steps grow evenly from one period, to see both the next command and the next corner.
        horizon = max(settings.horizon * vehicle.time_scale, STAGES * period)
        steps = np.linspace(period, 2 * horizon / STAGES - period, STAGES)
        road_penalty = settings.weights.road / vehicle.wheelbase**2
        penalties = np.array([_WHEEL_PENALTY, _FRONT_SLIP_PENALTY, road_penalty])
        servos = Servos(
            drive_scale=vehicle.drive_scale,
            steering_lead=Servo.steering(vehicle).lead(period),
            drive_lead=Servo.drive(vehicle).lead(period),
        )
        limits = Envelope.of(vehicle, settings)
        constants = Constants(
            gains=_gains(vehicle, settings.weights),
            drift_speed_gain=math.sqrt(settings.weights.drift_speed),
            servos=servos,
            limits=limits,
            body=Body.of(vehicle),
            car=Parameters.of(vehicle),
        )
        return cls(
            steps=steps,
            times=np.append(0.0, np.cumsum(steps)),
            penalties=penalties / vehicle.time_scale,
            constants=constants,
            drive_reach=limits.drive_rate * (period + servos.drive_lead / 2),
        )

    @property
    def timings(self) -> Array:
        """A row of `Timing` for each node."""
        each = Timing(elapsed=self.times, step=np.append(self.steps, self.steps[-1]))
        return np.column_stack(each)
