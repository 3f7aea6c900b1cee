"""Failed servos and motors, a lost pose, and a car that is pinned, pushed or lifted, inside walls.

Each cell is played out in a fork of one healthy drive, and is judged from the plant's truth. It is
good if the car drives on or comes to rest, on the road, with no spin and no contact. The 1:10 cars
lap the hall on their lidar, the stock car with grip. The BMW drives its figure of eight inside the
fence that `drift commission` would propose. None has a steering sensor.

A stuck servo is noticed late: near the angle that is needed it changes nothing at first, and
sliding front tyres give nearly the same force at any angle. A drift in the hall passes nearer to
the walls than any stop, so a car with a dead servo hits them.
"""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import click

from drift_sim.mishaps import KINDS, Mishap
from drift_sim.sensing.faults import SensorFault
from drift_tools.bench.forked_drive import WALLED, Drive, Ending
from drift_tools.bench.runner import Case, Runner, benchmark, seed_option
from drift_tools.bench.tables import Figure, Finding, count, largest, median, tally
from drift_tools.common.options import set_option
from drift_tools.common.sweep import Record

LOST = "pose lost"
CASES = (*(f"{part} {kind}" for part, kinds in KINDS.items() for kind in kinds), LOST)
_REACTION_AIMS = {"servo stuck": 0.6}  # s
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
    car: str,
    moments: int,
    cases: Sequence[str] = CASES,
    seed: int = 0,
    settings: Sequence[str] = (),
) -> Iterator[tuple[str, float, Ending]]:
    drive = Drive.walled(car, seed, settings)
    for t in drive.moments(moments):
        for case in cases:
            yield case, t, drive.fork(functools.partial(play_out, drive, case))


def _records(**arguments: Any) -> Iterator[Record]:
    for case, t, ending in run_cells(**arguments):
        labels = {"mishap": case, "t": t, "reaction_aim": _REACTION_AIMS.get(case)}
        yield labels | ending.record(f"at {t:.2f} s")


@benchmark(strict=True, moments=3)
@click.option("--car", "cars", type=click.Choice(list(WALLED)), multiple=True, default=list(WALLED))
@click.option("--case", "cases", type=click.Choice(CASES), multiple=True, default=CASES)
@click.option("--moments", type=click.IntRange(1), default=20, help="For each car and case.")
@seed_option
@set_option
def main(
    runner: Runner, cars: Sequence[str], cases: Sequence[str], moments: int, seed: int
) -> Iterator[Finding]:
    shared = {"moments": moments, "cases": cases, "seed": seed, "settings": runner.assignments}
    yield Finding(
        f"Each mishap strikes {len(cars)} cars inside walls at {moments} moments, on the two-track "
        "plant. Harm is contact, a spin or leaving the road.",
        runner.run([Case({"car": car}, {"car": car, **shared}) for car in cars], _records),
        by=["car", "mishap"],
        columns=[
            Figure("Unharmed", "unharmed", count, least=1),
            tally("Off road", "harm", "left the road", on_page=False),
            tally("Spun", "harm", "spun", on_page=False),
            tally("Contacts", "contact", most=0),
            Figure("Fastest contact, m/s", "impact", largest, ".1f", on_page=False),
            Figure("Median reaction, s", "reaction", median, ".2f", most="reaction_aim"),
            Figure("Slowest, s", "reaction", largest, ".2f", on_page=False),
        ],
        page=["mishap"],
    )
