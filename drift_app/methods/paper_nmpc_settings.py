"""Settings of the two published NMPCs and of goals."""

from drift_model.schema import Section


class FusedNmpcSettings(Section):
    pass


class GoalSettings(Section):
    pass


class SpatialSettings(Section):
    pass
