"""The figures of `summary.json` in ordinary words and units."""

import math
from collections.abc import Callable
from typing import NamedTuple


def number(value: float) -> str:
    """Three digits, without an exponent for any size that a car shows."""
    return f"{value:.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def length(metres: float) -> str:
    for size, unit in ((0.001, "mm"), (0.01, "cm")):
        if abs(metres) < 9.95 * size:
            return f"{metres / size:.1f} {unit}"
    return f"{100 * metres:.0f} cm" if abs(metres) < 0.995 else f"{number(metres)} m"


def angle(radians: float) -> str:
    degrees = math.degrees(radians)
    return f"{degrees:.1f}°" if abs(degrees) < 9.95 else f"{degrees:.0f}°"


def percent(share: float) -> str:
    """Nearly all is not shown as all, nor nearly none as none."""
    if 0 < share < 0.01 or 0.99 < share < 1:
        return f"{min(max(share, 0.001), 0.999):.1%}"
    return f"{share:.0%}"


Shown = Callable[[float], str]


def _with(unit: str) -> Shown:
    return lambda value: f"{number(value)}{unit}"


# The first ending that fits a key gives its unit.
_ENDINGS: dict[str, Shown] = {
    "_rad_s": _with(" rad/s"),
    "_m_s": _with(" m/s"),
    "_per_s": _with(" 1/s"),
    "_rad": angle,
    "_deg": _with("°"),
    "_m": length,
    "_s": _with(" s"),
    "_ms_p50": _with(" ms"),
    "_ms_p99": _with(" ms"),
    "_ms_max": _with(" ms"),
    "_mb": _with(" MB"),
    "_share": percent,
    "_percent": _with("%"),
}
# Keys whose ending is not their unit.
_UNITS: dict[str, Shown] = {
    "steering_activity": _with(" rad/s"),
    "drive_activity": _with(" drive scales/s"),
    "drifting_in_bounds": percent,
    "strayed_over_1_m": number,
    "terrain_confidence": percent,
    "confidence": percent,
    "speed": _with(" m/s"),
    "wheel_speed": _with(" m/s"),
    "yaw_rate": _with(" rad/s"),
    "sideslip": angle,
    "steering": angle,
}
_STATISTICS = {
    "_mean": ", mean",
    "_rms": ", RMS",
    "_rms_error": " error, RMS",
    "_nrmse": " error, RMS over the largest asked",
    "_peak": ", largest",
    "_max": ", largest",
    "_min": ", smallest",
    "_ms_p50": ", median",
    "_ms_p99": ", 99th percentile",
    "_ms_max": ", longest",
}
# Keys, or their stems, that do not read well as they are.
_NAMES = {
    "lateral": "distance from the path",
    "lateral_settled": "distance from the path once settled",
    "drifting": "time drifting, of that asked",
    "final_drifting": "time drifting, in the last tenth",
    "signed_sideslip": "sideslip",
    "steering_activity": "steering command's rate, RMS",
    "drive_activity": "drive command's rate, RMS",
    "distance": "distance driven",
    "step": "control step",
    "latency": "sensor to command",
    "realtime_factor": "simulated time over real time",
    "nodes_cpu": "nodes' use of one core",
    "nodes_memory": "nodes' memory",
    "nodes_memory_growth": "growth of the nodes' memory",
    "position_error": "distance from the goal",
    "position_error_on_time": "distance from the goal when the plan ended",
    "open_loop_position_error": "distance from the goal, with no feedback",
    "open_loop_heading_error": "heading error, with no feedback",
    "clamped": "outside what was taught",
    "drifted": "distance drifted",
    "unstable_eigenvalue": "fastest mode; unstable above zero",
    "planning": "time to plan",
    "drive": "drive command",
    "valid": "time with a valid estimate",
    "fitted": "driving fitted",
    "held_out": "driving held out",
    "steady": "steady drifting",
    "stretches": "steady stretches",
    "completed": "completed, drifting",
    "strayed_over_1": "strayed over 1 m",
    "ipopt_over_step": "IPOPT's time over our step's",
    "step_over_solver": "our step's time over acados'",
    **{
        f"{key}_{signal}_error": f"{name} error, {model}"
        for key, model in (("held_out", "fitted"), ("starting", "starting file"))
        for signal, name in (("vx", "forward speed"), ("vy", "sideways speed"))
    },
    "held_out_yaw_rate_error": "yaw rate error, fitted",
    "starting_yaw_rate_error": "yaw rate error, starting file",
    "sideslip_rms_error_while_valid": "sideslip error while valid, RMS",
    "zero_sideslip_baseline": "error of assuming no sideslip",
    "kinematic_baseline": "error of assuming no tyre slip",
    "vx": "forward speed",
    "vy": "sideways speed",
    "ipopt": "IPOPT",
    "ipopt_core": "IPOPT less evaluation",
    "fatrop_core": "Fatrop less evaluation",
}


class Worded(NamedTuple):
    label: str
    text: str


def _ending(key: str) -> str:
    return next((ending for ending in _ENDINGS if key.endswith(ending)), "")


def label_of(key: str) -> str:
    """A key that is not in snake case, such as a setting's or one in words already, stays."""
    if not (key.isidentifier() and key.islower()):
        return key
    stem = key if key.endswith(tuple(_STATISTICS)) else key.removesuffix(_ending(key))
    statistic = max((each for each in _STATISTICS if stem.endswith(each)), key=len, default="")
    stem = stem.removesuffix(statistic)
    label = _NAMES.get(stem, stem.replace("_", " ")) + _STATISTICS.get(statistic, "")
    return label[:1].upper() + label[1:]


def in_words(key: str, value: object) -> Worded:
    """`lateral_mean_m` and 0.022 become "Distance from the path, mean" and "2.2 cm"."""
    label = label_of(key)
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return Worded(label, "none")
    if isinstance(value, bool):
        return Worded(label, "yes" if value else "no")
    if not isinstance(value, int | float):
        return Worded(label, str(value))
    return Worded(label, (_UNITS.get(key) or _ENDINGS.get(_ending(key), number))(value))
