"""What `drift tune` prints and writes."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from drift_app.config import CONFIG_FORMAT, Config
from drift_app.report.chart import Series
from drift_app.report.page import Page
from drift_app.results import write_config, write_summary
from drift_model.schema import nest
from drift_model.storage.files import write_yaml
from drift_tools.tune.space import Values
from drift_tools.tune.study import Attempt, Kind, Study

FILES = ("tuned.yaml", "summary.json", "config.yaml", "report.html")
_SEARCHES: dict[Kind, str] = {"bayesian": "Bayesian optimisation", "random": "random search"}
_CHECKS: dict[Kind, str] = {
    "check_start": "untuned",
    "check_bayesian": "tuned",
    "check_random": "random search",
}


def write_values(file: Path, config: Config, values: Values) -> None:
    settings = nest({"controller.type": config.controller.type, **values})
    write_yaml(file, {"version": CONFIG_FORMAT, **settings})


def describe(trial: Attempt) -> str:
    values = ", ".join(f"{key} {value:.4g}" for key, value in trial.values.items())
    result = f"failed: {trial.outcome}" if trial.cost is None else f"cost {trial.cost:.3f}"
    return f"{result} ({values})"


def _check(trials: list[Attempt]) -> dict[str, Any]:
    """Means over the seeds on which it succeeded."""
    good = [trial for trial in trials if trial.cost is not None]
    check: dict[str, Any] = {"seeds": [trial.seed for trial in trials], "succeeded": len(good)}
    if good:
        check["cost"] = float(np.mean([trial.cost or 0.0 for trial in good]))
        for name in good[0].figures:
            check[name] = float(np.mean([trial.figures.get(name, math.nan) for trial in good]))
    return check


def summarise(study: Study) -> dict[str, Any]:
    config = study.config
    summary: dict[str, Any] = {"scenario": config.name, "controller": config.controller.type}
    for kind in _SEARCHES:
        if trials := study.of(kind):
            failed = sum(trial.cost is None for trial in trials)
            summary[kind] = {"trials": len(trials), "failed": failed}
            if best := study.best(kind):
                summary[kind].update(best_trial=trials.index(best) + 1, values=best.values)
                summary[kind].update(cost=best.cost, **best.figures)
    checks = {name: _check(study.of(kind)) for kind, name in _CHECKS.items() if study.of(kind)}
    passed = all(trial.cost is not None for trial in study.of("check_bayesian"))
    return {**summary, "fresh_seeds": checks, "tuned": passed and bool(study.best("bayesian"))}


def verdict(study: Study) -> list[str]:
    summary = summarise(study)
    lines = []
    for kind, name in _SEARCHES.items():
        if found := summary.get(kind):
            best = study.best(kind)
            result = f"best at trial {found['best_trial']}, {describe(best)}" if best else "no best"
            lines.append(f"{name}: {found['failed']} of {found['trials']} trials failed; {result}")
    for name, check in summary["fresh_seeds"].items():
        line = f"on fresh seeds, {name}: {check['succeeded']} of {len(check['seeds'])} succeeded"
        if "cost" in check:
            line += f", cost {check['cost']:.3f}"
        if "lateral_rms_m" in check:
            line += f", lateral error {check['lateral_rms_m']:.3f} m RMS"
        lines.append(line)
    tuned, untuned = (summary["fresh_seeds"].get(name, {}) for name in ("tuned", "untuned"))
    if not summary["tuned"]:
        lines.append("No settings passed, so there is no tuned.yaml.")
    elif tuned.get("cost", -math.inf) >= untuned.get("cost", math.inf):
        lines.append("On fresh seeds, the tuned settings cost no less than the scenario's own.")
    return lines


def write_page(file: Path, study: Study) -> None:
    page = Page(f"Tuning: {study.config.name}")
    for line in verdict(study):
        page.add_text(line)
    best_so_far = []
    each = []
    for kind, name in _SEARCHES.items():
        costs = np.array([math.nan if t.cost is None else t.cost for t in study.of(kind)])
        if len(costs):
            numbers = 1 + np.arange(len(costs))
            best_so_far.append(Series(name, numbers, np.fmin.accumulate(costs)))
            each.append(Series(name, numbers, costs, "dots"))
    page.add_chart("Best cost so far", "trial", best_so_far)
    page.add_chart("Cost of each trial that succeeded", "trial", each)
    trials = study.of("bayesian")
    keys = study.space.keys
    good = [trial for trial in trials if trial.cost is not None]
    for key in keys:
        dots = Series("", [t.values[key] for t in good], [t.cost or 0.0 for t in good], "dots")
        page.add_chart(f"Cost against {key}", key, [dots])
    rows = (
        [number, *(t.values[key] for key in keys), "" if t.cost is None else t.cost, t.outcome]
        for number, t in enumerate(trials, 1)
    )
    page.add_table(["trial", *keys, "cost", "outcome"], rows)
    page.write(file)


def write_tuning(study: Study) -> bool:
    """Write the results, and say whether tuned.yaml is among them."""
    summary = summarise(study)
    best = study.best("bayesian")
    if best and summary["tuned"]:
        write_values(study.folder / "tuned.yaml", study.config, best.values)
    write_config(study.folder, study.config)
    write_summary(study.folder, summary)
    write_page(study.folder / "report.html", study)
    return bool(summary["tuned"])
