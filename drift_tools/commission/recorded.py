"""What one of the stack's own bags says of the car that recorded it."""

from pathlib import Path

from drift_app.config import Config
from drift_model.schema import nest, validate
from drift_tools.common.log_configuration import recorded_settings


def recorded_car(text: str | None, log: Path) -> Config | None:
    """The `vehicle` and `f1tenth` sections of a bag's configuration, if it has one."""
    recorded = nest(recorded_settings(text, log))
    if "vehicle" not in recorded:
        return None
    kept = {name: recorded[name] for name in ("vehicle", "f1tenth") if name in recorded}
    return validate(Config, kept, f"{log}: its configuration")
