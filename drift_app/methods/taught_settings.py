"""Settings of the taught controller."""

from drift_control.taught.settings import TaughtSettings

__all__ = ["TaughtSettings"]
