"""What every judge offers, and the limits that they share."""

from typing import Protocol

from drift_model.types import Array
from drift_sim.plant import Truth

COMPLETED = "completed"
STALL_TIME = 5.0  # Seconds without progress.


class Task(Protocol):
    progress: float  # From 0 to 1.

    def judge(self, t: float, truth: Truth) -> str | None:
        """Called every period. None to go on; else `COMPLETED`, or what went wrong and where."""

    def score(self, truth: dict[str, Array]) -> dict[str, float]:
        """Figures for the truth of every `judge` call. It may add columns to `truth`."""
