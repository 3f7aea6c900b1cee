"""The scale of a logged wheel speed, found against the ground speed or the IMU.

On gripping tyres the two keep one ratio. At other times a wheel that is not braking turns at least
as fast as the ground passes, which can refute a unit but cannot show one.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from drift_io.logs.motion import Driving
from drift_io.logs.signals import (
    FEWEST,
    calm,
    correlation,
    known,
    proportion,
    rate,
    size,
    smooth,
    varying,
)
from drift_io.logs.stretch import Stretch
from drift_io.logs.units import SPEEDS, nearest_unit, wheel_readings
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.types import Array

STOCK_ERPM_GAIN = 4614.0  # The stock f1tenth_stack vesc.yaml.

_KEY = "wheel_gain"
_ERPM_LIKE = 100.0
_GENTLE = 0.4  # Of the grip.
_CREEP = 0.85  # The least that a wheel which rolls can read, as a share of the ground speed.
_MOST_SPIN = 2.5


class _Ratio(NamedTuple):
    gain: float  # The signal per m/s where the wheels slip least, or 0.
    steady: bool = False  # Whether it holds while the car is driven gently, or at several speeds.
    sure: bool = False  # Whether it holds as the car speeds up and slows, which no slip would.


def _measure(wheel: Array, speed: Array, driving: Driving, vehicle: Vehicle) -> _Ratio:
    """`speed` is the ground speed, where it is known."""
    wheel, speed = calm(wheel + 0 * speed), calm(speed + 0 * wheel)
    ratio = wheel / np.where(abs(speed) > 0.2 * vehicle.speed_scale, speed, np.nan)
    growth = rate(calm(abs(driving.speed)))
    found = []
    for share in (_GENTLE, np.inf):
        if (rolling := known(ratio) & driving.gripping(vehicle, share)).sum() > 2 * FEWEST:
            low, gain, high = np.quantile(ratio[rolling], [0.25, 0.5, 0.75]).tolist()
            if high - low < 0.1 * gain:
                rolling &= abs(ratio / gain - 1) < 0.1
                slower, faster = np.quantile(abs(speed[rolling]), [0.2, 0.8])
                both_ways = 0.1 < np.mean(growth[rolling] > 0) < 0.9
                if faster > 1.2 * slower and both_ways:
                    return _Ratio(gain, True, True)
                found += [_Ratio(gain, True)] * (share == _GENTLE)
    pulling = ratio[(speed > 0) & (growth > -0.02 * GRAVITY)]
    return (*found, _Ratio(float(np.nanquantile(pulling, 0.2)) if size(pulling) else 0.0))[0]


def _measure_by_imu(wheel: Array, driving: Driving, vehicle: Vehicle) -> _Ratio:
    """In a turn, the sideways acceleration is the forward speed times the yaw rate."""
    across = driving.force.imag
    factor, agreement = proportion(wheel * driving.yaw_rate, across)
    if agreement < 0.7 or size(across) < 0.4:
        return _Ratio(0.0)
    speed = across / np.where(abs(across * driving.yaw_rate) > 0.02, driving.yaw_rate, np.nan)
    return _measure(wheel, speed, dataclasses.replace(driving, speed=wheel / factor.real), vehicle)


def _is_unrelated(wheel: Array, driving: Driving, vehicle: Vehicle) -> bool:
    """Whether a wheel on gripping tyres is stuck, or reads noise or something else."""
    speed = np.where(driving.gripping(vehicle, _GENTLE), smooth(driving.speed, 0.5), np.nan)
    if known(wheel := wheel + 0 * speed).sum() < 6 * FEWEST:
        return False
    change = size(varying(speed)) / size(speed)
    stuck = change > 0.08 and size(varying(wheel)) < 0.03 * change * size(wheel)
    astray = change > 0.2 and correlation(wheel, speed) < 0.3
    return stuck or astray or proportion(wheel, speed)[1] < 0.5


def find_wheel_gain(
    stretch: Stretch, role: str, wheel: Array, sign: float, driving: Driving
) -> float:
    """`wheel` times `sign` is positive forwards, and `driving` is what the other sensors show."""
    vehicle, found, unit = stretch.vehicle, stretch.findings, stretch.units.get(role)
    wheel = sign * wheel
    exact = wheel_readings(vehicle.wheel_radius)
    exact = exact if role == "wheel_speed" else {name: exact[name] for name in SPEEDS}
    if _is_unrelated(wheel, driving, vehicle):
        found.questions.append(
            "the wheel speed does not follow the ground speed; name the right one, or none, with "
            f"log.columns.wheel_speed or log.topics.wheel_speed, or set log.{_KEY}"
        )
        return sign
    source = "the ground speed" if size(driving.speed) else "the IMU"
    if size(driving.speed):
        gain, steady, sure = _measure(wheel, driving.speed, driving, vehicle)
    else:
        gain, steady, sure = _measure_by_imu(wheel, driving, vehicle)
    reads = f"the wheel speed reads {gain:.4g} per m/s of {source}"
    matched = nearest_unit(gain, {name: 1 / reading for name, reading in exact.items()}, 1.04)
    if unit == "erpm" or (unit is None and gain > _ERPM_LIKE and not matched):
        if steady:
            return found.conclude(_KEY, sign * float(f"{gain:.4g}"), f"against {source}")
        gain = float(f"{min(gain, STOCK_ERPM_GAIN):.4g}") if gain > 0 else STOCK_ERPM_GAIN
        return found.assume(
            _KEY, sign * gain, "the wheels roll too little to show the ERPM's scale"
        )
    plain = unit if unit in exact else "m/s"
    share = gain / exact[plain]
    too_fast = size(wheel) / exact[plain] > 3 * vehicle.drive.max_wheel_speed
    if _CREEP < share < 1.15:
        return found.conclude(_KEY, sign * exact[plain], f"{plain}, against {source}")
    if unit in exact and not gain and not too_fast:
        return found.conclude(_KEY, sign * exact[plain], f"the signal is in {unit}")
    if unit not in exact and (sure or too_fast):
        most = 1.15 if steady else _MOST_SPIN
        near = [name for name in exact if _CREEP < gain / exact[name] < most]
        if sure and (name := matched or (near[0] if len(near) == 1 else None)):
            return found.conclude(_KEY, sign * exact[name], f"{name}, against {source}")
        if len(near) == 1:
            return found.assume(_KEY, sign * exact[near[0]], f"{reads}, which suits {near[0]}")
        if sure and source != "the IMU":
            why = f"{reads}, which is no usual unit; check the position's, log.pose.unit, or else"
            found.doubts.append(f"{why} set log.{_KEY}")
            return found.conclude(_KEY, sign * float(f"{gain:.4g}"), f"against {source}")
    why = f"{reads}, where {plain} would read {exact[plain]:.4g}"
    why += "" if sure else ", and the wheels may be slipping"
    why += "; check the vehicle's wheel_radius" * (plain in ("rad/s", "rpm"))
    why = why if gain else "nothing in the log shows the scale of the wheel speed"
    odd = (gain != 0 and share < 0.5) or (steady and share > 1.6)
    refuted = too_fast or (odd and (sure or source != "the IMU"))
    return found.assume(_KEY, sign * exact[plain], why, ask=refuted)
