"""What every judge offers, and the limits that they share."""

import math
from collections.abc import Mapping
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from drift_model.car.sideslip import SPUN
from drift_model.types import Array
from drift_sim.plant import Truth

COMPLETED = "completed"
MOVING = 0.3  # Speed scales, below which a car cannot be said to spin.
STALL_TIME = 5.0  # Seconds without progress.


class Task(Protocol):
    progress: float  # From 0 to 1.

    def judge(self, t: float, truth: Truth) -> str | None:
        """Called every period. None to go on; else `COMPLETED`, or what went wrong and where."""

    def score(self, truth: dict[str, Array]) -> dict[str, float]:
        """Figures for the truth of every `judge` call. It may add columns to `truth`."""


def has_spun(truth: Truth, speed_scale: float, limit: float = SPUN) -> bool:
    moving = math.hypot(truth.vx, truth.vy) > MOVING * speed_scale
    return moving and abs(math.atan2(truth.vy, truth.vx)) > limit


def sideslip_of(motion: Mapping[str, Array], speed_scale: float, slowest: float = 0.1) -> Array:
    """Zero below `slowest` speed scales, where it means nothing."""
    moving = np.hypot(motion["vx"], motion["vy"]) > slowest * speed_scale
    return np.where(moving, np.arctan2(motion["vy"], motion["vx"]), 0.0)


def settled_rows(truth: Mapping[str, Array], settling_time: float) -> NDArray[np.bool_]:
    """Those from the settling time on; of a shorter run, the last."""
    return np.asarray(truth["t"] >= min(settling_time, truth["t"][-1]))
