"""Settings of the governor."""

from drift_model.schema import Section, setting


class GovernorSettings(Section):
    enabled: bool = setting(True, "", "Give up the drift when the road is at risk.", live=True)
    extra_delay: float = setting(
        0.18, "s", "Grip while the dead time is this far over the vehicle file's.", 0, 1, live=True
    )
