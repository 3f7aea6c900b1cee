"""Settings of the taught controller."""

from drift_model.schema import Section


class TaughtSettings(Section):
    pass
