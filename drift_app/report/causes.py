"""Why a run went wrong, from its own record, and what to try.

The `plant.*` settings are never read: a real car has none, and the same signs show there.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from drift_app.judges.task import sideslip_of
from drift_app.report.drifting import Drifting, Mask, has_goal
from drift_app.report.words import angle, length, number, percent
from drift_app.trial import Result
from drift_control.nmpc.settings import Limits
from drift_model.car.vehicle import GRAVITY
from drift_model.statistics import rms
from drift_model.types import Array, Column

_AT_LIMIT = 0.97  # Of an actuator's range or rate.
_OFTEN = 0.3  # Of the time.
_LATE = 0.05  # Seconds of dead time beyond the vehicle file's.
# Multiples of the vehicle file's friction: the force that a linear tyre would give at a slip that
# counts as sliding, and the accelerations while sliding that point to another road.
_SLIDING = 2.0
_SLIPPERY = 0.6
_GRIPPY = 1.25
_WRONG_SIDESLIP = 0.1  # rad RMS, of the estimate.
_TOO_FAST = 1.1  # Times the speed at which the tyres can take the first bend.
_BUSY = 0.5  # RMS rate of the steering command over the servo's.
_SOME = 0.05  # Of the control steps.

_SENSORS = "Look at that sensor, and at the estimator's settings for its noise and timeout."
# By a part of the supervisor's reason; the first that fits.
_AFTER_A_STOP = {
    "time limit": "Raise supervisor.time_limit. To shorten a simulation, set run.duration instead.",
    "pose jumped": "Raise estimator.position_noise, then estimator.jump_distance.",
    "geofence": "Widen supervisor.fence, or use a smaller path.",
    "speed cap": "Raise supervisor.max_speed, or lower start.speed.",
    "stale": "Check the reference with `drift plan`; with --realtime, lower controller.rate.",
    "does not follow": "Check the servo, and vehicle.steering and vehicle.delay against it.",
    **dict.fromkeys(("lost", "frozen", "disagree", "sensor", "IMU"), _SENSORS),
}


class Cause(NamedTuple):
    sign: str  # What the run showed, as a sentence.
    advice: str


class _Record:
    """A run, with its signals cut to some of its time."""

    def __init__(self, result: Result, drifting: Drifting, rows: Mask) -> None:
        self.result = result
        self.config = result.config
        self.vehicle = result.config.vehicle
        self.limits = self.config.nmpc.limits if self.config.controller.type == "nmpc" else Limits()
        # A row of control belongs to the row of truth with its index.
        self._rows = np.flatnonzero(rows[: len(result.control["t"])])
        self.sideslip = drifting.sideslip[self._rows]
        self.truth = {name: column[self._rows] for name, column in result.truth.items()}
        self.control = {name: column[self._rows] for name, column in result.control.items()}
        if np.array_equal(rows, drifting.driving) or np.array_equal(rows, drifting.asked):
            self.when = "of the time"
        elif result.completed:
            self.when = "of the time without a drift"
        else:
            self.when = f"of the last {len(self._rows) * self.config.controller.period:.1f} s"

    def rate_of(self, name: str) -> Array:
        column = self.result.control[name]
        return np.diff(column, prepend=column[0])[self._rows] / self.config.controller.period

    def often(self, happened: Mask) -> str | None:
        share = float(happened.mean())
        return f"{percent(share)} {self.when}" if share > _OFTEN else None

    def ask_less(self) -> str:
        kind = self.config.reference.type
        if kind == "parking":
            return "Raise goal.time, or lower goal.effort."
        if kind == "yaw_rate":
            return "Lower goal.yaw_rate or goal.speed."
        return f"Lower reference.sideslip from {self.config.reference.sideslip:g} rad."


def _bad_start(run: _Record) -> Cause | None:
    result = run.result
    vehicle = run.vehicle
    if (
        has_goal(result.config)
        or run.control["t"][0] > result.truth["t"][0] + 4 * vehicle.time_scale
    ):
        return None
    offset = abs(float(result.truth.get("lateral_error", np.zeros(1))[0]))
    if offset > vehicle.wheelbase / 2:
        sign = f"The car started {length(offset)} from the path."
        return Cause(sign, "Move start.x and start.y onto the path, or leave them unset.")
    ahead = result.route[Column.S] - result.truth["s"][0]
    near = (ahead >= 0) & (ahead < 10 * vehicle.wheelbase)
    bend = float(np.abs(result.route[Column.CURVATURE][near]).max(initial=1e-9))
    fastest = math.sqrt(vehicle.friction * GRAVITY / bend)
    if run.config.start.speed > _TOO_FAST * fastest:
        return Cause(
            f"The car started at {number(run.config.start.speed)} m/s, and its tyres can take "
            f"the first bend at about {number(fastest)} m/s.",
            "Lower start.speed.",
        )
    return None


def _missed_deadlines(run: _Record) -> Cause | None:
    share = run.result.figures.get("deadlines_missed_share", 0.0)
    if share < _SOME:
        return None
    return Cause(
        f"The stack missed {percent(share)} of its deadlines.",
        "Close other programs, permit real-time priority, or lower controller.rate.",
    )


def _late_car(run: _Record) -> Cause | None:
    found = float(np.median(run.control["delay"]))
    if found < run.vehicle.delay + _LATE:
        return None
    return Cause(
        f"The car answered its commands about {found:.2f} s late, and its vehicle file says "
        f"{run.vehicle.delay:.2f} s.",
        "Shorten the delay, or measure it with `drift identify` and correct vehicle.delay.",
    )


def _other_road(run: _Record) -> Cause | None:
    """The estimator's friction is no guide: it also takes up whatever else the model lacks."""
    truth = run.truth
    vehicle = run.vehicle
    forward = np.abs(truth["vx"])
    front = np.arctan2(truth["vy"] + vehicle.cg_to_front * truth["yaw_rate"], forward)
    rear = np.arctan2(truth["vy"] - vehicle.cg_to_rear * truth["yaw_rate"], forward)
    spin = (truth["wheel_speed"] - truth["vx"]) / np.maximum(forward, vehicle.speed_scale / 2)
    asked_of_tyres = np.maximum(
        vehicle.tyres.front.stiffness * np.abs(front - truth["steering"]),
        vehicle.tyres.rear.stiffness * np.hypot(rear, spin),
    )
    moving = np.hypot(truth["vx"], truth["vy"]) > vehicle.speed_scale / 2
    sliding = moving & (asked_of_tyres > _SLIDING * vehicle.friction)
    if sliding.mean() < _OFTEN:
        return None
    found = float(np.quantile(np.hypot(truth["ax"], truth["ay"])[sliding], 0.9)) / GRAVITY
    slippery = found < _SLIPPERY * vehicle.friction
    if not slippery and found < _GRIPPY * vehicle.friction:
        return None
    slower = ", and lower start.speed" if slippery and run.config.start.speed > 0 else ""
    return Cause(
        f"The road had {'less' if slippery else 'more'} grip than expected: the sliding tyres "
        f"gave {found:.2f} g, and the vehicle file's friction is {vehicle.friction:.2f}.",
        f"Measure the road with `drift identify` and correct vehicle.friction{slower}.",
    )


