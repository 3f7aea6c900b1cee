import dataclasses

import numpy as np
import pytest
from cars import LOW_CAR

from drift_app.assembly import build_control, build_planner
from drift_app.closed_loop import simulate
from drift_app.loading import load_config
from drift_control.two_layer.lower_layer import tightening
from drift_control.two_layer.model import SIDESLIP, STEERING, DriftModel, EquilibriumTracker
from drift_model.car.vehicle import load_vehicle
from drift_model.errors import InputError
from drift_model.types import State
from drift_planning.steady.equilibria import EquilibriumSolver

COUPE = load_vehicle("coupe_1830")


class LinearResidual:
    slopes = np.random.default_rng(0).normal(0, 0.01, (4, 6))

    def evaluate(self, features):
        jacobian = np.tile(self.slopes, (len(features), 1, 1))
        return features @ self.slopes.T, jacobian, np.full((len(features), 4), 0.04)


def test_the_force_model_has_the_papers_equilibrium():
    model = DriftModel(COUPE, "force")
    point = EquilibriumTracker(model).solve(1 / 40, STEERING, -0.52)
    assert point[:2] == pytest.approx([18.897, -0.6343], abs=1e-3)
    assert model.features(point)[-1] / COUPE.wheel_radius == pytest.approx(5606, abs=2)


@pytest.mark.parametrize(("name", "radius"), [("coupe_1830", 30), ("bmw_320i", 30), (LOW_CAR, 1.5)])
def test_the_slip_model_has_the_full_models_equilibrium(name, radius):
    vehicle = load_vehicle(name)
    model, full = (
        DriftModel(vehicle, "slip"),
        EquilibriumSolver(vehicle).solve(1 / radius, sideslip=0.5),
    )
    point = EquilibriumTracker(model).solve(1 / radius, SIDESLIP, -0.5)
    found = point[0], model.features(point)[3], point[STEERING]
    assert found == pytest.approx((full.speed, full.wheel_speed, full.steering), rel=0.01)


def test_a_residual_moves_the_equilibrium_and_enters_the_slopes():
    model = DriftModel(COUPE, "slip")
    nominal = EquilibriumTracker(model).solve(1 / 30, SIDESLIP, -0.6)
    model.residual_model = LinearResidual()
    point = EquilibriumTracker(model).solve(1 / 30, SIDESLIP, -0.6)
    rates, slopes, variance = (part[0] for part in model.linearise(point[None]))
    assert np.abs(point - nominal).max() > 0.02
    assert rates == pytest.approx(0, abs=1e-3)
    nudged = model.linearise(point + 1e-6 * np.eye(5)).rates
    assert slopes == pytest.approx((nudged - rates).T / 1e-6, abs=1e-3)
    assert variance == pytest.approx([0.04, 0.04 / point[0] ** 2, 0.04])


def test_the_tightened_bound_is_passed_with_the_risk_asked():
    a, random = np.array([[0.9, 0.3], [-0.2, 0.7]]), np.random.default_rng(0)
    errors = np.zeros((40_000, 2))
    for _ in range(8):
        errors = errors @ a.T + random.normal(0, [0.1, 0.3], errors.shape)
    margin = tightening(np.tile(a, (8, 1, 1)), np.tile([0.01, 0.09], (8, 1)), 0.05)[-1]
    assert (np.abs(errors) > margin).mean(axis=0) == pytest.approx(0.05, abs=0.004)


def test_variance_holds_the_car_further_inside_a_chance_constraint():
    class Unsure(LinearResidual):
        def evaluate(self, features):
            mean, jacobian, variance = super().evaluate(features)
            return 0 * mean, 0 * jacobian, 50 * variance

    def settled_sideslip(residual):
        def give(trial, stack, *_):
            stack.controller.model.residual_model = residual

        config = load_config(
            "two_layer_clothoid", {"two_layer.max_sideslip": 0.5, "run.duration": 3}
        )
        return -simulate(config, give).truth["sideslip"][-1]

    sure = settled_sideslip(None)
    assert sure == pytest.approx(0.5, abs=0.04)
    assert settled_sideslip(Unsure()) < sure - 0.02


@pytest.mark.parametrize(
    ("scenario", "changes", "sideslip", "lateral"),
    [
        ("almpc_clothoid", {"path.curvature": -0.03, "path.end_curvature": -0.05}, 0.63, 1.3),
        ("almpc_clothoid_ppt", {}, -0.63, 0.8),
        ("clothoid", {"controller.type": "two_layer"}, -0.61, 1.2),
    ],
)
def test_it_starts_the_drift_and_holds_it(scenario, changes, sideslip, lateral):
    result = simulate(load_config(scenario, {**changes, "run.duration": 5}))
    assert result.completed
    assert result.truth["sideslip"][-50:] == pytest.approx(sideslip, abs=0.12)
    assert result.figures["lateral_max_m"] < lateral
    if scenario.startswith("almpc"):
        force = result.control["drive_command"] / COUPE.wheel_radius
        assert force.min() >= 0 and force.max() <= 9000 + 1e-6


@pytest.mark.parametrize("scenario", ["two_layer_clothoid", "almpc_clothoid"])
def test_any_state_gives_a_finite_plan_or_the_last_one(scenario):
    config = load_config(scenario)
    stage = build_control(config)
    stage.receive_reference(build_planner(config).route)
    good = State(t=0.0, vx=14.0, wheel_speed=14.0)
    first = stage.step(good)
    assert stage.step(dataclasses.replace(good, t=0.02, vy=np.nan)) is first
    for step, values in enumerate(np.random.default_rng(0).normal(0, 15, (40, 7))):
        names = "x", "y", "yaw", "vx", "vy", "yaw_rate", "wheel_speed"
        plan = stage.step(State(t=0.04 + step / 50, **dict(zip(names, values, strict=True))))
        assert np.isfinite(plan.table).all() and np.abs(plan.table[:, 1]).max() <= 1
    assert stage.step(dataclasses.replace(good, t=1.0)).t == 1.0


def test_the_force_model_refuses_a_car_that_it_cannot_describe():
    with pytest.raises(InputError, match="rear-drive car commanded by torque"):
        DriftModel(load_vehicle("f1tenth"), "force")
