"""A learned residual from the last log, kept only if it helps."""

from pathlib import Path

from drift_app.config import Config
from drift_estimation.residual.store import save_residual
from drift_io.logs.log import Log
from drift_model.errors import InputError, SetupError
from drift_tools.commission.attempts import Attempt, Rehearser
from drift_tools.common.extra import require_learn_extra

RESIDUAL_FILE = "residual.npz"


def with_residual(
    base: Config, passed: Attempt, log: Log, rehearser: Rehearser, folder: Path
) -> tuple[Attempt | None, str]:
    """The attempt again with a residual, if that is better, and a sentence on what was done."""
    from drift_tools.learn.rounds import learn_from_logs

    try:
        require_learn_extra("gpytorch")
        update = next(learn_from_logs(base, [log], lambda *_: None)).update
    except (InputError, SetupError) as error:
        return None, f"No residual was learned: {error}"
    if not update or not update.is_worthwhile:
        return None, f"A residual learned from {log.path.name} predicts too little better to keep."
    file = (folder / RESIDUAL_FILE).absolute()
    save_residual(file, update.model, base.vehicle, "nmpc")
    # The rehearsal's cars lack what was learned, so passing shows that the residual can do no harm.
    assert passed.survey
    attempt = rehearser.attempt(passed.settings | {"learning.model": str(file)}, passed.survey)
    if attempt.failure:
        file.unlink()
        return None, f"A residual learned from {log.path.name} is left out: {attempt.failure}."
    left = 1 - update.explained
    return attempt, f"A residual from {log.path.name} leaves {left:.0%} of the model's error."
