"""Ordinary stops inside walls, and false stops in honest drifting on each plant."""

import functools
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import click

from drift_control.safety.drive_out import FINISHED
from drift_tools.bench.common import print_header, print_row
from drift_tools.bench.forked_drive import PLANT, WALLED, Drive, Ending

_RUN = 60.0  # Seconds before the next seed.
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
    "mujoco": [("racecar_drift", {}), ("racecar_figure8", {}), ("racecar_circle", {})],
}


def _time_is_up(drive: Drive) -> Ending:
    drive.supervise(time_limit=0.1)
    return drive.play_out()


def ordinary_stops(car: str, moments: int, seed: int = 0) -> Iterator[Ending]:
    drive = Drive.walled(car, seed)
    for _ in drive.moments(moments):
        yield drive.fork(functools.partial(_time_is_up, drive))


def false_stops(plant: str, seconds: float) -> Iterator[str]:
    """Drive the plant's scenarios in turn, each run with a new seed, for this long in all."""
    seed = 0
    while seconds > 0:
        scenario, settings = HONEST[plant][seed % len(HONEST[plant])]
        drive = Drive(scenario, {**settings, "run.seed": seed})
        bridge = drive.stack.bridge
        while bridge.mode in ("armed", "driving") and drive.simulator.t < min(_RUN, seconds):
            drive.step()
        deserved = bridge.reason.startswith(FINISHED) or drive.judged & {"spun", "left the road"}
        if bridge.mode != "driving" and not deserved:
            yield f"{scenario}, seed {seed}, {drive.simulator.t:.2f} s: {bridge.reason}"
        seconds -= drive.simulator.t
        seed += 1


@click.command(help=__doc__)
@click.option("--moments", type=click.IntRange(0), default=200, help="Ordinary stops of each car.")
@click.option("--minutes", type=click.FloatRange(0), default=30.0, help="On each plant.")
@click.option("--plant", "plants", type=click.Choice(list(HONEST)), multiple=True)
def main(moments: int, minutes: float, plants: Sequence[str]) -> None:
    failures = 0
    if moments:
        print_header("Car", "Stops", "Contact", "Spin", "Off road", "Longest (m)")
        for car in WALLED:
            endings = list(ordinary_stops(car, moments))
            hits = sum(ending.impact is not None for ending in endings)
            counts = sum(e.spun for e in endings), sum(e.off_road for e in endings)
            print_row(car, moments, hits, *counts, f"{max(e.distance for e in endings):.1f}")
            failures += sum(bool(ending.harm) for ending in endings)
    if minutes:
        print_header("Plant", "Minutes", "False stops", "Reasons")
        for plant in plants or HONEST:
            stops = list(false_stops(plant, 60 * minutes))
            print_row(plant, minutes, len(stops), "; ".join(stops))
            failures += len(stops)
    sys.exit(int(failures > 0))