def _wrong_estimate(run: _Record) -> Cause | None:
    apart = sideslip_of(run.control, run.vehicle.speed_scale) - run.sideslip
    error = rms(np.angle(np.exp(1j * apart)))
    if not error > _WRONG_SIDESLIP:
        return None
    return Cause(
        f"The estimate of sideslip was wrong by {angle(error)} RMS.",
        "Check the sensors, and the estimator's noise settings against them.",
    )


def _steering_limit(run: _Record) -> Cause | None:
    right, left = _AT_LIMIT * run.limits.steering * np.array(run.vehicle.steering.angle_range)
    asked = (
        run.vehicle.steering.gain * run.control["steering_command"] + run.vehicle.steering.offset
    )
    locked = (asked <= right) | (asked >= left)
    if not (often := run.often(locked)):
        return None
    if run.limits.steering < 1:
        advice = "Raise nmpc.limits.steering to 1."
    elif has_goal(run.config) or np.mean((asked * run.control["yaw_rate"])[locked] < 0) > 0.5:
        advice = f"{run.ask_less()} More steering lock would help too."
    else:
        often += ", turned into the bend: the car would not rotate"
        advice = (
            "Use a wider path, or give the car more steering lock. A stiff differential also "
            "makes a car understeer."
        )
    return Cause(f"The steering was at its limit {often}.", advice)


def _drive_limit(run: _Record) -> Cause | None:
    drive = run.vehicle.drive
    most = _AT_LIMIT * run.limits.drive * drive.planning_range[1]
    if not (often := run.often(run.control["drive_command"] >= most)):
        return None
    advice = f"{run.ask_less()} Tyres with less grip need less drive."
    return Cause(
        f"The drive was at its limit {often}.",
        "Raise nmpc.limits.drive." if run.limits.drive < 1 else advice,
    )


