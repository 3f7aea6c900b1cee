"""Votes among a car's signals: which are dead, which to believe, and which way the car turned."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from drift_io.logs.motion import TURNING, Grid
from drift_io.logs.repeats import samples_of
from drift_io.logs.roles import Tables
from drift_io.logs.signals import (
    correlation,
    is_constant,
    rate,
    size,
    smooth,
    swings_both_ways,
    turn_rate,
    varying,
)
from drift_io.logs.stretch import Findings
from drift_model.types import Array

# What a signal shows of "turning" and of "speed", in any unit and of either sign.
Traces = dict[str, list[Array]]

_MARGIN = 0.15  # Of correlation, by which a signal must trail the best to be outvoted.
_ALIKE = 0.9
_SETTINGS = {
    "position": "log.pose.mirrored",
    "heading": "log.pose.heading",
    "gyro": "log.imu.rate_reversed",
    "accelerometer": "log.imu.mirrored",
    "steering": "log.steering_ratio",
    "steering command": "log.steering_gain",
    "velocity": "log.velocity.mirrored",
    "true yaw rate": "log.velocity.rate_gain",
}


def traces_of(kind: str, rows: Array, grid: Grid) -> Traces:
    """`kind` is a role, or the "position" or "heading" of a pose. Rows begin with their time."""
    t = rows[:, 0]
    if kind in ("pose", "position"):
        travel = grid.travel(samples_of("pose", rows))
        travel = np.where(abs(travel) > 0.3 * size(travel), travel, np.nan)
        course_rate = turn_rate(travel)
        nose = traces_of("heading", rows[:, [0, 3]], grid)["turning"] if kind == "pose" else []
        return {"speed": [np.abs(travel)], "turning": [x for x in nose if size(x)] or [course_rate]}
    if kind == "heading":
        degrees = np.nan_to_num(abs(np.diff(rows[:, 1]))).max(initial=0.0) > 7
        return {"turning": [rate(grid.angle(t, rows[:, 1] * (math.pi / 180 if degrees else 1)))]}
    signals = [grid.measured(t, column) for column in rows.T[1:]]
    if kind in ("wheel_speed", "speed"):
        return {"speed": [abs(signal) for signal in signals]}
    return {"turning": signals[3:] if kind == "imu" else signals}


def _likeness(one: Traces, other: Traces) -> list[float]:
    """For each thing that both show changing, how well they agree on it."""
    found = []
    for name in one.keys() & other.keys():
        pairs = itertools.product(one[name], other[name])
        lively = [(a, b) for a, b in pairs if size(varying(b)) > 1e-6 * size(b)]
        if lively:
            found.append(max(abs(correlation(a, b)) for a, b in lively))
    return found


def credible(options: Sequence[Traces], witnesses: Sequence[Sequence[Traces]]) -> list[int]:
    """The options that the witnesses do not outvote. Each group of witnesses has one vote."""
    scores = []
    for option in options:
        votes = [
            max(float(np.mean(found)) for found in likenesses)
            for group in witnesses
            if (likenesses := [found for other in group if (found := _likeness(option, other))])
        ]
        scores.append(float(np.mean(votes)) if votes else 0.0)
    return [index for index, score in enumerate(scores) if score >= max(scores) - _MARGIN]


def are_alike(one: Traces, other: Traces) -> bool:
    return min(_likeness(one, other), default=0.0) > _ALIKE


class Signal(NamedTuple):
    """Some columns of one role's table."""

    name: str
    role: str
    columns: slice = slice(1, None)

    def varies(self, tables: Tables) -> bool:
        held = tables[self.role][:, self.columns].T if self.role in tables else ()
        return not all(map(is_constant, held))

    def is_dead(self, tables: Tables, should_vary: bool, should_read: bool = False) -> bool:
        """Whether it is constant where it should vary, or 0 where it should read something."""
        values = tables[self.role][:, self.columns] if self.role in tables else np.empty(0)
        if not np.isfinite(values).any() or self.varies(tables):
            return False
        return should_vary or (should_read and not np.nan_to_num(values).any())


