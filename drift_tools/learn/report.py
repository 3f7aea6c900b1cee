"""What `drift learn` prints and writes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from drift_app.config import CONFIG_FORMAT, Config
from drift_app.methods.residual import baseline
from drift_app.report.chart import DISTANCE, Series
from drift_app.report.page import Page
from drift_app.results import write_config, write_summary
from drift_estimation.residual.store import save_residual
from drift_io.logs.log import printable
from drift_model.storage.files import write_yaml
from drift_tools.learn.proof import Proof
from drift_tools.learn.rounds import RATES, Round

MODEL_FILE = "residual.npz"
FILES = ("learned.yaml", MODEL_FILE, "summary.json", "config.yaml", "report.html")
_UNITS = ("m/s²", "m/s²", "rad/s²", "m/s²")


def describe(done: Round) -> str:
    """One line for a lap or a log."""
    entry = done.summary()
    parts = []
    if done.result:
        parts.append(done.result.outcome)
        if "lateral_mean_m" in entry:
            mean = entry["lateral_mean_m"]
            most = entry["lateral_max_m"]
            parts.append(f"lateral error {mean:.3f} m mean, {most:.3f} m at most")
    if "coverage" in entry:
        share = np.mean(list(entry["coverage"].values()))
        parts.append(f"{share:.0%} of model errors inside the 95% interval")
    if update := done.update:
        verdict = "accepted" if update.accepted else "rejected"
        parts.append(
            f"new model {verdict} (held out {update.last_error:.3f} to {update.error:.3f})"
        )
    return printable(f"{done.name}: {'; '.join(parts)}")


def _add_laps(page: Page, laps: Sequence[Round]) -> None:
    results = [(lap.name, lap.result) for lap in laps if lap.result]
    if not results or "lateral_error" not in results[0][1].truth:
        return
    by_lap = [
        Series(label, range(len(results)), [result.figures[key] for _, result in results])
        for label, key in (("mean", "lateral_mean_m"), ("largest", "lateral_max_m"))
    ]
    page.add_chart("Lateral error by lap (m)", "lap", by_lap)
    shown = results if len(results) <= 6 else [*results[:3], *results[-3:]]
    for title, key, unit in (
        ("Lateral error (m)", "lateral_error", 1),
        ("Sideslip (°)", "sideslip", np.degrees(1)),
    ):
        series = [Series(name, lap.truth["s"], unit * lap.truth[key]) for name, lap in shown]
        page.add_chart(title, DISTANCE, series)


def _add_predictions(page: Page, done: Round) -> None:
    samples = done.samples
    mean, _, variance = done.model.evaluate(samples.features)
    order = np.arange(samples.size)
    margin = 1.96 * np.sqrt(variance)
    page.add_heading(f"Model error in {done.name}, as predicted beforehand")
    for index, measured in enumerate(samples.residuals.T):
        series = [
            Series("measured", order, measured, "dots"),
            Series("predicted", order, mean[:, index]),
            Series("95% from", order, (mean - margin)[:, index], "dashed"),
            Series("to", order, (mean + margin)[:, index], "dashed"),
        ]
        page.add_chart(f"Rate of {RATES[index]} ({_UNITS[index]})", "sample", series)


def write_learning(folder: Path, config: Config, rounds: Sequence[Round], proof: Proof) -> None:
    model = proof.model
    kind = config.controller.type
    if model:
        save_residual(folder / MODEL_FILE, model, config.vehicle, baseline(config))
        settings = {"controller": {"type": kind}, "learning": {"model": MODEL_FILE}}
        if kind != "nmpc":
            settings[kind] = {"model": baseline(config)}
        write_yaml(folder / "learned.yaml", {"version": CONFIG_FORMAT, **settings})
    write_config(folder, config)
    summary = {"scenario": config.name, "controller": kind, "gp": config.learning.gp}
    entries = [done.summary() for done in rounds]
    verdict = {"learned": model is not None, "account": proof.account}
    write_summary(folder, {**summary, **verdict, "rounds": entries})

    page = Page(f"Learning: {config.name}")
    headline = "Wrote learned.yaml" if model else "Nothing usable was learned"
    page.add_text(f"{headline}. {proof.account}.", bool(model))
    page.add_table([f"{kind}, {config.learning.gp}"], ([describe(done)] for done in rounds))
    _add_laps(page, rounds)
    if rounds[-1].model.processes and rounds[-1].samples.size:
        _add_predictions(page, rounds[-1])
    page.write(folder / "report.html")
