"""Failed servos and motors, a lost pose, and a car that is pinned, pushed or lifted, inside walls.

Each cell is played out in a fork of one healthy drive, and is judged from the plant's truth. It is
good if the car drives on or comes to rest, on the road, with no spin and no contact.
"""

import collections
import functools
import sys
from collections.abc import Iterator, Sequence

import click
import numpy as np

from drift_sim.mishaps import KINDS, Mishap
from drift_sim.sensing.faults import SensorFault
from drift_tools.bench.common import print_header, print_row
from drift_tools.bench.forked_drive import WALLED, Drive, Ending

LOST = "pose lost"
CASES = (*(f"{part} {kind}" for part, kinds in KINDS.items() for kind in kinds), LOST)
_PUSH = 0.5  # Speed scales.


def play_out(drive: Drive, case: str) -> Ending:
    simulator = drive.simulator
    if case == LOST:
        simulator.add_faults([SensorFault(sensor="pose", kind="gap", start=simulator.t)])
    else:
        part, kind = case.split()
        size = _PUSH * drive.config.vehicle.speed_scale if kind == "pushed" else None
        mishap = {"part": part, "kind": kind, "start": simulator.t, "size": size}
        simulator.mishaps.add([Mishap.model_validate(mishap)])
    ending = drive.play_out()
    # A car that is held has no sideslip of its own.
    return ending._replace(sideslip=0.0) if case in ("body pinned", "body lifted") else ending


def run_cells(
    car: str, moments: int, cases: Sequence[str] = CASES, seed: int = 0
) -> Iterator[tuple[str, float, Ending]]:
    drive = Drive.walled(car, seed)
    for t in drive.moments(moments):
        for case in cases:
            yield case, t, drive.fork(functools.partial(play_out, drive, case))


def _print_row(car: str, case: str, endings: list[Ending]) -> None:
    harms = collections.Counter(ending.harm for ending in endings)
    impacts = [ending.impact for ending in endings if ending.impact is not None]
    reactions = [ending.reaction for ending in endings if not ending.drives_on]
    print_row(
        *(car, case, len(endings), harms[""], harms["left the road"], harms["spun"]),
        f"{len(impacts)}, at up to {max(impacts):.1f} m/s" if impacts else 0,
        f"{np.median(reactions):.2f}, {max(reactions):.2f}" if reactions else "",
    )


@click.command(help=__doc__)
@click.option("--car", "cars", type=click.Choice(list(WALLED)), multiple=True, default=list(WALLED))
@click.option("--case", "cases", type=click.Choice(CASES), multiple=True, default=CASES)
@click.option("--moments", type=click.IntRange(1), default=20, help="For each car and case.")
@click.option("--seed", type=click.IntRange(0), default=0)
def main(cars: Sequence[str], cases: Sequence[str], moments: int, seed: int) -> None:
    columns = "Car", "Mishap", "Cells", "Good", "Off road", "Spin", "Contact"
    print_header(*columns, "Run ended after: median, longest (s)")
    harmed = False
    for car in cars:
        rows = collections.defaultdict(list)
        for case, t, ending in run_cells(car, moments, cases, seed):
            rows[case].append(ending)
            harmed |= bool(ending.harm)
            print(f"{car}, {case} at {t:.2f} s: {ending}", file=sys.stderr, flush=True)
        for case, endings in rows.items():
            _print_row(car, case, endings)
    sys.exit(int(harmed))
