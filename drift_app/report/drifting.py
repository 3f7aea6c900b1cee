"""Whether a run drifted, from the plant's truth, and over which time it went wrong."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drift_app.config import Config
from drift_app.judges.path import holds_drift
from drift_app.judges.task import sideslip_of
from drift_app.trial import Result
from drift_model.car.sideslip import DRIFTING
from drift_model.geometry.frenet import sample_rows
from drift_model.types import Array, Column

HELD_SHARE = 0.9  # Of the time asked, for a run to have drifted.
_LEAD_UP = 4.0  # Time scales before a failure in which to look for its cause.

Mask = NDArray[np.bool_]


class Drifting(NamedTuple):
    """Each array has a value for each row of the truth."""

    sideslip: Array  # Zero where the car barely moves.
    wanted: Array  # The reference's sideslip; zero for a goal.
    driving: Mask  # Before the supervisor stopped the car.
    asked: Mask  # Where a drift counts: driving, settled, and called for.
    held: Mask
    trouble: Mask  # Where to look for the cause of a failure, or of a drift that was not held.
    drifted: bool

    @property
    def share(self) -> float:
        return float(self.held[self.asked].mean()) if self.asked.any() else 0.0


def has_goal(config: Config) -> bool:
    """Rather than a path to follow."""
    return config.reference.type in ("yaw_rate", "parking")


def _rear_slides(result: Result) -> Mask:
    """A car that grips through a tight turn has sideslip too, but none at its rear axle."""
    truth = result.truth
    vehicle = result.config.vehicle
    sideways = truth["vy"] - vehicle.cg_to_rear * truth["yaw_rate"]
    rear = {"vx": np.abs(truth["vx"]), "vy": sideways}
    return np.abs(sideslip_of(rear, vehicle.speed_scale)) > DRIFTING


def drifting_of(result: Result) -> Drifting:
    config = result.config
    t = result.truth["t"]
    sideslip = sideslip_of(result.truth, config.vehicle.speed_scale)
    driving = np.isfinite(result.truth["vx"]) & (t <= (result.stop.t if result.stop else math.inf))
    end = float(t[driving].max(initial=t[0]))
    parking = config.reference.type == "parking"
    # A run that was meant to be short is judged by its end. One that failed so soon never drifted.
    settled = t >= min(config.run.settling_time, end if result.completed else math.inf)
    if has_goal(config):
        wanted = np.zeros_like(t)
        asked = driving & (settled | parking)
        held = _rear_slides(result)
    else:
        wanted = sample_rows(result.route.table, result.truth["s"])[:, Column.SIDESLIP]
        asked = driving & settled & (np.abs(wanted) > DRIFTING)
        held = holds_drift(sideslip, wanted)
    if result.completed:
        trouble = asked & ~held
    elif result.outcome.startswith("missed the goal"):
        trouble = driving
    else:
        trouble = driving & (t > end - _LEAD_UP * config.vehicle.time_scale)
    found = Drifting(sideslip, wanted, driving, asked, held, trouble, drifted=False)
    enough = found.share > 1 - HELD_SHARE if parking else found.share >= HELD_SHARE
    return found._replace(drifted=enough and "spun" not in result.outcome)
