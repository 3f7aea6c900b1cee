"""Starts the filter from the last few seconds of samples, once they show a heading."""

import cmath
from collections.abc import Sequence

import numpy as np

from drift_estimation.gnss.antenna_filter import AntennaFilter
from drift_estimation.gnss.measurements import Geometry, Stated
from drift_estimation.gnss.recent import Chord, Stretch, time_of
from drift_model.car.vehicle import Vehicle
from drift_model.types import ImuSample, PoseSample

_HEADED_TIME = 0.5  # Seconds of measured headings to start from.
_FIRST_DOUBT = np.diag([0.5, 0.5, 0.15]) ** 2  # Wide, since the same samples are fused afterwards.


def start(
    motion: AntennaFilter,
    stretch: Stretch,
    headings: Sequence[Stated],
    vehicle: Vehicle,
    car: Geometry,
) -> None:
    """Leaves the filter as it is if neither the stretch nor a second antenna shows a heading."""
    fixes = stretch.fixes
    if len(fixes) < 2:
        return
    headings = [each for each in headings if each.value.t > fixes[-1].t - _HEADED_TIME]
    chord: Chord | None
    yaw: float | None
    if headings:
        t, yaw, *_ = headings[0].value
        chord = Chord(min(fixes[:-1], key=lambda fix: abs(fix.t - t)), fixes[-1])
    else:
        chord = stretch.chord()
        yaw = stretch.rolled_heading(chord, vehicle) if chord else None
    if chord is None or yaw is None:
        return
    turn = cmath.exp(1j * yaw)
    centre = complex(chord.first.x, chord.first.y) - complex(car.ahead, car.left) * turn
    body = chord.velocity / turn
    pose = PoseSample(chord.first.t, centre.real, centre.imag, yaw)
    doubt = 0.1 * vehicle.speed_scale + 0.1 * abs(body) + 2 * abs(body.imag)
    motion.start(pose, body.real, doubt, _FIRST_DOUBT)
    for sample in sorted((*headings, *stretch.samples), key=time_of):
        if isinstance(sample, Stated):
            motion.weigh(sample)
        elif isinstance(sample, ImuSample):
            motion.add(sample)
