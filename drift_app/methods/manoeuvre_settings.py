"""Settings of the offline planner."""

from drift_planning.manoeuvre.settings import ManoeuvreSettings

__all__ = ["ManoeuvreSettings"]
