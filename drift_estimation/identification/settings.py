"""Settings of identification."""

from typing import Any

from pydantic import field_validator

from drift_model.schema import Section, setting


class IdentifySettings(Section):
    horizon: float = setting(0.5, "s", "Length of each open-loop prediction.", 0.1, 2)
    leave_out: tuple[str, ...] = setting(
        (), "", "Runs to judge the fit by, and never to fit; by default it chooses its own."
    )

    @field_validator("leave_out", mode="before")
    @classmethod
    def _as_names(cls, runs: Any) -> Any:
        """Runs are often numbered, and often there is only one."""
        runs = runs if isinstance(runs, list | tuple) else [] if runs is None else [runs]
        return [str(run) if isinstance(run, int | float) else run for run in runs]