_SPEEDS = Signal("the wheel speed", "wheel_speed"), Signal("the speed", "speed")
_STEERING = Signal("the steering", "steering"), Signal("the steering command", "steering_command")
_GYRO = Signal("the gyro", "imu", slice(4, 7))
_FORCE = Signal("the accelerometer", "imu", slice(1, 4))
_LATERAL = Signal("the accelerometer's y", "imu", slice(2, 3))


def dead_travel(tables: Tables) -> list[Signal]:
    """The position or speeds that stand still while the others move."""
    speeds = [tables[signal.role][:, 1] for signal in _SPEEDS if signal.role in tables]
    speeds += [tables["truth"][:, 4]] if "truth" in tables else []
    rolling = any(size(speed) > min(2 * size(varying(speed)), 1.0) for speed in speeds)
    if Signal("", "pose", slice(1, 3)).is_dead(tables, rolling):
        return [Signal("the position", "pose")]
    steps = np.nan_to_num(np.diff(tables.get("pose", np.empty((0, 3)))[:, 1:3] @ [1, 1j]))
    travelling = abs(np.cumsum(steps)).max(initial=0.0) > 20 * size(steps) > 0
    return [signal for signal in _SPEEDS if signal.is_dead(tables, False, rolling or travelling)]


def dead_imu(tables: Tables, yaw_rate: Array) -> list[Signal]:
    """The parts of the IMU that miss the turns, which `yaw_rate` shows if there is a pose."""
    turning = size(yaw_rate) > TURNING
    if size(yaw_rate):
        weaving = shaken = size(varying(yaw_rate)) > TURNING
    else:
        weaving = any(signal.varies(tables) for signal in _STEERING)
        shaken = weaving or _LATERAL.varies(tables)
    dead = [_GYRO] * _GYRO.is_dead(tables, shaken, turning)
    if _FORCE.is_dead(tables, weaving or _GYRO.varies(tables), turning):
        return [*dead, _FORCE]
    return dead + [_LATERAL] * _LATERAL.is_dead(tables, False, weaving)


def dead_steering(tables: Tables, yaw_rate: Array) -> list[Signal]:
    """A steering angle may well be constant on a circle, unless it is 0."""
    weaving = swings_both_ways(yaw_rate, TURNING)
    turning = size(smooth(yaw_rate, 0.2)) > TURNING
    return [signal for signal in _STEERING if signal.is_dead(tables, weaving, turning)]


def reference_is_outvoted(reference: str, findings: Findings) -> bool:
    """Whether the "position" or "gyro" turns the wrong way, rather than those that oppose it.

    Each study has made its own signal follow the reference. That stands if most signals needed no
    turning round. A tie becomes a question.
    """
    senses = dict(findings.senses)
    upside_down = senses.pop("upside down", 0)
    if upside_down and any(sense < 0 for name, sense in senses.items() if name != "compass"):
        senses |= {"gyro": -1, "accelerometer": -1}
    compass = senses.pop("compass", 0)
    senses.pop(reference, None)
    against = [name for name, sense in senses.items() if sense < 0]
    agreeing = [reference, *(name for name, sense in senses.items() if sense > 0)]
    if len(against) < len(agreeing):
        if against and len(agreeing) == len(against) + 1:
            findings.doubts.append(
                f"the {' and '.join(against)} turned the other way from the "
                f"{' and '.join(agreeing)}, and lost by one vote; if that is wrong, set "
                f"{_SETTINGS[reference]} to true"
            )
        return False
    if len(against) > 1 and len(agreeing) == 1 and not compass:
        return True
    against += ["heading"] * bool(compass)
    advice = f"set {_SETTINGS[reference]} to false if the first is right, or else to true"
    if reference == "gyro" and "gyro" not in findings.senses:
        agreeing = ["other signals"]
        advice = f"set {_SETTINGS[against[0]]}"
    elif len(against) == 1:
        advice += f"; or set {_SETTINGS[against[0]]}"
    findings.questions.append(
        f"by the {' and '.join(agreeing)} the car turns one way, and by the "
        f"{' and '.join(against)} the other; {advice}"
    )
    return False
