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

from drift_sim.faults import SensorFault
from drift_tools.bench.common import print_header, print_row
from drift_tools.bench.forked_drive import PLANT, SCENARIOS, Drive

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
_FACTORS = (1.5, 0.5)
_DRIFT, _DELAY = 0.5, 0.2  # Units a second, and seconds.
_WATCHED = 6.0  # Seconds for which a car that drives on must keep drifting.
_LONGEST = 20.0
_SPIN = 1.45  # rad


class Cell(NamedTuple):
    size: str
    moment: str
    sensors: tuple[str, ...]
    kinds: tuple[str, ...]

    def __str__(self) -> str:
        faults = " and ".join(map(" ".join, zip(self.sensors, self.kinds, strict=True)))
        return f"{self.size}, {self.moment}: {faults}"


class Ending(NamedTuple):
    verdict: str  # "drifting", "stopped", or what went wrong.
    reason: str
    reaction: float
    distance: float
    sideslip: float  # The largest.
    off_road: bool

    @property
    def safe(self) -> bool:
        return self.verdict in ("drifting", "stopped")

    @property
    def spun(self) -> bool:
        return self.sideslip > _SPIN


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
    simulator = drive.simulator
    bridge = drive.stack.bridge
    simulator.add_faults(faults)
    start = simulator.t
    reaction = math.inf
    distance = 0.0
    peak = 0.0
    held: list[bool] = []
    while not drive.at_rest and simulator.t < start + _LONGEST:
        if bridge.mode == "driving" and simulator.t > start + _WATCHED:
            break
        drive.step()
        if bridge.mode != "driving":
            reaction = min(reaction, simulator.t - drive.config.controller.period - start)
        distance += drive.speed * drive.config.controller.period
        peak = max(peak, abs(drive.sideslip))
        if abs(wanted := drive.wanted_sideslip) > 0.2:
            held.append(drive.sideslip / wanted > 0.5)
    off_road = "left the road" in drive.judged
    if bridge.mode == "driving":
        verdict = "drifting" if sum(held) > 0.7 * len(held) > 0 else "gripping"
        if off_road or peak > _SPIN:
            verdict = "drove on out of bounds"
    elif not drive.at_rest:
        verdict = "never stopped"
    else:
        named = any(SENSORS[fault.sensor] in bridge.reason for fault in faults)
        verdict = "stopped" if named else "wrong reason"
    return Ending(verdict, bridge.reason, reaction, distance, peak, off_road)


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
    print_header("Car", "Failed", "Cells", "Drift on", "Stop, named", "Neither", "Spin", "Off road")
    rows = collections.defaultdict(list)
    for cell, ending in endings.items():
        pair = "two alike" if len(set(cell.kinds)) == 1 else "two unlike"
        rows[cell.size, pair if cell.sensors[1:] else "one sensor"].append(ending)
    for (size, failed), row in sorted(rows.items()):
        verdicts = collections.Counter(ending.verdict for ending in row)
        unsafe = sum(not ending.safe for ending in row)
        harm = sum(ending.spun for ending in row), sum(ending.off_road for ending in row)
        print_row(size, failed, len(row), verdicts["drifting"], verdicts["stopped"], unsafe, *harm)
    print()
    for cell, ending in endings.items():
        if ending.spun or not ending.safe:
            print(f"{cell}: {'spun, ' * ending.spun}{ending.verdict} ({ending.reason})")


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
    sys.exit(int(not all(ending.safe for ending in endings.values())))
