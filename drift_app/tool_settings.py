"""Settings of `drift commission`, `drift tune` and `drift replay`.

They are not beside their commands because `Config` holds them, and may not import `drift_tools`.
"""

from pydantic import model_validator

from drift_model.schema import Section, setting

MAX_PARAMETERS = 20
MAX_BUDGET = 1000


class CommissionSettings(Section):
    sideslip: float = setting(0.8, "rad", "The most sideslip to try in any corner.", 0.26, 1.0)
    rehearsals: int = setting(12, "", "Cars that must all finish for a go.", 2, 500)
    cures: int = setting(3, "", "Changes to the car to rehearse, at most, after a no go.", 0, 10)


class Parameter(Section):
    """A setting to tune, and its range."""

    key: str = setting(..., "", "The setting's dotted key.")
    low: float = setting(..., "", "Lowest value to try.")
    high: float = setting(..., "", "Highest value to try.")
    log: bool = setting(False, "", "Search by ratios, as suits a weight.")

    @model_validator(mode="after")
    def _check_range(self) -> "Parameter":
        if not 0 < self.high - self.low < 1e12:
            raise ValueError(f"{self.key}: low must be below high, by less than 1e12")
        if self.log and self.low <= 0:
            raise ValueError(f"{self.key}: a log range must be above 0")
        return self


class TuneSettings(Section):
    parameters: tuple[Parameter, ...] = setting(
        (), "", "What to tune: key, low, high, log. By default the controller's main settings."
    )
    budget: int = setting(40, "", "Trials in the search.", 2, MAX_BUDGET)
    batch: int = setting(2, "", "Trials proposed at once, to run in parallel.", 1, 64)
    compare: bool = setting(True, "", "Also run a random search with the same budget.")
    fresh_seeds: int = setting(3, "", "New seeds on which the result is checked.", 1, 100)
    course_weight: float = setting(1.5, "L/rad", "Cost of course error, in wheelbases.", 0, 1000)
    sideslip_weight: float = setting(
        0.3, "L/rad", "Cost of sideslip error, which the paper leaves out.", 0, 1000
    )
    barrier: float = setting(0.3, "L", "Lateral error beyond which the cost rises steeply.", 0, 100)
    min_sideslip: float = setting(
        0.6, "", "A trial fails if its sideslip falls below this share of the reference's.", 0, 1
    )
    figure: str | None = setting(None, "", "Minimise this figure of summary.json instead.")
    safe_step: float = setting(
        0.1, "", "With --ask: the furthest from a safe trial, as a share of each range.", 0.001, 1
    )


class ReplaySettings(Section):
    pose_rate: float | None = setting(
        None, "Hz", "Thin the pose to this rate; the comparison still uses all of it.", 0.1, 1000
    )
