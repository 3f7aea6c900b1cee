"""Settings of replay and identification."""

from drift_model.schema import Section


class IdentifySettings(Section):
    pass


class ReplaySettings(Section):
    pass
