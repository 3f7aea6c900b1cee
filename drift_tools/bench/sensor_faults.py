"""Every sensor, alone and in pairs, failing in every way, at three moments and at both sizes.

Each cell is played out in a fork of one healthy drive, and is judged from the plant's truth. It is
good if the car still drifts on the road 6 s later, or comes to rest on the road with a failed
sensor named. Scaled is by 1.5 or 0.5, drifting by 0.5 a second, and late by 0.2 s.

Nearly all cars that leave the road have a failed pose: one that drifts takes the road with it, and
a full-size car that loses it in a transition runs wide.
"""

import itertools
import math
import random
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import click

from drift_sim.sensing.faults import SensorFault
from drift_tools.bench.forked_drive import PLANT, SCENARIOS, Drive, Ending
from drift_tools.bench.runner import Case, Runner, benchmark, seed_option
from drift_tools.bench.tables import Figure, Finding, count, tally
from drift_tools.common.options import set_option
from drift_tools.common.sweep import Record

MOMENTS = ("entry", "steady", "transition")
KINDS = ("gap", "frozen", "zero", "reversed", "scaled", "drifting", "late", "lagging")
# What a reason must say to name each sensor.
SENSORS = {
    "pose": "pose",
    "imu": "IMU",
    "wheel": "wheel speed",
    "steering": "steering angle",
    "velocity": "ground velocity",
}
# A car has these only in the cells that fail them, so that they help no other cell.
_OPTIONAL = {"steering": "sensors.steering_rate", "velocity": "sensors.velocity_rate"}
GOOD = "drifting", "stopped"
_FACTORS = (1.5, 0.5)
_DRIFT, _DELAY = 0.5, 0.2  # Units a second, and seconds.


class Cell(NamedTuple):
    size: str
    moment: str
    sensors: tuple[str, ...]
    kinds: tuple[str, ...]

    def __str__(self) -> str:
        faults = " and ".join(map(" ".join, zip(self.sensors, self.kinds, strict=True)))
        return f"{self.size}, {self.moment}: {faults}"


def all_cells() -> list[Cell]:
    """Both sensors of a pair fail in the same way, as when they share a cause."""
    groups = [group for count in (1, 2) for group in itertools.combinations(SENSORS, count)]
    product = itertools.product(SCENARIOS, MOMENTS, groups, KINDS)
    return [Cell(size, at, group, (kind,) * len(group)) for size, at, group, kind in product]


def mixed_cells() -> list[Cell]:
    """The pairs whose two sensors fail in different ways."""
    pairs = itertools.combinations(SENSORS, 2)
    kinds = itertools.permutations(KINDS, 2)
    return [Cell(*each) for each in itertools.product(SCENARIOS, MOMENTS, pairs, kinds)]


def _moments(drive: Drive) -> Iterator[str]:
    """Drive to each moment in turn: the slide beginning, held, and changing hands."""
    asked = drive.config.reference.sideslip
    drive.until(lambda: abs(drive.sideslip) > asked / 3)
    yield "entry"
    hand = math.copysign(1.0, drive.sideslip)
    drive.until(lambda: hand * drive.sideslip > 0.9 * asked)
    held_at = drive.simulator.t + 2 * drive.config.vehicle.time_scale
    drive.until(lambda: drive.simulator.t > held_at)
    yield "steady"
    drive.until(lambda: hand * drive.sideslip < asked / 3)
    yield "transition"


def _faults(cell: Cell, start: float) -> Iterator[SensorFault]:
    factor = _FACTORS[MOMENTS.index(cell.moment) % len(_FACTORS)]
    for sensor, kind in zip(cell.sensors, cell.kinds, strict=True):
        size = {"scaled": factor, "drifting": _DRIFT}.get(kind, _DELAY)
        yield SensorFault.model_validate(
            {"sensor": sensor, "kind": kind, "start": start, "size": size}
        )


def play_out(drive: Drive, faults: Sequence[SensorFault]) -> Ending:
    drive.simulator.add_faults(faults)
    return drive.play_out()


def verdict(cell: Cell, ending: Ending) -> str:
    """One of `GOOD`, or else what went wrong."""
    if ending.harm:
        return ending.harm
    if ending.drives_on:
        return "drifting" if ending.drifting else "gripping"
    named = any(SENSORS[sensor] in ending.reason for sensor in cell.sensors)
    return "stopped" if named else "wrong reason"


def _by_car(cells: Sequence[Cell]) -> dict[tuple[str, tuple[str, ...]], list[Cell]]:
    """The cells that can share a healthy drive, by its size and its optional sensors."""
    groups: dict[tuple[str, tuple[str, ...]], list[Cell]] = {}
    for cell in cells:
        fitted = tuple(name for name in _OPTIONAL if name in cell.sensors)
        groups.setdefault((cell.size, fitted), []).append(cell)
    return groups


def run_cells(
    cells: Sequence[Cell], seed: int = 0, settings: Sequence[str] = ()
) -> Iterator[tuple[Cell, Ending]]:
    for (size, fitted), group in _by_car(cells).items():
        rates = {key: 50 * (name in fitted) for name, key in _OPTIONAL.items()}
        drive = Drive(SCENARIOS[size], {**rates, **PLANT, "run.seed": seed}, settings)
        for moment in _moments(drive):
            for cell in [cell for cell in group if cell.moment == moment]:
                faults = list(_faults(cell, drive.simulator.t))
                yield cell, drive.fork(lambda: play_out(drive, faults))  # noqa: B023
                group.remove(cell)
            if not group:
                break


def _records(cells: Sequence[Sequence[Any]], **arguments: Any) -> Iterator[Record]:
    for cell, ending in run_cells([Cell(*each) for each in cells], **arguments):
        pair = "two alike" if len(set(cell.kinds)) == 1 else "two unlike"
        found = verdict(cell, ending)
        yield {
            "sensors": pair if cell.sensors[1:] else "one",
            "cell": str(cell),
            **ending.record(""),
            "verdict": found,
            "good": found in GOOD,
            "problem": "" if found in GOOD else f"{cell}: {found} ({ending.reason})",
        }


@benchmark(strict=True, mixed=60)
@click.option("--mixed", type=click.IntRange(0, 3000), default=100, help="Pairs of unlike faults.")
@click.option("--every", type=click.IntRange(1), default=1, help="Every Nth of the others: try 7.")
@seed_option
@set_option
def main(runner: Runner, mixed: int, every: int, seed: int) -> Iterator[Finding]:
    cells = all_cells()[::every] + random.Random(seed).sample(mixed_cells(), mixed)
    cases = [
        Case({"car": size}, {"cells": group, "seed": seed, "settings": runner.assignments})
        for (size, _), group in _by_car(cells).items()
    ]
    yield Finding(
        "One or two sensors fail in a figure of eight, on the two-track plant. A good car drifts "
        "on, or stops on the road and names the sensor.",
        sorted(runner.run(cases, _records), key=lambda run: (run["car"], run.get("sensors", ""))),
        by=["car", "sensors"],
        columns=[
            Figure("Good", "good", count, least=1),
            tally("Drift on", "verdict", "drifting", on_page=False),
            tally("Stop, named", "verdict", "stopped", on_page=False),
            tally("Spun", "verdict", "spun", most=0),
            tally("Off road", "verdict", "left the road", most=0),
        ],
        page=["car"],
    )
