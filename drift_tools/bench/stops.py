"""Ordinary stops inside walls, and false stops in honest drifting on each plant.

A stop of a car that has truly spun or left the road is not a false one.
"""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import click

from drift_control.safety.drive_out import FINISHED
from drift_tools.bench.forked_drive import PLANT, WALLED, Drive, Ending
from drift_tools.bench.runner import Case, Runner, benchmark
from drift_tools.bench.tables import Figure, Finding, count, largest, tally, total
from drift_tools.common.options import set_option
from drift_tools.common.sweep import Record

_RUN = 60.0  # Seconds before the next seed.
_SHORTEST = 1.0  # s. A shorter run would end before the car has set off.
_OPEN = {**PLANT, "plant.differential": "open"}
HONEST: dict[str, list[tuple[str, dict[str, Any]]]] = {
    "two_track, 1:10": [
        (scenario, {})
        for scenario in ("f1tenth_donut", "f1tenth_rwd_donut", "f1tenth_figure8", "f1tenth_lidar")
    ],
    "two_track, full size": [
        (scenario, PLANT) for scenario in ("figure8", "clothoid", "donut", "figure8_handbrake")
    ],
    "two_track, open differential": [("figure8", _OPEN), ("clothoid", _OPEN), ("donut", _OPEN)],
    "commonroad": [("figure8", {}), ("clothoid", {}), ("donut", {})],
    "multibody": [("figure8_multibody", {}), ("clothoid_multibody", {})],
    "multibody, GNSS": [
        (scenario, {"plant.type": "multibody"}) for scenario in ("figure8_gnss", "clothoid_gnss")
    ],
    "mujoco": [("racecar_drift", {}), ("racecar_figure8", {}), ("racecar_circle", {})],
}


def _time_is_up(drive: Drive) -> Ending:
    drive.supervise(time_limit=0.1)
    return drive.play_out()


def ordinary_stops(car: str, moments: int, settings: Sequence[str] = ()) -> Iterator[Ending]:
    drive = Drive.walled(car, assignments=settings)
    for _ in drive.moments(moments):
        yield drive.fork(functools.partial(_time_is_up, drive))


def false_stops(plant: str, seconds: float, settings: Sequence[str] = ()) -> Iterator[str]:
    """Drive the plant's scenarios in turn, each run with a new seed, for this long in all."""
    longest = min(_RUN, seconds / len(HONEST[plant]))  # So that each has its turn.
    seed = 0
    while seconds > _SHORTEST:
        scenario, changes = HONEST[plant][seed % len(HONEST[plant])]
        drive = Drive(scenario, {**changes, "run.seed": seed}, settings)
        bridge = drive.stack.bridge
        while bridge.mode in ("armed", "driving") and drive.simulator.t < min(longest, seconds):
            drive.step()
        deserved = bridge.reason.startswith(FINISHED) or drive.judged & {"spun", "left the road"}
        if bridge.mode != "driving" and not deserved:
            yield f"{scenario}, seed {seed}, {drive.simulator.t:.2f} s: {bridge.reason}"
        seconds -= drive.simulator.t
        seed += 1


def _stop(**arguments: Any) -> Iterator[Record]:
    for moment, ending in enumerate(ordinary_stops(**arguments)):
        yield ending.record(f"moment {moment}")


def _drive_on(**arguments: Any) -> Record:
    stops = list(false_stops(**arguments))
    return {"false_stops": len(stops), "problem": "; ".join(stops)}


@benchmark(strict=True, moments=8, minutes=1)
@click.option("--moments", type=click.IntRange(0), default=200, help="Ordinary stops of each car.")
@click.option("--minutes", type=click.FloatRange(0), default=30.0, help="On each plant.")
@click.option(
    "--plant", "plants", type=click.Choice(list(HONEST)), multiple=True, default=[*HONEST]
)
@set_option
def main(runner: Runner, moments: int, minutes: float, plants: Sequence[str]) -> Iterator[Finding]:
    if moments:
        shared: Record = {"moments": moments, "settings": runner.assignments}
        yield Finding(
            f"The time limit stops {len(WALLED)} cars inside walls, at {moments} moments each.",
            runner.run([Case({"car": car}, {"car": car, **shared}) for car in WALLED], _stop),
            by=["car"],
            columns=[
                Figure("Unharmed", "unharmed", count, least=1),
                tally("Contacts", "contact", on_page=False),
                Figure("Longest, m", "distance", largest, ".1f", on_page=False),
            ],
            page=[],
        )
    if minutes:
        shared = {"seconds": 60 * minutes, "settings": runner.assignments}
        cases = [Case({"plant": plant}, {"plant": plant, **shared}) for plant in plants]
        yield Finding(
            f"Healthy cars drift for {60 * minutes:g} s in each of {len(plants)} simulations.",
            runner.run(cases, _drive_on),
            by=["plant"],
            columns=[Figure("False stops", "false_stops", total, ".0f", most=0)],
            page=[],
        )
