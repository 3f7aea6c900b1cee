"""The point of the car that a logged pose or velocity belongs to."""

import dataclasses
import math

import numpy as np

from drift_io.logs.motion import BLUR, TURNING, Driving, Motion
from drift_io.logs.signals import rate, regress, size
from drift_io.logs.stretch import Findings, Stretch
from drift_model.car.vehicle import GRAVITY, Vehicle

# Ends the reason of a conclusion that places the centre of gravity by the vehicle file.
BY_AXLE = "by its sideways motion on gripping tyres"

_UNSEEN = "assumed to be the centre of gravity: too little gentle cornering shows it"
_STIFFEST = 60.0  # Per radian and unit load.
_CENTRE = (0.25, 0.75)  # Wheelbases ahead of the rear axle, between which a car's weight lies.


def _measure_point(driving: Driving, vehicle: Vehicle) -> tuple[float, float, bool]:
    """How far ahead of the rear axle a velocity belongs, its deviation, and whether it slips.

    On gripping tyres the rear axle slips sideways in proportion to its force and the speed. The
    rest of the sideways velocity is the yaw rate times the distance from that axle.
    """
    speed = driving.speed
    yaw_rate = driving.yaw_rate
    lateral = driving.force.imag if size(driving.force) else speed * yaw_rate
    rear = lateral - vehicle.yaw_inertia / (vehicle.mass * vehicle.cg_to_front) * rate(yaw_rate)
    gripping = driving.gripping(vehicle, math.inf) & (speed > 0)
    gripping &= abs(rear) < 0.5 * GRAVITY * vehicle.friction
    sideways = np.where(gripping, driving.sideways, np.nan)
    if size(yaw_rate[gripping]) < TURNING or np.ptp(speed[gripping]) < 0.2 * size(speed):
        return 0.0, math.inf, False
    terms = [yaw_rate, speed * rear, speed]
    (ahead, slip, _), (deviation, slip_deviation, _) = regress(sideways, terms)
    # A heading that is stamped late also shows as sideslip, by the turn made meanwhile.
    (other, *_), (other_deviation, *_) = regress(sideways, [*terms, speed * yaw_rate])
    apart = max(abs(ahead - other) - 2 * other_deviation, 0.0)
    slips = -slip > max(2 * slip_deviation, 1 / (GRAVITY * _STIFFEST))
    return float(ahead), math.hypot(deviation, apart / 2), bool(slips)


def find_point(
    key: str, driving: Driving, vehicle: Vehicle, findings: Findings, at_imu: bool = False
) -> float:
    """How far ahead of the centre of gravity the velocity in `driving` was measured."""
    ahead, deviation, slips = _measure_point(driving, vehicle)
    if deviation == math.inf:
        return findings.conclude(key, 0.0, _UNSEEN)
    low, high = (share * vehicle.wheelbase for share in _CENTRE)
    outside = max(low - ahead, ahead - high)
    on_axle = abs(ahead) < max(2 * deviation, 0.08 * vehicle.wheelbase)
    # With no slip and no lever, the log is a point's that goes where it points, and has no axles.
    if not outside > deviation or (on_axle and at_imu and not slips):
        return findings.conclude(key, 0.0, "taken to be the centre of gravity")
    where = f"{ahead:.2f} ± {deviation:.2f} m ahead of the rear axle"
    # A locked differential makes the centre seem nearer to the rear axle than it is.
    if outside < 3 * deviation or (0 < ahead < low and not on_axle):
        why = f"the logged point seems to be {where}, and not at the centre of gravity"
        return findings.assume(key, 0.0, why)
    ahead, where = (0.0, "on the rear axle") if on_axle else (ahead, where)
    return findings.conclude(key, round(ahead - vehicle.cg_to_rear, 4), f"{where}, {BY_AXLE}")


def _from_imu(motion: Motion, driving: Driving) -> tuple[complex, float]:
    """Where the tracked point is from the accelerometer, and the deviation of that.

    Two points of one body differ in acceleration by their distance times i·r' - r².
    """
    swing = 1j * rate(driving.yaw_rate) - driving.yaw_rate**2
    apart = motion.acceleration - driving.force
    (lever, _), (deviation, _) = regress(apart, [swing, np.ones(len(apart))])
    # Smoothing shrinks the acceleration of a pose that circles quickly.
    shrunk = (BLUR * size(driving.yaw_rate)) ** 2 * size(driving.force) / (size(swing) or 1.0)
    return complex(lever), math.hypot(deviation, shrunk)


def find_pose_point(stretch: Stretch, motion: Motion, driving: Driving) -> float:
    vehicle, findings = stretch.vehicle, stretch.findings
    if "imu" not in stretch.tables:  # The pose's acceleration is noisy, and is the point's own.
        steady = dataclasses.replace(driving, force=1j * driving.speed * driving.yaw_rate)
        return find_point("pose.x", steady, vehicle, findings)
    lever, deviation = _from_imu(motion, driving)
    near = 0.25 * vehicle.wheelbase
    ahead = find_point("pose.x", driving, vehicle, findings, abs(lever.real) + deviation < near)
    if not ahead and max(abs(lever.real), 1.5 * abs(lever.imag)) > near + 2 * deviation:
        findings.doubts.append(
            f"the tracked point swings as if it were {lever.real:.2f} m ahead of the IMU and "
            f"{lever.imag:.2f} m to its left; if it is not the centre of gravity, set log.pose.x "
            "and log.pose.y"
        )
    return ahead
