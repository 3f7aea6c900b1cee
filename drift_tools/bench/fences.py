"""Random fences across and beside a figure of eight, at both sizes: does the body stay inside?"""

import cmath
import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import click
import numpy as np

from drift_control.safety.fence import clearances
from drift_control.safety.geofence import inside
from drift_control.safety.settings import Corners
from drift_tools.bench.forked_drive import PLANT, SCENARIOS, Drive
from drift_tools.bench.runner import Case, Runner, benchmark, seed_option
from drift_tools.bench.tables import Figure, Finding, count, smallest, tally
from drift_tools.common.options import set_option
from drift_tools.common.sweep import Record

_FAR = 100.0  # Wheelbases to the fence's other sides.
_BESIDE = 4.0  # Most wheelbases between the path and a fence that does not cross it.
_LONGEST = 40.0  # s


class Ending(NamedTuple):
    crosses_route: bool
    warned: bool
    tripped: bool
    clearance: float  # The least, of any corner of the body; negative outside.


def _draw_fence(drive: Drive, random: np.random.Generator) -> tuple[Corners, bool]:
    """A straight side at any angle. Two in three cross the path, and the rest pass beside it."""
    path = drive.stack.planner.path
    wheelbase = drive.config.vehicle.wheelbase
    at = path.sample(np.linspace(0.0, path.length, 400))
    crosses = random.random() < 2 / 3
    while True:
        outward = cmath.rect(1.0, random.uniform(0.0, math.tau))
        reaches = ((at.x + 1j * at.y) / outward).real
        beside = reaches.max() + random.uniform(0.0, _BESIDE * wheelbase)
        side = random.choice(reaches) if crosses else beside
        # A car that starts at speed must start with room to stop.
        if side - reaches[0] > 2 * wheelbase + drive.speed**2 / 10:
            far = _FAR * wheelbase
            corners = complex(side, far), complex(-far, far), complex(-far, -far), side - 1j * far
            return tuple(((c * outward).real, (c * outward).imag) for c in corners), crosses


def play_out(drive: Drive, fence: Corners, crosses_route: bool = False) -> Ending:
    """Drive one lap, or until the car is at rest."""
    bridge = drive.stack.bridge
    drive.supervise(fence=fence)
    corners: list[complex] = []
    while not drive.at_rest and drive.simulator.t < _LONGEST:
        drive.step()
        reference = drive.stack.reference
        corners.extend(drive.corners)
        if bridge.mode == "driving" and reference and reference.s > drive.stack.planner.path.length:
            break
    signs = [1 if inside(fence, corner.real, corner.imag) else -1 for corner in corners]
    clearance = float((clearances(fence, np.array(corners)) * signs).min())
    return Ending(crosses_route, bool(bridge.warning), "geofence" in bridge.reason, clearance)


def run_fences(
    size: str, fences: int, seed: int = 0, settings: Sequence[str] = ()
) -> Iterator[Ending]:
    drive = Drive(SCENARIOS[size], {**PLANT, "run.seed": seed}, settings)
    random = np.random.default_rng(seed)
    for _ in range(fences):
        yield drive.fork(functools.partial(play_out, drive, *_draw_fence(drive, random)))


def _records(**arguments: Any) -> Iterator[Record]:
    for ending in run_fences(**arguments):
        reported = ending.warned if ending.crosses_route else None
        yield {**ending._asdict(), "reported": reported, "inside": ending.clearance >= 0}


@benchmark(strict=True, fences=8)
@click.option("--fences", type=click.IntRange(1), default=200, help="At each size.")
@seed_option
@set_option
def main(runner: Runner, fences: int, seed: int) -> Iterator[Finding]:
    shared = {"fences": fences, "seed": seed, "settings": runner.assignments}
    yield Finding(
        "Random fences cross or skirt a figure of eight, at both sizes, on the two-track plant.",
        runner.run([Case({"car": size}, {"size": size, **shared}) for size in SCENARIOS], _records),
        by=["car"],
        columns=[
            Figure("Body inside", "inside", count, least=1),
            Figure("Crossings reported beforehand", "reported", count, least=1),
            tally("Stops", "tripped", on_page=False),
            Figure("Least clearance, m", "clearance", smallest, ".2f", on_page=False),
        ],
        page=[],
    )
