"""Random fences across and beside a figure of eight, at both sizes: does the body stay inside?"""

import cmath
import functools
import math
import sys
from collections.abc import Iterator
from typing import NamedTuple

import click
import numpy as np

from drift_control.safety.fence import clearances
from drift_control.safety.geofence import inside
from drift_control.safety.settings import Corners
from drift_tools.bench.common import print_header, print_row
from drift_tools.bench.forked_drive import PLANT, SCENARIOS, Drive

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


def run_fences(size: str, count: int, seed: int = 0) -> Iterator[Ending]:
    drive = Drive(SCENARIOS[size], {**PLANT, "run.seed": seed})
    random = np.random.default_rng(seed)
    for _ in range(count):
        yield drive.fork(functools.partial(play_out, drive, *_draw_fence(drive, random)))


@click.command(help=__doc__)
@click.option("--fences", type=click.IntRange(1), default=200, help="At each size.")
@click.option("--seed", type=click.IntRange(0), default=0)
def main(fences: int, seed: int) -> None:
    columns = "Car", "Fences", "Cross the route", "Of those, reported", "Stops", "Body outside"
    print_header(*columns, "Least clearance (m)")
    breaches = 0
    for size in SCENARIOS:
        endings = list(run_fences(size, fences, seed))
        crossing = [ending for ending in endings if ending.crosses_route]
        outside = sum(ending.clearance < 0 for ending in endings)
        counts = len(endings), len(crossing), sum(ending.warned for ending in crossing)
        stops = sum(ending.tripped for ending in endings)
        print_row(size, *counts, stops, outside, f"{min(e.clearance for e in endings):.2f}")
        breaches += outside
    sys.exit(int(breaches > 0))
