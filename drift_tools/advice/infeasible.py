"""The advice with which an infeasible run or plan ends."""

import contextlib
import json
from collections.abc import Iterator

from drift_app.config import Config
from drift_model.errors import InfeasibleError
from drift_model.progress import Show
from drift_model.storage.cache import cached


@contextlib.contextmanager
def advice_if_infeasible(config: Config, show: Show) -> Iterator[None]:
    """Add to the reason why a drift cannot be planned what this car can do, or would need."""
    try:
        yield
    except InfeasibleError as error:
        reference = config.reference
        asks_drift = reference.sideslip > 0 or reference.steering is not None
        if reference.type not in ("equilibrium", "manoeuvre") or not asks_drift:
            raise
        from drift_tools.advice.verdict import advise  # It needs SciPy, which is slow to load.

        show(0.0, "that cannot be planned; finding what this car can drift")
        advice = advise(config.vehicle, show)
        # In the cache, since a command that is refused leaves no results.
        content = [json.dumps([(way.file, way.donut.scenario) for way in advice.ways])]
        folder = cached("advice", content, advice.write_scenarios)
        lines = (str(error), "", advice.headline, *advice.lines(folder))
        raise InfeasibleError("\n".join(lines)) from None
