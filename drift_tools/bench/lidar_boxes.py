"""Boxes put on the path ahead of a drifting car, at any distance."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from drift_app.config import Config
from drift_model.schema import flatten
from drift_sim.sensing.lidar_settings import Box
from drift_tools.bench.forked_drive import Drive
from drift_tools.common.sweep import Record

_FIRST = 4.0  # Seconds of driving before the first box.
_AHEAD = (1.0, 6.0)  # m along the path.
_ASIDE = 0.15  # m
_SIZES = (0.15, 0.5)  # m
_SEEING = 0.04  # Seconds for one scan to pass over a box and arrive, on average.
_LONGEST = 10.0  # s
# The ways of ending a run, which an onlooker who knows of the box at once could choose from.
_ORDERS = ("recover", "stop")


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


def put_boxes(config: Config, count: int) -> Iterator[Record]:
    drive = Drive(None, flatten(config.model_dump()))
    random = np.random.default_rng(config.run.seed)
    path = drive.stack.planner.path
    moments = _FIRST + np.cumsum(random.uniform(0.1, 0.6, count))
    for moment in moments:
        drive.until_time(moment)
        truth = drive.simulator.truth
        assert drive.stack.reference
        s, _ = path.project(truth.x, truth.y, drive.stack.reference.s)
        ahead = random.uniform(*_AHEAD)
        x, y = path.to_world(s + ahead, random.uniform(-_ASIDE, _ASIDE))
        size = random.uniform(*_SIZES)
        box = Box(x=float(x), y=float(y), size=size, yaw=random.uniform(0, math.pi))
        touched = drive.fork(functools.partial(_play_out, drive, box))
        avoidable = bool(touched) and _is_avoidable(drive, box, 0.0)
        yield {
            "contact": bool(touched),
            "wall": touched not in (None, "a box"),
            "hit_at": ahead if touched else None,
            "avoidable": avoidable,
            "avoidable_when_seen": avoidable and _is_avoidable(drive, box, _SEEING),
        }
