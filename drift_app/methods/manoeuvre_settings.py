"""Settings of the offline planner."""

from drift_model.schema import Section


class ManoeuvreSettings(Section):
    pass
