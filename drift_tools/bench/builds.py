"""Which builds of a 1:10 car can drift: drive layout, differentials, height, lock and tyres.

Each build is the stock `f1tenth` with those five changed, and its vehicle file says so. As in
`drift equilibria`, the NMPC has to enter and hold one of the car's two easiest drifts on the
two-track plant, with the VESC's IMU. The lock is that of the weaker side. The stock car has
four-wheel drive, friction 0.5, a height of 64 mm, 0.263 rad of lock and open differentials.
"""

import itertools
from collections.abc import Iterator, Sequence

import click

from drift_model.car.vehicle import load_vehicle
from drift_model.errors import InfeasibleError
from drift_model.schema import updated
from drift_tools.advice.donut import easiest_donut
from drift_tools.bench.runner import Case, Runner, benchmark
from drift_tools.bench.tables import Figure, Finding, count, words
from drift_tools.common.sweep import Record

_LAYOUTS = ("four_wheel", "rear")
_FRICTIONS = (0.3, 0.5, 0.9)  # Hard drift tyres, rubber on a smooth floor, and rubber on carpet.
_HEIGHTS = (0.064, 0.03)  # The Slash, and a flat touring chassis.
_LOCKS = ((-0.263, 0.313), (-0.419, 0.419))  # The stock limits, and the most that a Slash has.
_DIFFERENTIALS = ("open", "limited_slip", "locked")


def _try_build(changes: Record) -> Record:
    try:
        drift = easiest_donut(updated(load_vehicle("f1tenth"), changes)).drift
    except InfeasibleError:
        return {"drifts": False, "drift": "none"}
    radius = 1 / abs(drift.curvature)
    return {"drifts": True, "drift": f"{abs(drift.sideslip):g} rad, {radius:.2g} m"}


@benchmark()
@click.option("--layout", "layouts", type=click.Choice(_LAYOUTS), multiple=True, default=_LAYOUTS)
def main(runner: Runner, layouts: Sequence[str]) -> Iterator[Finding]:
    chassis = list(itertools.product(_HEIGHTS, _LOCKS, _DIFFERENTIALS))[: runner.size(None, 1)]
    cases = []
    for layout, friction, (height, lock, axles) in itertools.product(layouts, _FRICTIONS, chassis):
        labels = {"layout": layout, "friction": friction, "height": height, "lock": -lock[0]}
        build = {"drive.layout": layout, "friction": friction, "cg_height": height}
        build |= {"steering.min": lock[0], "steering.max": lock[1], "drive.differential": axles}
        cases.append(Case({**labels, "axles": axles}, {"changes": build}))
    runs = runner.run(cases, _try_build)
    yield Finding(
        "The sideslip and radius of the drift that each build held, by its differentials.",
        runs,
        by=["layout", "friction", "height", "lock"],
        columns=[Figure(each, "drift", words, where={"axles": each}) for each in _DIFFERENTIALS],
    )
    varied = runner.size(", and varied height, lock and differentials", "")
    yield Finding(
        f"Builds of the F1TENTH car that hold a drift, with other tyres and layout{varied}. "
        "Stock is four_wheel at friction 0.5.",
        runs,
        by=["layout"],
        columns=[Figure(f"μ {mu}", "drifts", count, where={"friction": mu}) for mu in _FRICTIONS],
        page=["layout"],
    )
