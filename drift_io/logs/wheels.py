"""The scale and sign of a logged wheel speed, found against the ground speed or the IMU."""

import numpy as np

from drift_io.logs.signals import (
    FEWEST,
    Driving,
    Findings,
    correlation,
    known,
    nearest_unit,
    proportion,
    size,
    smooth,
    varying,
)
from drift_io.logs.units import SPEEDS, wheel_readings
from drift_model.types import Array
from drift_model.vehicle import GRAVITY, Vehicle

STOCK_ERPM_GAIN = 4614.0  # The stock f1tenth_stack vesc.yaml.

_KEY = "wheel_gain"
_SLIDING = "the ground speed while sliding"
_ERPM_LIKE = 100.0


def _measure(wheel: Array, driving: Driving, vehicle: Vehicle) -> tuple[float, str, bool]:
    """The signal per m/s where the tyres slip least, or 0; against what; and if they gripped."""
    vx = driving.speed
    effort = abs(driving.force)
    rolling = known(wheel, vx) & (abs(vx) > 0.2 * vehicle.speed_scale)
    rolling &= ~(abs(driving.sideways) > abs(vx) / 8)
    if rolling.sum() >= FEWEST:
        gripping = False
        if size(effort[rolling]):
            usual = np.nanmedian(effort[rolling])
            rolling &= effort <= usual
            gripping = bool(usual < 0.4 * GRAVITY * vehicle.friction)
        return float(np.median(wheel[rolling] / vx[rolling])), "the ground speed", gripping
    speed = np.hypot(vx, driving.sideways)
    if (sliding := known(wheel) & (speed > 0.2 * vehicle.speed_scale) & (vx > 0)).sum() >= FEWEST:
        return float(np.median(wheel[sliding] / speed[sliding])), _SLIDING, False
    factor, agreement = proportion(wheel * driving.yaw_rate, driving.force.imag)
    if agreement > 0.7 and size(driving.force.imag) > 0.4:
        return factor.real, "the IMU", False
    return 0.0, "", False


def _is_unrelated(wheel: Array, speed: Array) -> bool:
    """Whether a wheel on gripping tyres is stuck, or reads noise or something else."""
    change = size(varying(smooth(speed, 0.5))) / size(speed)  # Without the pose's noise.
    stuck = change > 0.08 and size(varying(wheel)) < 0.03 * change * size(wheel)
    astray = change > 0.2 and correlation(wheel, speed) < 0.3
    return stuck or astray or proportion(wheel, speed)[1] < 0.5


def find_wheel_gain(
    wheel: Array,
    sign: float,
    unit: str | None,
    driving: Driving,
    vehicle: Vehicle,
    found: Findings,
    turning: bool,
) -> float:
    """`wheel` is the signal times `sign`, and `driving` what the other sensors show.

    `turning` says whether it could be a rate of turn, which a ground speed cannot.
    """
    exact = wheel_readings(vehicle.wheel_radius)
    if not turning:
        exact = {name: exact[name] for name in SPEEDS}
    gain, source, gripping = _measure(wheel, driving, vehicle)
    if gripping and _is_unrelated(wheel, driving.speed):
        found.questions.append(
            "the wheel speed does not follow the ground speed; name the right one, or none, with "
            f"log.columns.wheel_speed or log.topics.wheel_speed, or set log.{_KEY}"
        )
    if unit in exact:
        share = gain / exact[unit]
        why = (
            f"the wheel speed is marked as {unit}, but reads {share:.3g} times what {source} shows"
        )
        why += "; check the vehicle's wheel_radius" * (unit in ("rad/s", "rpm"))
        if gain > 0 and not 0.85 < share < (1.15 if gripping else 1.8):
            wild = not 0.6 < share < (1.6 if gripping else 3.0)
            return found.assume(_KEY, sign * exact[unit], why, ask=wild)
        return found.conclude(_KEY, sign * exact[unit], f"the signal is in {unit}")
    if gain <= 0:
        why = "nothing in the log shows the scale of the wheel speed"
        if unit == "erpm":
            return found.assume(_KEY, sign * STOCK_ERPM_GAIN, why)
        return found.assume(_KEY, sign, why, size(wheel) > vehicle.drive.max_wheel_speed)
    if unit is None:
        name = nearest_unit(gain, {name: 1 / reading for name, reading in exact.items()}, 1.04)
        name = None if source == _SLIDING else name
        # Failing a close match, a loose one that no other unit is near, since wheels spin.
        low, high = (0.9, 1.15) if gripping else (0.7, 2.5 if source == _SLIDING else 1.8)
        loose = [name for name, reading in exact.items() if low < gain / reading < high]
        if name := name or (loose[0] if len(loose) == 1 else None):
            return found.conclude(_KEY, sign * exact[name], f"{name}, against {source}")
        if loose and not gripping:  # Fitting the gain would hide the spin.
            # Failing SI, take the unit in which they spin least but do not drag.
            least = min(loose, key=lambda name: (gain < 0.9 * exact[name], -exact[name]))
            name = "m/s" if "m/s" in loose else least
            why = f"the wheels spin, so their speed could be in {' or '.join(loose)}"
            return found.assume(_KEY, sign * exact[name], why)
    if source in ("the IMU", _SLIDING):
        found.doubts.append(
            "without a pose on gripping tyres, wheel spin inflates the scale of the wheel "
            f"speed; set log.{_KEY} if it is known"
        )
    elif gain < _ERPM_LIKE:
        found.doubts.append(
            f"the wheel speed reads {gain:.3g} per m/s, which is no usual unit; if the position's "
            f"scale is the wrong one, set log.pose.unit, and otherwise log.{_KEY}"
        )
    return found.conclude(_KEY, sign * float(f"{gain:.4g}"), f"against {source}")
