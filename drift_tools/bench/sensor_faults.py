"""Every sensor, alone and in pairs, failing in every way, at three moments and at both sizes.

Each cell is played out in a fork of one healthy drive, and is judged from the plant's truth.
"""

import collections
import itertools
import math
import random
import sys
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import click

from drift_sim.sensing.faults import SensorFault
from drift_tools.bench.common import print_header, print_row
from drift_tools.bench.forked_drive import PLANT, SCENARIOS, Drive, Ending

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


def run_cells(cells: Sequence[Cell], seed: int = 0) -> Iterator[tuple[Cell, Ending]]:
    by_car = collections.defaultdict(list)
    for cell in cells:
        by_car[cell.size, tuple(name for name in _OPTIONAL if name in cell.sensors)].append(cell)
    for (size, fitted), group in by_car.items():
        rates = {key: 50 * (name in fitted) for name, key in _OPTIONAL.items()}
        drive = Drive(SCENARIOS[size], {**rates, **PLANT, "run.seed": seed})
        for moment in _moments(drive):
            for cell in [cell for cell in group if cell.moment == moment]:
                faults = list(_faults(cell, drive.simulator.t))
                yield cell, drive.fork(lambda: play_out(drive, faults))  # noqa: B023
                group.remove(cell)
            if not group:
                break


def _print_table(endings: dict[Cell, Ending]) -> None:
    print_header("Car", "Failed", "Cells", "Drift on", "Stop, named", "Spin", "Off road", "Other")
    rows: dict[tuple[str, str], collections.Counter[str]] = {}
    for cell, ending in endings.items():
        pair = "two alike" if len(set(cell.kinds)) == 1 else "two unlike"
        key = cell.size, pair if cell.sensors[1:] else "one sensor"
        rows.setdefault(key, collections.Counter())[verdict(cell, ending)] += 1
    for key, row in sorted(rows.items()):
        counts = [row[each] for each in (*GOOD, "spun", "left the road")]
        print_row(*key, row.total(), *counts, row.total() - sum(counts))
    print()
    for cell, ending in endings.items():
        if verdict(cell, ending) not in GOOD:
            print(f"{cell}: {verdict(cell, ending)} ({ending.reason})")


@click.command(help=__doc__)
@click.option("--mixed", type=click.IntRange(0, 3000), default=100, help="Pairs of unlike faults.")
@click.option("--seed", type=click.IntRange(0), default=0)
def main(mixed: int, seed: int) -> None:
    cells = all_cells() + random.Random(seed).sample(mixed_cells(), mixed)
    endings = {}
    for cell, ending in run_cells(cells, seed):
        endings[cell] = ending
        print(f"{cell}: {ending}", file=sys.stderr, flush=True)
    _print_table(endings)
    sys.exit(int(not all(verdict(*each) in GOOD for each in endings.items())))
