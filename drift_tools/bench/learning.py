"""Residual learning, measured beside its targets.

The GP's own interval is the test of the GP; the controller uses a wider one, which is calibrated on
held-out samples. Hu et al. report 83 to 91% inside theirs. With their force model the car spins,
because this tyre loses grip as it slides.
"""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from drift_app.closed_loop import simulate
from drift_app.config import Config
from drift_tools.bench import tables
from drift_tools.bench.runner import Case, Runner, benchmark, parts_argument, record_of
from drift_tools.bench.tables import Figure, Finding, mean, words
from drift_tools.common.options import set_option, with_option
from drift_tools.common.sweep import Record
from drift_tools.learn.rounds import drive, first_model, learn_from_laps

_SCENARIO = "two_layer_clothoid"
_LAPS = 5
_FRESH_SEEDS = (101, 102)
_WRONG_TYRE = {
    "controller.type": "nmpc",
    "plant.vehicle": "coupe_1830",
    "vehicle.tyres.front.shape": 1.3,
    "vehicle.tyres.rear.shape": 1.3,
}
_FLAT_TYRE = {"vehicle.tyres.front.shape": 1.05, "vehicle.tyres.rear.shape": 1.05}
_UNLEARNED: dict[str, Record] = {
    "as shipped": {},
    "the paper's radius weight": {"two_layer.upper.radius_weight": 20},
    "the papers' force model": {"two_layer.model": "force"},
    "the force model, on tyres that keep their grip": {"two_layer.model": "force", **_FLAT_TYRE},
}
# The friction scale, the GP, and the mean lateral errors of Hu et al. before and after learning.
_LOCAL = ((0.98, "local_vfe", "1.35 to 0.38"), (0.95, "local_vfe", ""))
_KINDS = (
    (0.98, "vfe", "1.35 to 0.44"),
    (0.98, "fitc", "1.35 to 1.13"),
    (0.98, "exact", "1.35 to 0.47"),
)


def _learn(config: Config, laps: int) -> Record:
    first, *later = (done.summary() for done in learn_from_laps(config, laps))
    shares = {
        name: float(np.mean([np.mean(list(lap.get(name, {"": 0}).values())) for lap in later]))
        for name in ("uncalibrated_coverage", "coverage")
    }
    last = (later or [first])[-1]
    unlearned = first["lateral_mean_m"]
    return last | shares | {"unlearned_m": unlearned, "lateral_aim": min(0.19, unlearned / 2)}


def _compare(config: Config) -> Iterator[Record]:
    """Learn for two laps, then drive fresh seeds with and without what was learned."""
    *_, last = learn_from_laps(config, 2)
    for name, model in (("without", first_model(config)), ("with", last.model)):
        for seed in _FRESH_SEEDS:
            yield {"GP": name, **record_of(drive(config, model, seed)[0])}


def _time_steps(config: Config) -> Record:
    """The controller's own CPU time, which other processes cannot lengthen."""
    times = list[float]()
    *_rest, learned = learn_from_laps(config, 1)

    def observe(trial: Any, stack: Any, *_: Any) -> None:
        if trial.t == 0:
            stack.controller.model.residual_model = learned.model
            step = stack.control.step

            def timed(*arguments: Any) -> Any:
                started = time.thread_time()
                plan = step(*arguments)
                times.append(1000 * (time.thread_time() - started))
                return plan

            stack.control.step = timed

    simulate(config, observe)
    return dict(zip(("p50", "p99", "max"), np.percentile(times, (50, 99, 100)), strict=True))


def _laps(runner: Runner, rows: Sequence[tuple[float, str, str]]) -> Finding:
    cases = []
    for friction, gp, paper in rows:
        config = runner.config(_SCENARIO, {"plant.friction_scale": friction, "learning.gp": gp})
        labels = {"friction": friction, "GP": gp, "paper": paper}
        cases.append(Case(labels, {"config": config, "laps": _LAPS}))
    return Finding(
        f"`two_layer` learns its GP for {_LAPS} laps, on one seed and a scaled friction.",
        runner.run(cases, _learn),
        by=["friction", "GP"],
        columns=[
            tables.COMPLETED.but(on_page=False),
            Figure("Unlearned lateral, m", "unlearned_m"),
            tables.LATERAL.but(title="Learned"),
            tables.MOST_LATERAL,
            Figure("Hu et al.", "paper", words),
            Figure("Inside 95% interval", "uncalibrated_coverage", form=".0%", least=0.9),
            Figure("Inside the calibrated one", "coverage", form=".0%", on_page=False),
        ],
        page=["friction", "GP"],
    )


@benchmark()
@parts_argument("two_layer", "speed", "nmpc", "kinds")
@set_option
@with_option
def main(runner: Runner, parts: Sequence[str]) -> Iterator[Finding]:
    errors = [tables.LATERAL, tables.MOST_LATERAL, tables.SIDESLIP]
    columns = [tables.COMPLETED, *(each.but(statistic=mean) for each in errors)]
    if "two_layer" in parts:
        cases = []
        for name, changes in _UNLEARNED.items():
            cases += runner.cases({"case": name, "lateral_aim": 0.44}, _SCENARIO, changes)
        method = "`two_layer` before learning. Hu et al. have 0.44 m, and 1.56 m at most."
        yield Finding(method, runner.run(cases[: runner.size(None, 1)]), ["case"], columns)
    if rows := _LOCAL * ("two_layer" in parts) + _KINDS * ("kinds" in parts):
        yield _laps(runner, rows[: runner.size(None, 1)])
    if "speed" in parts:
        yield Finding(
            "Processor time of a `two_layer` step with its GP. Hu et al. report 30 ms.",
            runner.run(runner.cases({}, _SCENARIO, {}), _time_steps),
            by=[],
            columns=[
                Figure("Median, ms", "p50", form=".2f", most=5),
                Figure("99th percentile", "p99", form=".2f"),
                Figure("Longest", "max", form=".2f"),
            ],
        )
    if "nmpc" in parts:
        cases = runner.cases({"case": "tyre of the wrong shape"}, _SCENARIO, _WRONG_TYRE)
        cases += runner.cases({"case": "figure8"}, "figure8", {})
        method = "`nmpc` on two fresh seeds, without and with two laps of learning."
        lateral = tables.LATERAL.but(statistic=mean)
        sides = [
            lateral.but(title=f"Lateral {gp}, m", where={"GP": gp}) for gp in ("without", "with")
        ]
        runs = runner.run(cases, _compare)
        yield Finding(method, runs, ["case"], [tables.COMPLETED, *sides], page=["case"])
