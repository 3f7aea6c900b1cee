"""Settings of the actuator bridge and its supervisor."""

from drift_model.schema import Section, setting


class SupervisorSettings(Section):
    plan_timeout: float = setting(0.09, "s", "An older plan is stale.", 0.02, 2, live=True)
