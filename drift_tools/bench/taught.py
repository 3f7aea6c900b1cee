"""The taught controller, measured beside its targets.

The demonstrations come from the simulated driver. State errors are RMS, in per cent of the
reference's peak. The aims are the figures of Acosta and Kanarachos, who do not define their
normalisation. On the grid of bad starts, both controllers fail when fast and on the outside.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from drift_app.assembly import build_planner
from drift_app.closed_loop import simulate
from drift_app.config import Config
from drift_app.methods.simulated_teaching import EVENTS_EACH, braking_events, simulated_classifier
from drift_app.trial import Trial
from drift_estimation.teaching.terrain import UNKNOWN
from drift_model.car.vehicle import load_vehicle
from drift_model.storage.files import write_yaml
from drift_model.types import Column
from drift_sim.terrains import TERRAINS, on_terrain
from drift_tools.bench import tables
from drift_tools.bench.runner import Case, Runner, benchmark, parts_argument
from drift_tools.bench.tables import Figure, Finding, count, tally
from drift_tools.common.options import set_option, with_option
from drift_tools.common.sweep import Record

_STATES = {"yaw_rate": "Yaw rate, %", "vx": "Speed, %", "sideslip": "Sideslip, %"}
_TABLE_9 = {
    "gravel_ramp": (1.76, 0.79, 1.80),
    "gravel_ramp_shallow": (1.71, 0.57, 3.01),
    "gravel_clothoid": (4.41, 3.45, 6.37),
    "gravel_circle": (7.66, 2.35, 8.45),
}
_TABLE_10 = {
    "D + 0.05": (4.20, 3.29, 5.58),
    "D - 0.05": (7.02, 4.02, 18.36),
    "150 kg front": (3.33, 2.02, 4.40),
    "150 kg rear": (4.08, 2.73, 4.31),
    "150 kg front and rear": (3.76, 2.55, 5.23),
}
_SPEED_ERRORS = range(-20, 21, 5)  # km/h
_OFFSETS = range(8, -9, -2)  # m to the inside.
_NEAR = 1.0  # m from the path, to count as converged.
_NEAR_SIDESLIP = math.radians(3)
_HELD = 3.0  # Seconds for which both must hold.
_GRID = {"taught.sideslip_swing": 0, "path.half_width": 10, "run.duration": 30}
_REAR_DRIVE = {
    "controller.type": "nmpc",
    "reference.type": "equilibrium",
    "vehicle.drive.layout": "rear",
    "vehicle.drive.front_brake_share": 0.6,
}


def _degrees(run: Record) -> float:
    return math.degrees(run.get("sideslip_rms_error_rad", math.nan))


_SETTLED = Figure("Lateral after settling, m", lambda run: run.get("lateral_settled_max_m"), most=1)
_TRACKING = (tables.COMPLETED, _SETTLED, Figure("Sideslip error, °", _degrees, form=".2f", most=2))


def _changed_cars(folder: Path) -> list[Record]:
    gravel = TERRAINS["gravel"]
    changes: list[Record] = []
    for step in (0.05, -0.05):
        file = folder / f"gravel{step:+}.yaml"
        true_car = on_terrain(load_vehicle("electric_1580"), gravel._replace(d=gravel.d + step))
        write_yaml(file, true_car.model_dump(mode="json"))
        changes.append({"plant.vehicle": str(file)})
    front = {"plant.added_mass_front": 150}
    rear = {"plant.added_mass_rear": 150}
    return [*changes, front, rear, front | rear]


def _beside_paper(runner: Runner, parts: Sequence[str]) -> Finding:
    cases = []
    rows: list[tuple[str, str, str, Record]] = [("tests", name, name, {}) for name in _TABLE_9]
    for name, changes in zip(_TABLE_10, _changed_cars(runner.folder), strict=True):
        rows.append(("robustness", name, "gravel_clothoid", changes))
    for _, name, scenario, changes in (row for row in rows if row[0] in parts):
        paper = dict(zip(_STATES, (_TABLE_9 | _TABLE_10)[name], strict=True))
        cases += runner.cases({"case": name, **paper}, scenario, changes)
    return Finding(
        "The tests of Acosta and Kanarachos on gravel, some with changed friction or loads. The "
        "aims for the state errors are their figures, case by case.",
        runner.run(cases),
        by=["case"],
        columns=[
            *(tables.COMPLETED, _SETTLED.but(statistic=tables.largest)),
            *(Figure(_STATES[s], f"{s}_nrmse_percent", form=".2f", most=s) for s in _STATES),
        ],
        page=[],
    )


def _classify(terrain: str) -> Iterator[Record]:
    car = load_vehicle("electric_1580")
    trained = simulated_classifier(car)  # From seed 0.
    for event in braking_events(car, terrain, EVENTS_EACH, seed=1):
        named = trained.classify(event).terrain if event else UNKNOWN
        yield {"named": named, "right": named == terrain}


class _Converged(Exception):
    pass


def _converge(config: Config) -> Record:
    astray_at = 0.0
    radius = 1 / config.path.curvature

    def watch(trial: Trial, *_: object) -> None:
        nonlocal astray_at
        truth = trial.simulator.truth
        lateral = radius - math.hypot(truth.x, truth.y - radius)
        error = math.atan2(truth.vy, truth.vx) + config.reference.sideslip
        if abs(lateral) > _NEAR or abs(error) > _NEAR_SIDESLIP:
            astray_at = trial.t
        if trial.t - astray_at >= _HELD:
            raise _Converged

    try:
        simulate(config, watch)
    except _Converged:
        return {"seconds": astray_at}
    return {"seconds": None}


def _grid(runner: Runner) -> Finding:
    cases = []
    for name, changes in (
        ("taught, four motors", _GRID),
        ("nmpc, rear drive", _GRID | _REAR_DRIVE),
    ):
        speed = build_planner(runner.config("gravel_circle", changes)).route[Column.SPEED][-1]
        every = runner.size(1, 8)
        for offset, error in itertools.product(_OFFSETS[::every], _SPEED_ERRORS[::every]):
            start = {"start.y": offset, "start.speed": float(speed) + error / 3.6}
            labels = {"controller": name, "offset": f"{offset:+} m", "error": error}
            cases += runner.cases(labels, "gravel_circle", changes | start)
    times = (
        Figure(f"{each:+} km/h", "seconds", form=".0f", where={"error": each})
        for each in _SPEED_ERRORS
    )
    return Finding(
        "The car starts up to 20 km/h and 8 m off the drift.",
        runner.run(cases, _converge),
        by=["controller", "offset"],
        columns=[Figure("Converged", lambda run: run["seconds"] is not None, count), *times],
    )


@benchmark()
@parts_argument("tests", "sideslips", "robustness", "switch", "classifier", "grid")
@set_option
@with_option
def main(runner: Runner, parts: Sequence[str]) -> Iterator[Finding]:
    if "tests" in parts or "robustness" in parts:
        yield _beside_paper(runner, parts)
    if "sideslips" in parts:
        cases = []
        for angle in (20, 25, 30):
            changes = {"reference.sideslip": math.radians(angle)}
            cases += runner.cases({"sideslip": f"{angle}°"}, "gravel_clothoid", changes)
        yield Finding("Other angles.", runner.run(cases), ["sideslip"], _TRACKING)
    if "switch" in parts:
        cases = []
        for recognise in (True, False):
            changes = {"taught.recognise_terrain": recognise}
            cases += runner.cases({"classifier": recognise}, "terrain_switch", changes)
        yield Finding("The terrain changes.", runner.run(cases), ["classifier"], _TRACKING)
    if "classifier" in parts:
        named = (tally(each, "named", each, on_page=False) for each in (*TERRAINS, UNKNOWN))
        yield Finding(
            "Fresh braking events are classified by terrain. The paper gets 92%, in training.",
            runner.run([Case({"on": each}, {"terrain": each}) for each in TERRAINS], _classify),
            by=["on"],
            columns=[Figure("Right", "right", count, least=0.98), *named],
            page=[],
        )
    if "grid" in parts:
        yield _grid(runner)
