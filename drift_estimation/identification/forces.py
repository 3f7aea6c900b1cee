"""Tyre forces as measured, by inverting the equations of motion.

After Eq. 21 of Goh, Thompson, Dallas and Balachandran, "Beyond the stable handling limits". It is
written here with the body's accelerations, which hold the yaw rate that the paper's third row
leaves out. Three equations give three forces, so the paper takes the front to roll freely. For
a driven or braked front axle we take its longitudinal force from the model instead.
"""

from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy.ndimage import gaussian_filter1d

from drift_estimation.identification.prediction import Predictor, inputs_of
from drift_estimation.identification.smoothing import STEP
from drift_model.car.dynamics import Actuation, AxleForces, Motion, axle_forces
from drift_model.car.parameters import Parameters, Structure
from drift_model.car.tyres import tyre_force
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.types import Array

_BLUR = 0.02  # Seconds.


class Axle(NamedTuple):
    """Sizes of the combined slip, and of the force per unit load, at each step of the windows."""

    slip: Array
    measured: Array
    modelled: Array


def tyre_curve(vehicle: Vehicle, axle: str, slips: Array) -> Array:
    """Force per unit load in pure side slip."""
    car, slip = Parameters.of(vehicle), ca.SX.sym("slip")
    force = -tyre_force(vehicle.tyres.model, None, slip, getattr(car, axle), car)[1]
    return np.asarray(ca.Function("curve", [slip], [force])(slips[None]).full().ravel())


def _steps(predictor: Predictor, vehicle: Vehicle) -> Array:
    """Rows of a `Motion`, steering, drive, and the three accelerations."""
    rows = []
    for index, track in enumerate(predictor.tracks):
        inputs, body = inputs_of(track, vehicle), np.hstack([track.motion, track.accelerations])
        body = (body[1:] + body[:-1]) / 2
        table = np.c_[body[:, :3], inputs.wheel_speed, inputs.steering, inputs.drive, body[:, 3:]]
        table = gaussian_filter1d(table, _BLUR / STEP, axis=0)
        starts = (start for number, start in predictor.windows if number == index)
        rows += [table[start : start + predictor.steps] for start in starts]
    return np.concatenate(rows)


def measure_forces(predictor: Predictor, vehicle: Vehicle) -> dict[str, Axle]:
    steps, structure = _steps(predictor, vehicle), Structure.of(vehicle)
    point = ca.SX.sym("point", 6)
    motion, actuation = Motion(*ca.vertsplit(point[:4])), Actuation(point[4], point[5])
    forces = axle_forces(structure, Parameters.of(vehicle), motion, actuation)
    model = AxleForces(*ca.Function("forces", [point], [ca.vertcat(*forces)])(steps.T[:6]).full())

    vx, vy, yaw_rate, rim, steering, _, ax, ay, yaw_acceleration = steps.T
    speed, cos, sin = np.hypot(vx, vy), np.cos(steering), np.sin(steering)
    resistance = vehicle.drag * speed + vehicle.rolling_resistance * vehicle.mass * GRAVITY / speed
    along, across = vehicle.mass * ax + resistance * vx, vehicle.mass * ay + resistance * vy
    moment = vehicle.yaw_inertia * yaw_acceleration
    front_across = (vehicle.cg_to_rear * across + moment) / vehicle.wheelbase
    front_y = (front_across - model.front_x * sin) / cos
    rear_x = along - model.front_x * cos + front_y * sin

    forward = vx * cos + (vy + vehicle.cg_to_front * yaw_rate) * sin
    front_slip_x = (rim - forward) / np.maximum(np.abs(forward), 0.1 * vehicle.speed_scale)
    return {
        "front": Axle(
            np.hypot(front_slip_x * structure.four_wheel_drive, model.front_slip_y),
            np.hypot(model.front_x, front_y) / model.front_load,
            np.hypot(model.front_x, model.front_y) / model.front_load,
        ),
        "rear": Axle(
            np.hypot(model.rear_slip_x, model.rear_slip_y),
            np.hypot(rear_x, across - front_across) / model.rear_load,
            np.hypot(model.rear_x, model.rear_y) / model.rear_load,
        ),
    }


def torque_per_ampere(predictor: Predictor, vehicle: Vehicle) -> tuple[float, float] | None:
    """Wheel torque per ampere of motor current, and its deviation; None if it does not show."""
    rows = []
    for index, start in predictor.windows:
        track, span = predictor.tracks[index], slice(start, start + predictor.steps)
        if track.motor_current is None or track.wheel_speed is None:
            continue
        (vx, vy, yaw_rate), rim = track.motion[span].T, track.wheel_speed[span]
        duration = STEP * (predictor.steps - 1)
        axles = 1 if vehicle.drive.layout == "rear" else 2
        force = vehicle.mass * ((vx[-1] - vx[0]) / duration - np.mean(yaw_rate * vy))
        force += axles * vehicle.axle_inertia / vehicle.wheel_radius**2 * np.diff(rim).mean() / STEP
        # The other terms take up losses in the drive, and the drag of cornering.
        losses = 1.0, rim.mean(), np.mean(yaw_rate**2)
        rows.append((force * vehicle.wheel_radius, track.motor_current[span].mean(), *losses))
    if len(rows) < 12:
        return None
    torque, terms = np.array(rows)[:, 0], np.array(rows)[:, 1:]
    fit, _, rank, _ = np.linalg.lstsq(terms, torque, rcond=None)
    if rank < terms.shape[1]:
        return None
    variance = np.sum((terms @ fit - torque) ** 2) / (len(rows) - rank)
    deviation = float(np.sqrt(variance * np.linalg.inv(terms.T @ terms)[0, 0]))
    return (float(fit[0]), deviation) if deviation < 0.2 * fit[0] else None
