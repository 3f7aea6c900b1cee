"""A whole study in simulation: the search, random search beside it, and the check."""

import numpy as np

from drift_model.progress import Show, unseen
from drift_tools.common.sweep import Workers, scenario_job
from drift_tools.tune.cost import run_trial
from drift_tools.tune.proposals import propose
from drift_tools.tune.space import Values
from drift_tools.tune.study import Kind, Study


def _run_pending(study: Study, workers: Workers, show: Show) -> None:
    pending = study.pending()
    settings = study.config.tune
    if not pending:
        return
    config = scenario_job(study.config)
    del config["tune"]["budget"]  # So that a saved run is still found if the budget changes.
    trials = [study.trials[index] for index in pending]
    jobs = [{"config": config, "values": trial.values, "seed": trial.seed} for trial in trials]
    total = (settings.budget + settings.fresh_seeds) * (1 + settings.compare) + settings.fresh_seeds
    before = len(study.trials) - len(pending)
    best = study.best("bayesian")
    stage = {"bayesian": "searching", "random": "random search"}.get(trials[0].kind, "checking")
    text = f"{stage}; best cost {best.cost:.3f}" if best else stage

    def progress(share: float, _: str) -> None:
        show(min((before + share * len(jobs)) / total, 1.0), text)

    results = workers.map(run_trial, jobs, study.folder / "trials", progress)
    study.finish(dict(zip(pending, results, strict=True)))


def run_study(study: Study, workers: Workers, show: Show = unseen) -> None:
    """Run whatever the study still lacks."""
    settings = study.config.tune
    space = study.space
    seed = study.config.run.seed
    _run_pending(study, workers, show)
    while (left := settings.budget - len(study.of("bayesian"))) > 0:
        proposals = propose(space, study.of("bayesian"), min(settings.batch, left), seed)
        study.add("bayesian", [(values, seed) for values in proposals])
        _run_pending(study, workers, show)

    if settings.compare:
        points = np.random.default_rng(seed).random((settings.budget, len(space.keys)))
        # It too begins from the scenario's own values, so that the comparison is fair.
        proposals = [space.start or space.values(points[0]), *map(space.values, points[1:])]
        study.add("random", [(values, seed) for values in proposals[len(study.of("random")) :]])
        _run_pending(study, workers, show)

    checks: dict[Kind, Values] = {"check_start": {}}
    if best := study.best("bayesian"):
        checks["check_bayesian"] = best.values
    if best := study.best("random"):
        checks["check_random"] = best.values
    for kind, values in checks.items():
        # A larger budget may have found a new best since these were checked.
        study.trials = [t for t in study.trials if t.kind != kind or t.values == values]
        seeds = range(seed + 1 + len(study.of(kind)), seed + 1 + settings.fresh_seeds)
        study.add(kind, [(values, fresh % 2**32) for fresh in seeds])
    _run_pending(study, workers, show)
