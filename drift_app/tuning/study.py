"""A study's trials, kept in `study.json`, which is replaced whole at every change."""

import json
from pathlib import Path
from typing import Any, Literal

from drift_app.config import Config
from drift_app.sweep import Record
from drift_app.tuning.space import Space, Values
from drift_model.errors import InputError
from drift_model.files import check_version, read_text, write_whole
from drift_model.schema import Section, flatten, validate

STUDY_FORMAT = 1
_MAX_BYTES = 20_000_000
_MAY_CHANGE = ("name", "description", "tune.budget", "tune.compare", "tune.fresh_seeds")

Mode = Literal["simulation", "car"]
# The searches, and the checks on fresh seeds of their results and of the scenario's own values.
Kind = Literal["bayesian", "random", "check_bayesian", "check_random", "check_start"]


class Attempt(Section):
    """One trial. It is pending until it has an outcome; a failed one has no cost."""

    kind: Kind
    values: dict[str, int | float]
    seed: int = 0
    outcome: str | None = None
    cost: float | None = None
    progress: float = 0.0
    figures: dict[str, float] = {}  # noqa: RUF012
    log: str | None = None  # A digest of the log that was scored.


class _Stored(Section):
    version: int
    mode: Mode
    settings: dict[str, Any]
    trials: list[Attempt]


class Study:
    """Opens the study in a folder, or starts one there."""

    def __init__(self, folder: Path, config: Config, mode: Mode) -> None:
        self.folder, self.config, self.mode, self.space = folder, config, mode, Space(config)
        self._file = folder / "study.json"
        settings = flatten(config.model_dump(mode="json"))
        self._settings = {
            key: value
            for key, value in settings.items()
            if key not in _MAY_CHANGE and not key.startswith("log.")
        }
        self.trials: list[Attempt] = self._load() if self._file.exists() else []

    def _load(self) -> list[Attempt]:
        file = self._file
        try:
            data = dict(json.loads(read_text(file, _MAX_BYTES)))
        except InputError:
            raise
        except (ValueError, TypeError, RecursionError) as error:
            raise InputError(f"{file}: is not a study: {error}") from None
        check_version(data, STUDY_FORMAT, file)
        stored = validate(_Stored, data, str(file))
        if stored.mode != self.mode:
            how = "with" if stored.mode == "car" else "without"
            raise InputError(
                f"{file}: was begun {how} --ask; go on likewise, or give another --out"
            )
        for key, value in self._settings.items():
            if stored.settings.get(key, value) != value:
                raise InputError(
                    f"{file}: was begun with {key} = {stored.settings[key]!r:.200}, not "
                    f"{value!r:.200}; repeat its options, or give another --out"
                )
        for number, trial in enumerate(stored.trials):
            inside = all(
                each.low <= trial.values.get(each.key, each.low - 1) <= each.high
                for each in self.space.parameters
            )
            if trial.kind != "check_start" and not (
                inside and len(trial.values) == len(self.space.keys)
            ):
                raise InputError(f"{file}: trials.{number}: does not fit the settings being tuned")
        return list(stored.trials)

    def _save(self) -> None:
        stored = _Stored(
            version=STUDY_FORMAT, mode=self.mode, settings=self._settings, trials=self.trials
        )
        write_whole(self._file, stored.model_dump_json(indent=1) + "\n")

    def of(self, kind: Kind) -> list[Attempt]:
        return [trial for trial in self.trials if trial.kind == kind]

    def pending(self) -> list[int]:
        return [index for index, trial in enumerate(self.trials) if trial.outcome is None]

    def best(self, kind: Kind) -> Attempt | None:
        succeeded = [trial for trial in self.of(kind) if trial.cost is not None]
        return min(succeeded, key=lambda trial: trial.cost or 0.0, default=None)

    def add(self, kind: Kind, proposals: list[tuple[Values, int]]) -> None:
        """Note trials to be run, each as its values and its seed."""
        self.trials += [Attempt(kind=kind, values=values, seed=seed) for values, seed in proposals]
        self._save()

    def finish(self, results: dict[int, Record]) -> None:
        for index, result in results.items():
            self.trials[index] = Attempt(**{**self.trials[index].model_dump(), **result})
        self._save()
