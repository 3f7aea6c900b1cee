"""Seeded random cars and roads, none of them declared to the controller.

Each run draws friction, mass, added delay and a wet patch on the path, and doubles the sensors'
white noise. It also draws the errors that a careful measurement of a car leaves, and a kind of
differential, IMU and pose source. A run succeeds if it completes with both drifting shares at 0.9
or more. Errors are means over all runs, the failed ones included.

On a road with more grip than its file, the BMW can lift its inner wheels. The rear-drive 1:10 car
meets its patch on every lap, with little lock to spare, a slow servo and wheels that slow gently;
it overshoots, and catching that costs it the drift for about a second.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import click
import numpy as np

from drift_app.assembly import build_planner
from drift_app.config import Config
from drift_app.report.blocks import Side, class_map
from drift_model.geometry.frenet import sample_rows
from drift_model.schema import updated
from drift_model.types import Column, Reference
from drift_tools.bench import tables
from drift_tools.bench.random_cars import NOISE_SCALE, random_car
from drift_tools.bench.runner import (
    Case,
    Runner,
    benchmark,
    drive,
    scenarios_option,
    scheduler_option,
)
from drift_tools.bench.tables import Finding, count, mean, tally
from drift_tools.common.options import set_option, with_option
from drift_tools.common.sweep import Record

FRICTION = (0.8, 1.15)
MASS = (0.9, 1.15)
DELAY = (0.0, 0.08)
PATCH_FRICTION = (0.7, 0.9)
PATCH_DIAMETER = (2.0, 4.0)  # wheelbases
# The map beyond that range.
_MAP_FRICTION = (0.3, 0.4, 0.5, 0.6, 0.7, 1.0, 1.3, 1.5)
_MAP_DELAY = (0.0, 0.08, 0.12, 0.16, 0.24, 0.4)
_VERDICTS = ("drifting", "gave up the drift", "spun", "left the road", "lifted its inner wheels")
_SCENARIOS = ("clothoid", "figure8", "f1tenth_donut", "f1tenth_rwd_donut", "f1tenth_figure8")
_QUICK_SECONDS = dict(zip(_SCENARIOS, (20, 20, 15, 15, 15), strict=True))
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
    return bool(result.get("completed") and held >= 0.9)


def verdict(result: Record) -> str:
    for failure in reversed(_VERDICTS[2:]):
        if failure in result["outcome"]:
            return failure
    return _VERDICTS[0] if is_drifting(result) else _VERDICTS[1]


def _judge(config: Config) -> Record:
    run = drive(config)
    found = verdict(run)
    drifted = found == _VERDICTS[0]
    problem = "" if drifted else f"seed {config.run.seed}, {found}"
    return {"verdict": found, "drifted": drifted, **run, "problem": problem}


def _case(config: Config, changes: Record, **labels: object) -> Case:
    return Case(
        {"scenario": config.name, **labels, **changes}, {"config": updated(config, changes)}
    )


def _draws(config: Config, runs: int, roads: Sequence[str]) -> Iterator[Case]:
    route = build_planner(config).route
    for road in roads:
        for run in range(runs):
            car, sensors = random_car(config, run)
            dried: Record = {"plant.patches": []} if road == "dry" else {}
            changes = random_plant(config, route, run) | car | dried
            yield _case(config, changes, road=road, sensors=sensors)


def _summarise(runs: Sequence[Record]) -> Record:
    def values(name: str) -> list[Any]:
        return [run.get(name, np.nan) for run in runs]

    return {
        "runs": len(runs),
        "drifting_in_bounds": values("drifted").count(True) / len(runs),
        "spun": values("verdict").count("spun"),
        "left_the_road": values("verdict").count("left the road"),
        "lateral_mean_m": float(np.mean(values("lateral_mean_m"))),
        "lateral_max_m": float(np.max(values("lateral_max_m"))),
        "strayed_over_1_m": sum(value > 1 for value in values("lateral_max_m")),
        "sideslip_rms_error_rad": float(np.mean(values("sideslip_rms_error_rad"))),
    }


def _map(runner: Runner, config: Config) -> list[list[str]]:
    """Verdicts beyond the usual range, one run a cell, with the scenario's own sensors."""
    cases = [
        _case(config, {"plant.friction_scale": friction, "plant.delay": delay})
        for delay in _MAP_DELAY
        for friction in _MAP_FRICTION
    ]
    found = [run.get("verdict", "not measured") for run in runner.run(cases, _judge)]
    verdicts: list[list[str]] = np.reshape(found, (len(_MAP_DELAY), -1)).tolist()
    friction = Side("friction scale", _MAP_FRICTION)
    delay = Side("added delay (ms)", [1000 * seconds for seconds in _MAP_DELAY])
    colours = dict(zip(_VERDICTS, _COLOURS, strict=True)) | {"not measured": "#bdbdbd"}
    runner.report.add_markup(class_map(config.name, friction, delay, verdicts, colours))
    return verdicts


@benchmark(runs=10, no_map=True)
@scenarios_option(*_SCENARIOS)
@click.option("--runs", type=click.IntRange(1, 10_000), default=200, help="For each scenario.")
@click.option("--no-map", is_flag=True, help="Leave out the map of extreme friction and delay.")
@click.option("--dry", is_flag=True, help="The same cars, without the wet patch.")
@click.option("--both", is_flag=True, help="Each car with the patch, and then without.")
@scheduler_option
@set_option
@with_option
def main(
    runner: Runner, scenarios: Sequence[str], runs: int, no_map: bool, dry: bool, both: bool
) -> Iterator[Finding]:
    configs = runner.configs(scenarios)
    if runner.quick:
        cuts = ({"run.duration": _QUICK_SECONDS.get(name, 20)} for name in scenarios)
        configs = list(map(runner.config, scenarios, cuts))
    roads = ["wet", "dry"] if both else ["dry" if dry else "wet"]
    found = runner.run([case for each in configs for case in _draws(each, runs, roads)], _judge)
    yield Finding(
        f"Each scenario runs {runs} undeclared random cars{', for 15 to 20 s' * runner.quick}: "
        "friction × {:g} to {:g}, up to {:g} s more delay, doubled noise. A wet road has one "
        "slippery patch.".format(*FRICTION, DELAY[1]),
        found,
        by=["scenario", "road"],
        columns=[
            *(
                tables.Figure(
                    f"Drifted, {road}", "drifted", count, least=0.99, where={"road": road}
                )
                for road in roads
            ),
            tally("Lifted wheels", "verdict", "lifted its inner wheels", on_page=False),
            tally("Off road", "verdict", "left the road", most=0),
            tally("Spun", "verdict", "spun", most=0),
            tables.LATERAL.but(statistic=mean, on_page=False),
            tables.SIDESLIP.but(statistic=mean, on_page=False),
        ],
        page=["scenario"],
    )
    first_road = [run for run in found if run["road"] == roads[0]]
    runner.figures["scenarios"] = {
        config.name: _summarise([run for run in first_road if run["scenario"] == config.name])
        for config in configs
    }
    maps = {} if no_map else {config.name: _map(runner, config) for config in configs}
    runner.figures["beyond"] = {
        "friction_scale": _MAP_FRICTION,
        "delay": _MAP_DELAY,
        "verdicts": maps,
    }
