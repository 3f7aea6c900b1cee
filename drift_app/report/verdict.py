"""How a run went, in ordinary words: for the report, `summary.json` and the terminal alike."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from drift_app.report.causes import Cause, busy_steering, likely_causes
from drift_app.report.drifting import HELD_SHARE, Drifting, drifting_of, has_goal
from drift_app.report.words import angle, length, number, percent
from drift_app.trial import Result
from drift_model.car.vehicle import Vehicle

_MOST_CAUSES = 2
# The few figures that lead, of those that a run has.
_LEADING = (
    *("sideslip_mean_rad", "sideslip_rms_error_rad", "lateral_mean_m", "lateral_max_m"),
    *("yaw_rate_mean_rad_s", "forward_speed_mean_m_s", "rear_slip_angle_mean_rad"),
    *("position_error_m", "heading_error_rad", "open_loop_position_error_m"),
    *("steering_activity", "drive_activity", "terrain_recognised"),
    *("step_ms_p50", "latency_ms_p50", "deadlines_missed_share"),
)


class Verdict(NamedTuple):
    """Its fields are keys of `summary.json`."""

    drifted: bool
    headline: str  # The outcome, and whether a drift that was asked for is missing.
    verdict: str
    likely_cause: str | None = None
    what_to_try: str | None = None

    def lines(self) -> list[str]:
        labelled = (("Likely cause", self.likely_cause), ("What to try", self.what_to_try))
        return [self.verdict, *(f"{label}: {text}" for label, text in labelled if text)]


def leading_figures(figures: Mapping[str, object], vehicle: Vehicle) -> dict[str, object]:
    """For `in_words`. The drive's activity is given in the unit of this car's own command."""
    leading = {key: figures[key] for key in _LEADING if key in figures}
    if isinstance(activity := leading.get("drive_activity"), float) and np.isfinite(activity):
        unit = "N·m/s" if vehicle.drive.command == "torque" else "m/s²"
        leading["drive_activity"] = f"{number(activity * vehicle.drive_scale)} {unit}"
    return leading


def _drift_on_a_path(result: Result, drifting: Drifting) -> str:
    asked = drifting.asked
    wanted = drifting.wanted
    if "spun" in result.outcome:
        before = drifting.share >= HELD_SHARE
        return f"The car {'drifted, then spun' if before else 'spun, and held no drift'}."
    if not asked.any():
        if not result.completed:
            return "The run ended before the car had held a drift."
        return "The car did not drift, and the reference asked for no drift in the time scored."
    goal = angle(float(np.abs(wanted[asked]).mean()))
    toward = drifting.sideslip * np.sign(wanted)
    if drifting.drifted:
        held = angle(float(toward[asked].mean()))
        as_asked = "as asked" if held == goal else f"where {goal} was asked"
        subject = "The car" if result.completed else "Until then the car"
        return f"{subject} drifted at {held} of sideslip, {as_asked}."
    if drifting.share > 1 - HELD_SHARE:
        lost = result.truth["t"][asked & ~drifting.held][0]
        return (
            f"The car drifted for only {percent(drifting.share)} of the time in which {goal} of "
            f"sideslip was asked. It first fell short at {lost:.1f} s."
        )
    mean = float(toward[asked].mean())
    had = f"it held {angle(mean)}" if mean > 0.05 else "it gripped"
    return f"The car did not drift: {had}, where {goal} of sideslip was asked."


def _path(result: Result, drifting: Drifting) -> str:
    figures = result.figures
    account = _drift_on_a_path(result, drifting)
    if "lateral_mean_m" in figures:
        mean = length(figures["lateral_mean_m"])
        most = length(figures["lateral_max_m"])
        subject = "Counting the stop, it" if result.stop else "It"
        account += f" {subject} was {mean} from the path on average, and {most} at most."
    return account


def _steady_turn(result: Result, drifting: Drifting) -> str:
    figures = result.figures
    goal = result.config.goal
    if not drifting.asked.any() or "spun" in result.outcome:
        return f"The car did not hold the turn of {number(goal.yaw_rate)} rad/s that was asked."
    speed = f" at {number(goal.speed)} m/s" if goal.speed else ""
    how = "It gripped, and did not drift."
    if drifting.drifted:
        how = f"It drifted, at {angle(abs(figures['signed_sideslip_mean_rad']))} of sideslip."
    elif drifting.share > 1 - HELD_SHARE:
        how = f"It drifted for only {percent(drifting.share)} of the time."
    return (
        f"The car turned at {number(figures['yaw_rate_mean_rad_s'])} rad/s and went forward at "
        f"{number(figures['forward_speed_mean_m_s'])} m/s; the goal was {number(goal.yaw_rate)} "
        f"rad/s{speed}. {how}"
    )


def _parking(result: Result, drifting: Drifting) -> str:
    figures = result.figures
    did = "parked" if result.completed else "did not park: it ended"
    slid = f"It drifted on the way, with up to {angle(figures['sideslip_peak_rad'])} of sideslip."
    return (
        f"The car {did} {length(figures['position_error_m'])} from the goal and "
        f"{angle(abs(figures['heading_error_rad']))} from its heading. "
        f"{slid if drifting.drifted else 'It did not drift on the way.'}"
    )


def _advice(causes: list[Cause]) -> str:
    """Each sentence once, since two causes may share a cure."""
    sentences = (each for cause in causes for each in re.split(r"(?<=\.) ", cause.advice) if each)
    return " ".join(dict.fromkeys(sentences))


def verdict_of(result: Result) -> Verdict:
    drifting = drifting_of(result)
    headline = result.outcome
    tell = {"yaw_rate": _steady_turn, "parking": _parking}.get(result.config.reference.type, _path)
    diverged = "diverged" in result.outcome
    account = "The run's figures mean nothing." if diverged else tell(result, drifting)
    if result.completed and result.stop:
        account += f" It was stopped at {result.stop.t:.1f} s ({result.stop.reason})."
    missing = drifting.asked.any() and not drifting.drifted and not has_goal(result.config)
    if result.completed and not missing:
        if reason := result.status.get("last_given_up"):
            account += f" The controller gave up the drift for a while ({reason})."
        if busy := busy_steering(result):
            return Verdict(drifting.drifted, headline, f"{account} {busy.sign}", None, busy.advice)
        return Verdict(drifting.drifted, headline, account)
    if result.completed:
        partly = drifting.share > 1 - HELD_SHARE
        headline = f"{'did not hold the' if partly else 'did not'} drift, but completed the run"
    causes = likely_causes(result, drifting)[:_MOST_CAUSES]
    signs = " ".join(cause.sign for cause in causes)
    return Verdict(drifting.drifted, headline, account, signs, _advice(causes))
