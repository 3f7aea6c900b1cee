"""Which builds of a 1:10 car can drift: drive layout, differentials, height, lock and tyres.

Each build is the stock `f1tenth` with those five changed. The planner chooses the steady drift that
leaves it the most steering. The NMPC then has to enter and hold that drift on the two-track plant,
with the VESC's IMU, turning to the side on which the steering is weaker.
"""

import contextlib
import functools
import itertools
from typing import Any, NamedTuple

import click

from drift_app.loading import load_config
from drift_model.errors import InfeasibleError
from drift_model.schema import updated
from drift_model.vehicle import Vehicle, load_vehicle
from drift_planning.equilibria import Equilibrium, EquilibriumSolver, shortfall
from drift_tools.bench.common import print_header, print_row
from drift_tools.bench.robustness import is_drifting, verdict
from drift_tools.common.sweep import Record, Workers, run_scenario, scenario_job

_LAYOUTS = ("four_wheel", "rear")
_FRICTIONS = (0.3, 0.5, 0.9)  # Hard drift tyres, rubber on a smooth floor, and rubber on carpet.
_HEIGHTS = (0.014, 0.03, 0.05, 0.074)
_LOCKS = (0.263, 0.42, 0.6)  # The first is the stock car's, to the right.
_DIFFERENTIALS = {"open": "O", "limited_slip": "S", "locked": "L"}
_RADII = (1.0, 1.5, 2.5)
_SIDESLIPS = (0.7, 0.5, 0.35)
_DURATION = 15.0  # s
_WHEEL_SPEED_SHARE = 0.9  # The rest is left to the controller.
_LARGEST_ERROR = 0.1  # rad RMS


class Build(NamedTuple):
    layout: str
    friction: float
    height: float
    lock: float

    def changes(self) -> dict[str, Any]:
        """To the stock vehicle file."""
        return {
            "drive.layout": self.layout,
            "friction": self.friction,
            "cg_height": self.height,
            "steering.min": -self.lock,
            "steering.max": max(self.lock, _stock().steering.max),
        }


@functools.cache
def _stock() -> Vehicle:
    return load_vehicle("f1tenth")


def easiest_drift(build: Build) -> Equilibrium | None:
    """The drift that needs the least steering, turned so as to steer right; None if out of lock."""
    vehicle = updated(_stock(), build.changes())
    solver = EquilibriumSolver(vehicle)
    drifts = []
    for radius, sideslip in itertools.product(_RADII, _SIDESLIPS):
        with contextlib.suppress(InfeasibleError):
            drift = solver.solve(1 / radius, sideslip=sideslip)
            drift = drift.mirrored() if drift.steering > 0 else drift
            spare = drift.wheel_speed <= _WHEEL_SPEED_SHARE * vehicle.drive.max_wheel_speed
            if spare and not shortfall(vehicle, drift):
                drifts.append(drift)
    return min(drifts, key=lambda drift: abs(drift.steering), default=None)


def job(build: Build, drift: Equilibrium, differential: str) -> Record:
    settings = {f"vehicle.{key}": value for key, value in build.changes().items()}
    settings |= {
        "path.curvature": drift.curvature,
        "reference.sideslip": abs(drift.sideslip),
        "plant.differential": differential,
        "run.duration": _DURATION,
    }
    return scenario_job(load_config("f1tenth_donut", settings))


def holds(result: Record) -> bool:
    return is_drifting(result) and result["sideslip_rms_error_rad"] < _LARGEST_ERROR


def _cell(build: Build, workers: Workers, verdicts: list[str]) -> str:
    drift = easiest_drift(build)
    if drift is None:
        return "no drift"
    results = workers.map(run_scenario, [job(build, drift, each) for each in _DIFFERENTIALS])
    verdicts += map(verdict, results)
    marks = zip(_DIFFERENTIALS.values(), results, strict=True)
    held = " ".join(mark for mark, result in marks if holds(result)) or "not held"
    return f"{held} ({abs(drift.sideslip):g} rad, {1 / abs(drift.curvature):g} m)"


@click.command(help=__doc__)
@click.option("--layout", "layouts", type=click.Choice(_LAYOUTS), multiple=True, default=_LAYOUTS)
def main(layouts: tuple[str, ...]) -> None:
    verdicts: list[str] = []
    with Workers() as workers:
        for layout in layouts:
            locks = (f"Lock {lock:g} rad" for lock in _LOCKS)
            print_header(f"Friction, `{layout}`", "Height", *locks)
            for friction, height in itertools.product(_FRICTIONS, _HEIGHTS):
                builds = (Build(layout, friction, height, lock) for lock in _LOCKS)
                cells = [_cell(build, workers, verdicts) for build in builds]
                print_row(friction, f"{1000 * height:g} mm", *cells)
    print(
        "\nThe differentials that held the drift: O open, S limited slip, L locked. "
        f"Of {len(verdicts)} runs, {verdicts.count('spun')} spun and "
        f"{verdicts.count('left the road')} left the road."
    )
