"""Seeded random cars and roads, none of them declared to the controller."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from drift_app.assembly import build_planner
from drift_app.config import Config
from drift_app.report.blocks import Side, class_map
from drift_app.report.page import Page
from drift_model.geometry.frenet import sample_rows
from drift_model.schema import updated
from drift_model.storage.tables import write_table
from drift_model.types import Column, Reference
from drift_tools.bench.random_cars import NOISE_SCALE, RANGES, random_car
from drift_tools.common.sweep import Record, Workers, run_scenario, scenario_job

FRICTION = (0.8, 1.15)
MASS = (0.9, 1.15)
DELAY = (0.0, 0.08)
PATCH_FRICTION = (0.7, 0.9)
PATCH_DIAMETER = (2.0, 4.0)  # wheelbases
# The map beyond that range.
_MAP_FRICTION = (0.3, 0.4, 0.5, 0.6, 0.7, 1.0, 1.3, 1.5)
_MAP_DELAY = (0.0, 0.08, 0.12, 0.16, 0.24, 0.4)
_VERDICTS = ("drifting", "gave up the drift", "spun", "left the road", "lifted its inner wheels")
_COLOURS = ("#a5d6a7", "#fff59d", "#ffb74d", "#e57373", "#ba68c8")


def random_plant(config: Config, route: Reference, run: int) -> dict[str, Any]:
    """The settings of one run. Its wet patch lies on the path, where the car will pass."""
    random = np.random.default_rng([config.run.seed, run])
    reach = route[Column.S][-1]
    if config.run.duration:
        reach = float(np.interp(config.run.duration, route[Column.TIME], route[Column.S]))
    place = sample_rows(route.table, np.array([random.uniform(0.0, 0.9) * reach]))[0]
    patch = {
        "x": float(place[Column.X]),
        "y": float(place[Column.Y]),
        "radius": random.uniform(*PATCH_DIAMETER) * config.vehicle.wheelbase / 2,
        "friction_scale": random.uniform(*PATCH_FRICTION),
    }
    return {
        "run.seed": int(random.integers(2**32)),
        "plant.friction_scale": random.uniform(*FRICTION),
        "plant.mass_scale": random.uniform(*MASS),
        "plant.delay": round(random.uniform(*DELAY), 3),
        "plant.patches": [patch],
        "sensors.noise_scale": NOISE_SCALE,
    }


def is_drifting(result: Record) -> bool:
    """Completed, with the drift held for nearly all of the run and of its end."""
    held = min(result.get("drifting_share", 0), result.get("final_drifting_share", 0))
    return bool(result["completed"] and held >= 0.9)


def verdict(result: Record) -> str:
    for failure in reversed(_VERDICTS[2:]):
        if failure in result["outcome"]:
            return failure
    return _VERDICTS[0] if is_drifting(result) else _VERDICTS[1]


def _summarise(results: Sequence[Record]) -> dict[str, Any]:
    def values(name: str) -> list[float]:
        return [result.get(name, np.nan) for result in results]

    verdicts = list(map(verdict, results))
    return {
        "runs": len(results),
        "drifting_in_bounds": verdicts.count(_VERDICTS[0]) / len(results),
        "spun": sum("spun" in result["outcome"] for result in results),
        "left_the_road": verdicts.count("left the road"),
        "lateral_mean_m": float(np.mean(values("lateral_mean_m"))),
        "lateral_max_m": float(np.max(values("lateral_max_m"))),
        "strayed_over_1_m": sum(value > 1 for value in values("lateral_max_m")),
        "sideslip_rms_error_rad": float(np.mean(values("sideslip_rms_error_rad"))),
    }


def _add_maps(page: Page, maps: dict[str, list[list[str]]]) -> None:
    page.add_text("One run a cell, with the scenario's own sensors.")
    friction = Side("friction scale", _MAP_FRICTION)
    delay = Side("added delay (ms)", [1000 * seconds for seconds in _MAP_DELAY])
    colours = dict(zip(_VERDICTS, _COLOURS, strict=True))
    for name, verdicts in maps.items():
        page.add_markup(class_map(name, friction, delay, verdicts, colours))


def measure_robustness(
    configs: Sequence[Config],
    runs: int,
    workers: Workers,
    folder: Path,
    show: Callable[[float, str], None],
    with_map: bool = True,
    dry: bool = False,
) -> dict[str, Any]:
    """Write the report and `runs.csv`, and return the summary."""
    beyond = [
        {"plant.friction_scale": friction, "plant.delay": delay}
        for delay in _MAP_DELAY
        for friction in _MAP_FRICTION
        if with_map
    ]
    changes = []
    sensors = []
    jobs = []
    for config in configs:
        route = build_planner(config).route
        cars = [random_car(config, run) for run in range(runs)]
        each = [random_plant(config, route, run) | car for run, (car, _) in enumerate(cars)]
        each = [change | {"plant.patches": []} if dry else change for change in each] + beyond
        changes += each
        sensors += [kind for _, kind in cars] + [""] * len(beyond)
        jobs += [scenario_job(updated(config, change)) for change in each]
    results = workers.map(run_scenario, jobs, folder / "jobs", show)

    summary = {}
    maps = {}
    size = runs + len(beyond)
    for index, config in enumerate(configs):
        own = results[index * size : (index + 1) * size]
        summary[config.name] = _summarise(own[:runs])
        if with_map:
            cells = np.reshape([verdict(result) for result in own[runs:]], (len(_MAP_DELAY), -1))
            maps[config.name] = cells.tolist()
    settings = ("run.seed", "plant.friction_scale", "plant.mass_scale", "plant.delay")
    errors = ("lateral_mean_m", "lateral_max_m", "sideslip_rms_error_rad")
    figures = (*errors, "outcome", "drifts_given_up")
    drivetrain = ("type", "differential", "differential_locking", "centre_differential")
    of_car = [f"plant.{name}" for name in (*drivetrain, *RANGES, "steering_play")]
    header = ("scenario", *settings, "plant.patches", "verdict", *figures, "sensors", *of_car)
    rows = [
        [
            job["name"],
            *(change.get(key, "") for key in settings),
            str(change.get("plant.patches", "")),
            verdict(result),
            *(result.get(name, "") for name in figures),
            kind,
            *(change.get(key, "") for key in of_car),
        ]
        for job, change, kind, result in zip(jobs, changes, sensors, results, strict=True)
    ]
    write_table(folder / "runs.csv", header, rows)

    page = Page("Robustness")
    patch = f"a patch {PATCH_DIAMETER} wheelbases across has {PATCH_FRICTION} of the friction"
    page.add_text(
        f"Each run draws friction from {FRICTION}, mass from {MASS} and added delay from {DELAY} s."
        f" Sensor noise is doubled, and {'the road is dry' if dry else patch}. The differentials, "
        "the steering's play and the kind of sensors vary too, and so do "
        + ", ".join(f"plant.{name} over {bounds}" for name, bounds in RANGES.items())
        + "."
    )
    page.add_records([{"scenario": name, **row} for name, row in summary.items()])
    missed = [
        row for index, row in enumerate(rows) if index % size < runs and row[6] != _VERDICTS[0]
    ]
    if missed:
        page.add_heading("Runs that missed")
        page.add_table(header, missed)
    if with_map:
        page.add_heading("Beyond that range")
        _add_maps(page, maps)
    page.write(folder / "report.html")
    return {
        "scenarios": summary,
        "beyond": {"friction_scale": _MAP_FRICTION, "delay": _MAP_DELAY, "verdicts": maps},
    }
