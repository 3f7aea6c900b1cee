"""Steady drifts of many cars, a sideslip for each corner, and taking up a plan again."""

import numpy as np
import pytest

from drift_app import load_config, simulate
from drift_app.assembly import build_planner
from drift_model.car.vehicle import load_vehicle
from drift_model.schema import updated
from drift_model.types import Column
from drift_planning.steady.equilibria import EquilibriumSolver
from drift_planning.steady.margins import steady_needs

EIGHT = {"path.laps": 2, "vehicle": "f1tenth_rwd", "reference.sideslip": 0.35}


@pytest.mark.parametrize("curvature", [0.6, -0.4])
def test_the_quick_steady_drifts_are_the_equilibrium_solvers(curvature):
    car = load_vehicle("f1tenth_rwd")
    cars = [car, updated(car, {"friction": 0.6, "cg_height": 0.03})]
    needs = steady_needs(cars, curvature, [0.4, 0.6])
    for row, each in enumerate(cars):
        exact = EquilibriumSolver(each).solve(curvature, sideslip=0.6)
        found = [part[row, 1] for part in needs[:3]]
        assert found == pytest.approx([exact.speed, exact.steering, exact.wheel_speed], abs=3e-3)


def test_a_corner_keeps_its_own_sideslip_on_every_lap():
    corners = [{"s": 15, "sideslip": 0}]
    planner = build_planner(load_config("f1tenth_figure8", EIGHT | {"manoeuvre.corners": corners}))
    assert [corner.radius > 0 for corner in planner.corners] == [True, True]
    assert planner.route[Column.SIDESLIP].min() < -0.3
    assert planner.route[Column.SIDESLIP].max() < 0.2


def test_a_car_at_rest_in_mid_corner_drifts_again():
    route = build_planner(load_config("f1tenth_figure8", EIGHT)).route
    start = {"start.x": Column.X, "start.y": Column.Y, "start.yaw": Column.HEADING}
    start = {key: route.at(14.0, column) for key, column in start.items()}
    result = simulate(load_config("f1tenth_figure8", EIGHT | start | {"run.duration": 6}))
    assert result.completed
    assert np.abs(result.truth["sideslip"][result.truth["t"] > 3]).max() > 0.28
