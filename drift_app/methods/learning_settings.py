"""Settings of the learning controllers and of tuning."""

from drift_model.schema import Section


class AlmpcSettings(Section):
    pass


class LearningSettings(Section):
    pass


class TuneSettings(Section):
    pass


class TwoLayerSettings(Section):
    pass
