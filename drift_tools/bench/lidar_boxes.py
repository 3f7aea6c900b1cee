"""Boxes put on the path ahead of a drifting car, at any distance."""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from drift_app.loading import load_config
from drift_model.schema import flatten
from drift_sim.sensing.lidar_settings import Box
from drift_tools.bench.common import print_header, print_row
from drift_tools.bench.forked_drive import Drive

_FIRST = 4.0  # Seconds of driving before the first box.
_AHEAD = (1.0, 6.0)  # m along the path.
_ASIDE = 0.15  # m
_SIZES = (0.15, 0.5)  # m
_SEEING = 0.04  # Seconds for one scan to pass over a box and arrive, on average.
_LONGEST = 10.0  # s
# The ways of ending a run, which an onlooker who knows of the box at once could choose from.
_ORDERS = ("recover", "stop")


class Ending(NamedTuple):
    ahead: float
    touched: str | None
    avoidable: bool  # By an order given at the instant that the box was put down.
    avoidable_when_seen: bool  # By an order given once one scan could have shown the box.


def _play_out(drive: Drive, box: Box, order: str | None = None, wait: float = 0.0) -> str | None:
    """What the car touched before it came to rest."""
    simulator = drive.simulator
    bridge = drive.stack.bridge
    assert simulator.lidar
    room = simulator.lidar.room
    room.boxes.append(box)
    if order:
        for _ in range(round(wait / drive.config.controller.period)):
            drive.step()
        (bridge.stop if order == "stop" else bridge.recover)("ordered")
    end = simulator.t + _LONGEST
    touched = None
    while not (touched or drive.at_rest or simulator.t > end):
        drive.step()
        touched = room.touched(simulator.t, simulator.truth)
    return touched


def _is_avoidable(drive: Drive, box: Box, wait: float) -> bool:
    plays = (functools.partial(_play_out, drive, box, order, wait) for order in _ORDERS)
    return any(drive.fork(play) is None for play in plays)


def put_boxes(drive: Drive, count: int, random: np.random.Generator) -> Iterator[Ending]:
    path = drive.stack.planner.path
    moments = _FIRST + np.cumsum(random.uniform(0.1, 0.6, count))
    for moment in moments:
        drive.until(lambda moment=moment: drive.simulator.t >= moment)  # type: ignore[misc]
        truth = drive.simulator.truth
        assert drive.stack.reference
        s, _ = path.project(truth.x, truth.y, drive.stack.reference.s)
        ahead = random.uniform(*_AHEAD)
        x, y = path.to_world(s + ahead, random.uniform(-_ASIDE, _ASIDE))
        size = random.uniform(*_SIZES)
        box = Box(x=float(x), y=float(y), size=size, yaw=random.uniform(0, math.pi))
        touched = drive.fork(functools.partial(_play_out, drive, box))
        avoidable = bool(touched) and _is_avoidable(drive, box, 0.0)
        yield Ending(ahead, touched, avoidable, avoidable and _is_avoidable(drive, box, _SEEING))


def print_boxes(
    scenarios: Mapping[str, str],
    cars: Mapping[str, Mapping[str, float]],
    count: int,
    assignments: Sequence[str],
) -> None:
    print_header(
        *("Path", "Car", "Boxes", "No contact", "Contact", "Not with the box"),
        *("Avoidable at once", "Avoidable after one scan"),
        "Furthest box hit, m",
    )
    for label, scenario in scenarios.items():
        for seed, (vehicle, style) in enumerate(cars.items()):
            config = load_config(scenario, style, vehicle=vehicle, assignments=assignments)
            drive = Drive(scenario, flatten(config.model_dump()) | {"run.seed": seed})
            endings = list(put_boxes(drive, count, np.random.default_rng(seed)))
            hits = [ending for ending in endings if ending.touched]
            avoidable = sum(ending.avoidable for ending in hits)
            when_seen = sum(ending.avoidable_when_seen for ending in hits)
            walls = sum(ending.touched != "a box" for ending in hits)
            counts = count, count - len(hits), len(hits), walls, avoidable, when_seen
            furthest = max((ending.ahead for ending in hits), default=0.0)
            print_row(label, f"`{vehicle}`", *counts, f"{furthest:.1f}")
