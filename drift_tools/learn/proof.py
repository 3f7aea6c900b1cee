"""Whether a learned model is fit to drive with. Predicting better is not tracking better."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from drift_app.config import Config
from drift_app.methods.residual import baseline
from drift_app.trial import Result
from drift_estimation.residual.model import ResidualGp
from drift_model.progress import Show
from drift_tools.learn.rounds import Round, drive, first_model

_SEEDS = 3
# A run has some of these. The first that it has matters most.
_ERRORS = {
    "lateral_mean_m": "mean lateral error",
    "yaw_rate_rms_error_rad_s": "RMS yaw-rate error",
    "position_error_m": "position error",
    "sideslip_rms_error_rad": "RMS sideslip error",
}
_HARMLESS = 1.1  # Times the errors, on a simulated car that may lack what was learned.


class Proof(NamedTuple):
    model: ResidualGp | None  # None unless it is to be kept.
    account: str


def _errors(result: Result) -> dict[str, float]:
    return {key: result.figures[key] for key in _ERRORS if key in result.figures}


def _cost(result: Result) -> float:
    """The errors' geometric mean, in which their units do not matter."""
    if not result.completed:
        return math.inf
    return float(np.exp(np.mean(np.log(np.maximum(list(_errors(result).values()), 1e-9)))))


def _compared(config: Config, model: ResidualGp, seed: int, allowed: float, show: Show) -> Proof:
    """Drive the same new seeds with the model, and with the one that learning began from."""
    runs: list[tuple[Result, Result]] = []
    for number in range(_SEEDS):
        show(number / _SEEDS, f"comparing, seed {number + 1} of {_SEEDS}")
        new, old = (drive(config, each, seed + number)[0] for each in (model, first_model(config)))
        if not new.completed:
            return Proof(None, f"With the new model the car {new.outcome}")
        runs.append((new, old))
    if not all(old.completed for _, old in runs):
        return Proof(model, "With the new model the car finishes where it did not before")
    means = {
        key: np.mean([[run.figures[key] for run in pair] for pair in runs], axis=0)
        for key in _errors(runs[0][0])
    }
    changes = (f"the {_ERRORS[key]} by {new / old - 1:+.0%}" for key, (new, old) in means.items())
    account = f"On {_SEEDS} new seeds the new model changes {', and '.join(changes)}"
    leading, before = next(iter(means.values()))
    if leading >= allowed * before:
        return Proof(None, account)
    if any(_cost(new) >= allowed * _cost(old) for new, old in runs):
        return Proof(None, f"{account}; taken together, they are worse on at least one seed")
    return Proof(model, account)


def prove_laps(config: Config, laps: Sequence[Round], show: Show) -> Proof:
    """The model of the best lap, if it beats the first on every seed."""
    finished = [
        (_cost(lap.result), lap.model)
        for lap in laps
        if lap.result and lap.result.completed and lap.model is not laps[0].model
    ]
    if not finished:
        return Proof(None, "No new model finished a lap")
    _, best = min(finished, key=lambda entry: entry[0])
    return _compared(config, best, config.run.seed + len(laps), 1.0, show)


def prove_logs(config: Config, logs: Sequence[Round], show: Show) -> Proof:
    """The newest model, if it explains much of the error. The logs' own car cannot be driven."""
    updates = [log.update for log in logs if log.update and log.update.accepted]
    if not updates:
        return Proof(None, "No new model predicted better than the last")
    newest = updates[-1]
    account = f"The new model explains {newest.explained:.0%} of what the vehicle model misses"
    if not newest.is_worthwhile:
        return Proof(None, f"{account}, which is too little to tell from noise")
    if baseline(config) != "nmpc":
        # The others need their model to be right, so only the logs' car could judge it.
        return Proof(newest.model, account)
    proof = _compared(config, newest.model, config.run.seed, _HARMLESS, show)
    return proof._replace(account=f"{account}. {proof.account}")
