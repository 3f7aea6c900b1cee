"""Settings of the F1TENTH car's interface."""

from drift_model.schema import Section


class F1tenthSettings(Section):
    pass
