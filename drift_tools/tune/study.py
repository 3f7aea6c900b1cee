"""A study's trials, kept in `study.json`, which is replaced whole at every change."""

from collections.abc import Collection
from pathlib import Path
from typing import Any, Literal

from drift_app.config import Config
from drift_app.loading import world_settings
from drift_app.migration import migrated
from drift_model.errors import InputError
from drift_model.schema import Section, describe, flatten, updated, validate
from drift_model.storage.files import check_version, read_json, write_whole
from drift_model.storage.resources import shipped
from drift_tools.common.sweep import Record
from drift_tools.tune.space import Space, Values

STUDY_FORMAT = 1
_MAX_BYTES = 20_000_000
_MAY_CHANGE = ("description", "log.", "tune.budget", "tune.compare", "tune.fresh_seeds")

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


def _read(file: Path, mode: Mode) -> _Stored:
    data = read_json(file, _MAX_BYTES, "a study")
    check_version(data, STUDY_FORMAT, file)
    stored = validate(_Stored, data, str(file))
    if stored.mode != mode:
        how = "with" if stored.mode == "car" else "without"
        raise InputError(f"{file}: was begun {how} --ask; go on likewise, or give another --out")
    return stored.model_copy(update={"settings": migrated(stored.settings)})


def _before_worlds(stored: _Stored) -> dict[str, Any]:
    """The defaults of what shipped worlds set, if the study was begun before they existed."""
    keys = {key for name in shipped("worlds") for key in world_settings(name)}
    if keys <= stored.settings.keys():
        return {}
    return {setting.key: setting.default for setting in describe(Config) if setting.key in keys}


def _resumed(file: Path, stored: _Stored, config: Config, given: Collection[str]) -> Config:
    """The study's own settings, so that a release with other defaults still opens it."""
    kept = {}
    added = _before_worlds(stored)
    for key, value in flatten(config.model_dump(mode="json")).items():
        before = stored.settings.get(key, added.get(key, value))
        if key not in given or key in added or (key == "tune.parameters" and not value):
            kept[key] = before
        elif before != value and not key.startswith(_MAY_CHANGE):
            raise InputError(
                f"{file}: was begun with {key} = {before!r:.200}, not {value!r:.200}; "
                "keep to that, or give another --out"
            )
    return updated(config, kept, str(file))


class Study:
    """Opens the study in a folder, or starts one there.

    `given` are the keys that the user chose, by default all that `config` did not leave at their
    defaults. These must agree with a stored study, which supplies the rest.
    """

    def __init__(
        self, folder: Path, config: Config, mode: Mode, given: Collection[str] | None = None
    ) -> None:
        self.folder = folder
        self.mode = mode
        self._file = folder / "study.json"
        self.trials: list[Attempt] = []
        if self._file.exists():
            stored = _read(self._file, mode)
            given = flatten(config.model_dump(exclude_unset=True)) if given is None else given
            config = _resumed(self._file, stored, config, given)
            self.trials = list(stored.trials)
        self.space = Space(config)
        parameters = [parameter.model_dump() for parameter in self.space.parameters]
        self.config = updated(config, {"tune.parameters": parameters})
        for number, trial in enumerate(self.trials):
            if trial.kind != "check_start" and not self.space.holds(trial.values):
                raise InputError(
                    f"{self._file}: trials.{number}: is outside the ranges being tuned"
                )

    def _save(self) -> None:
        settings = flatten(self.config.model_dump(mode="json"))
        stored = _Stored(
            version=STUDY_FORMAT, mode=self.mode, settings=settings, trials=self.trials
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
