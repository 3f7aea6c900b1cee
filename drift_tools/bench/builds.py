"""Which builds of a 1:10 car can drift: drive layout, differentials, height, lock and tyres.

Each build is the stock `f1tenth` with those five changed, and its vehicle file says so. As in
`drift equilibria`, the NMPC has to enter and hold one of the car's two easiest drifts on the
two-track plant, with the VESC's IMU.
"""

import itertools

import click

from drift_model.car.vehicle import load_vehicle
from drift_model.errors import InfeasibleError
from drift_model.schema import updated
from drift_tools.advice.donut import easiest_donut
from drift_tools.bench.common import print_header, print_row
from drift_tools.common.sweep import Record, Workers

_LAYOUTS = ("four_wheel", "rear")
_FRICTIONS = (0.3, 0.5, 0.9)  # Hard drift tyres, rubber on a smooth floor, and rubber on carpet.
_HEIGHTS = (0.03, 0.064)  # A flat touring chassis, and the Slash.
_LOCKS = ((-0.263, 0.313), (-0.419, 0.419))  # The stock limits, and the most that a Slash has.
_DIFFERENTIALS = ("open", "limited_slip", "locked")


def _try_build(changes: Record) -> Record:
    try:
        drift = easiest_donut(updated(load_vehicle("f1tenth"), changes)).drift
    except InfeasibleError:
        return {"cell": "none"}
    return {"cell": f"{abs(drift.sideslip):g} rad, {1 / abs(drift.curvature):.2g} m"}


@click.command(help=__doc__)
@click.option("--layout", "layouts", type=click.Choice(_LAYOUTS), multiple=True, default=_LAYOUTS)
def main(layouts: tuple[str, ...]) -> None:
    with Workers() as workers:
        for layout in layouts:
            print_header(f"Friction, `{layout}`", "Height", "Lock", *_DIFFERENTIALS)
            for friction, height, (right, left) in itertools.product(_FRICTIONS, _HEIGHTS, _LOCKS):
                build = {"drive.layout": layout, "friction": friction, "cg_height": height}
                build |= {"steering.min": right, "steering.max": left}
                jobs = [build | {"drive.differential": each} for each in _DIFFERENTIALS]
                cells = [result["cell"] for result in workers.map(_try_build, jobs)]
                print_row(friction, f"{1000 * height:g} mm", f"{-right:g} rad", *cells)
