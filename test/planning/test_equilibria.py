import casadi as ca
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import fsolve

from drift_model.car.force_model import force_model_rates
from drift_model.car.parameters import Parameters
from drift_model.car.vehicle import load_vehicle
from drift_model.errors import InfeasibleError
from drift_model.geometry.path import Path
from drift_model.schema import updated
from drift_model.types import Column, Progress, State
from drift_planning.equilibrium_planner import EquilibriumPlanner
from drift_planning.paths import figure_of_eight
from drift_planning.planner import PathReference
from drift_planning.settings import ReferenceSettings
from drift_planning.steady.equilibria import EquilibriumSolver

BMW = load_vehicle("bmw_320i")
COUPE = EquilibriumSolver(load_vehicle("drift_coupe"))


# Zhou et al.'s model and car, solved independently.
@pytest.mark.parametrize(
    ("radius", "speed", "sideslip", "steering", "force", "eigenvalues"),
    [
        (40, 18.897, -0.6343, -0.52, 5606, None),
        (40, 18.922, -0.61, -0.4942, 5470, (3.12, 0.028, -5.58)),
        (21, 13.595, -0.61, -0.4715, 5585, (2.85, 0.077, -6.82)),
    ],
)
def test_the_force_models_reference_values(radius, speed, sideslip, steering, force, eigenvalues):
    state, inputs = ca.SX.sym("state", 3), ca.SX.sym("inputs", 2)
    car = Parameters.of(load_vehicle("coupe_1830"))
    rates = ca.vertcat(*force_model_rates(car, *ca.vertsplit(state), *ca.vertsplit(inputs)))
    model = ca.Function("model", [state, inputs], [rates, ca.jacobian(rates, state)])

    def at(speed, *inputs):
        return [each.full() for each in model([speed, sideslip, speed / radius], inputs)]

    expected = np.array([speed, steering, force])
    found = fsolve(lambda unknowns: at(*unknowns)[0].ravel(), 1.01 * expected)
    assert found == pytest.approx(expected, rel=2e-4)
    if eigenvalues:
        growth = np.sort(np.linalg.eigvals(at(*found)[1]).real)[::-1]
        assert growth == pytest.approx(eigenvalues, rel=0.01)


def test_four_wheel_drive_steers_into_the_turn():
    vehicle = updated(load_vehicle("f1tenth"), {"cg_height": 0})
    point = EquilibriumSolver(vehicle).solve(1 / 1.5, sideslip=0.5)
    assert point.steering == pytest.approx(0.16, abs=0.03)
    assert (point.speed, point.wheel_speed) == pytest.approx((2.7, 3.3), rel=0.03)


@settings(max_examples=20)
@given(st.floats(10, 60), st.floats(0.5, 0.9))
def test_hands_mirror_and_steering_gives_the_sideslip_back(radius, sideslip):
    left = COUPE.solve(1 / radius, sideslip=sideslip)
    assert COUPE.solve(-1 / radius, sideslip=sideslip) == pytest.approx(left.mirrored())
    again = COUPE.solve(-1 / radius, steering=-left.steering)
    assert again.sideslip == pytest.approx(sideslip, abs=1e-5)


def test_a_sweep_stays_on_one_branch():
    solver, point, steering = EquilibriumSolver(BMW), None, []
    for radius in np.geomspace(60, 8, 50):
        point = solver.solve(1 / radius, sideslip=0.61, near=point)
        steering.append(point.steering)
    assert np.abs(np.diff(steering)).max() < 0.01


def planner(vehicle=BMW, curvature=0.04, speed=14.0, **reference):
    path = Path.clothoid(curvature, 1.5 * curvature, 200, 5)
    return EquilibriumPlanner(vehicle, ReferenceSettings(**reference), path, 200, speed)


def test_speed_follows_the_root_of_estimated_friction_and_sideslip_does_not():
    dry, wet = (
        planner(sideslip=0.6).update(Progress(0, 100, 0, 0, 14, share * BMW.friction))
        for share in (1, 0.81)
    )
    assert wet.at(110, Column.SPEED) / dry.at(110, Column.SPEED) == pytest.approx(0.9, abs=0.02)
    assert wet.at(110, Column.SIDESLIP) == pytest.approx(-0.6)


def test_from_rest_the_drift_waits_for_speed():
    route = planner(curvature=-0.04, speed=0.0, sideslip=0.6).route
    assert abs(route.at(10, Column.SIDESLIP)) < 0.06
    assert route.at(80, Column.SIDESLIP) == pytest.approx(0.6)


def test_a_path_that_cannot_be_drifted_is_refused_with_place_and_cause():
    with pytest.raises(InfeasibleError, match=r"at 0 m it needs 0\.4\d rad of steering.*has 0\.31"):
        planner(updated(BMW, {"steering.min": -0.31}), sideslip=0.6)


def test_a_refused_change_leaves_the_reference_as_it_was():
    unchanged = planner(sideslip=0.6)
    with pytest.raises(InfeasibleError):
        unchanged.configure(BMW, ReferenceSettings(sideslip=1.3))
    reference = unchanged.update(Progress(0, 100, 0, 0, 14, BMW.friction))
    assert reference.at(110, Column.SIDESLIP) == pytest.approx(-0.6)


def test_progress_counts_laps():
    path = Path.circle(0.1, 3)
    stage = PathReference(path)
    for t in np.arange(0, 20, 0.1):
        x, y = path.to_world(10 * t, 0.5)
        progress = stage.update(State(t=t, x=float(x), y=float(y), yaw=t, vx=10))
        assert (progress.s, progress.lateral) == pytest.approx((10 * t, 0.5), abs=1e-3)


def test_a_first_estimate_that_rolls_backwards_keeps_to_the_branch_ahead():
    stage = PathReference(figure_of_eight(1.2, 0.5, 0.65))
    assert stage.update(State(t=0.1, x=-0.04, y=-0.01, vx=-0.54, vy=-0.13)).s < 0.1