def _slow_steering(run: _Record) -> Cause | None:
    fastest = _AT_LIMIT * run.limits.steering_rate * run.vehicle.steering.rate
    if not (often := run.often(np.abs(run.rate_of("steering_command")) >= fastest)):
        return None
    return Cause(
        f"The steering was turning as fast as it can {often}.",
        "Check vehicle.delay and vehicle.steering.lag with `drift identify`.",
    )


def _given_up(run: _Record) -> Cause | None:
    if not (reason := run.result.status.get("last_given_up")):
        return None
    late = "late" in str(reason)
    advice = "" if late else "Give the car more road (path.half_width), or enter more slowly."
    if "lock" in str(reason):
        advice = "Open the differentials, allow more steering, or use a wider circle."
    return Cause(f"The controller gave up the drift ({reason}).", advice)


def _failed_solves(run: _Record) -> Cause | None:
    failures = float(run.result.status.get("solver_failures", 0))
    if failures < _SOME * len(run.result.control["t"]) or run.result.stop:
        return None  # After a stop the solver is given states that it was never meant for.
    return Cause(
        f"The solver failed in {failures:.0f} steps.",
        "Check the reference with `drift plan`, and lower any weights that you raised.",
    )


def _untaught(run: _Record) -> Cause | None:
    share = float(run.result.status.get("clamped_share", 0.0))
    if share < _OFTEN:
        return None
    return Cause(
        f"The drift asked for was outside what was taught {percent(share)} of the time.",
        "Demonstrate this radius and sideslip, and run `drift teach` again.",
    )


# What lies at the root of a failure comes before what follows from it.
_SIGNS: tuple[Callable[[_Record], Cause | None], ...] = (
    _bad_start,
    _missed_deadlines,
    _late_car,
    _other_road,
    _untaught,
    _steering_limit,
    _drive_limit,
    _wrong_estimate,
    _failed_solves,
    _given_up,
    _slow_steering,
)
_NO_SIGN = Cause(
    "No limit, estimate or solver fault stands out.",
    "Check the reference with `drift plan`, and the vehicle file with `drift identify`.",
)


def likely_causes(result: Result, drifting: Drifting) -> list[Cause]:
    """For a run that failed or did not drift: at least one, the likeliest first."""
    if "diverged" in result.outcome:
        sign = "The simulated car's equations blew up."
        return [Cause(sign, "Check the vehicle file's masses, inertias and their units.")]
    if "lifted its inner wheels" in result.outcome:
        sign = "The road has more grip than a car of this height and track can use."
        return [Cause(sign, "Drift it with less friction, or lower its centre of gravity.")]
    if result.stop and not any(effect in result.stop.reason for effect in ("road", "spun")):
        reason = result.stop.reason
        advice = next((text for part, text in _AFTER_A_STOP.items() if part in reason), None)
        sign = f"The supervisor stopped the car: {reason.removeprefix('finished: ')}."
        stop = Cause(sign, advice or "docs/safety.md says what each reason means.")
        if not drifting.driving.any():
            return [stop]
        run = _Record(result, drifting, drifting.driving)
        # On ice the solver may give up before the car has left the road.
        root = _bad_start(run) or ("plan is stale" in reason and _other_road(run))
        return [root, stop] if root else [stop]
    if not drifting.trouble[: len(result.control["t"])].any():
        if "lateral_error" in result.truth and not result.completed:
            sign = "The car was not on the road when it started."
            return [Cause(sign, "Check start.x, start.y and path.half_width.")]
        return [_NO_SIGN]
    for rows in (drifting.trouble, drifting.driving):  # The cause may lie further back.
        run = _Record(result, drifting, rows)
        if causes := [cause for sign in _SIGNS if (cause := sign(run))]:
            return causes
    return [_NO_SIGN]


def busy_steering(result: Result) -> Cause | None:
    """Worth saying even of a run that went well."""
    activity = result.figures.get("steering_activity", 0)
    servo = result.config.vehicle.steering.rate
    if activity < _BUSY * servo or result.figures["duration_s"] <= result.config.run.settling_time:
        return None
    return Cause(
        f"The steering was restless: its command moved at {activity:.1f} rad/s RMS, and the servo "
        f"manages {servo:.2g}.",
        "Check the sensors' noise and vehicle.delay, or weight the steering rate more.",
    )
