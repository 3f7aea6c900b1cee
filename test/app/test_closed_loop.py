import functools

import numpy as np
import pytest

from drift_app import load_config, simulate
from drift_app.scene import build_path
from drift_model.geometry.path import Path


def assert_drifts(result, mean, most, sideslip):
    assert result.outcome == "completed"
    assert result.figures["drifting_share"] == 1
    assert result.figures["lateral_mean_m"] <= mean
    assert result.figures["lateral_max_m"] <= most
    assert result.figures["sideslip_rms_error_rad"] <= sideslip
    assert result.status["solver_failures"] == 0


@pytest.fixture(scope="module")
def clothoids():
    return [simulate(load_config("clothoid", {"run.seed": seed})) for seed in range(4)]


def test_clothoid_meets_its_aim_of_3_cm(clothoids):
    assert np.mean([result.figures["lateral_mean_m"] for result in clothoids]) <= 0.03


def test_clothoid(clothoids):
    for result in clothoids:
        assert_drifts(result, 0.05, 0.35, 0.015)
    assert np.mean([result.figures["steering_activity"] for result in clothoids]) <= 0.1
    result = clothoids[0]
    first = {name: column[0] for name, column in result.truth.items()}
    assert (first["vx"], first["vy"], first["yaw_rate"]) == pytest.approx(
        (50 / 3.6, 0, 0), abs=1e-3
    )
    assert result.truth["s"][-1] >= 265


def test_clothoid_on_a_road_and_car_that_it_was_not_told_of():
    undeclared = {"plant.friction_scale": 0.8, "plant.mass_scale": 1.15, "plant.delay": 0.08}
    config = load_config("clothoid", {**undeclared, "sensors.noise_scale": 2, "run.duration": 8})
    assert_drifts(simulate(config), 0.15, 0.7, 0.05)


def test_a_right_hand_path_from_a_file_away_from_the_origin(tmp_path):
    points = Path.clothoid(-1 / 25, -1 / 35, 130, 5).sample(np.arange(130.0))
    moved = (points.x + 1j * points.y) * np.exp(2j) + 500 - 300j
    np.savetxt(tmp_path / "path.csv", np.c_[moved.real, moved.imag], delimiter=",")
    changes = {"path.file": str(tmp_path / "path.csv"), "reference.sideslip": 0.5}
    result = simulate(load_config("clothoid", changes))
    assert_drifts(result, 0.15, 0.7, 0.05)
    assert result.truth["sideslip"][-1] > 0.4
    assert (result.truth["x"][0], result.truth["y"][0]) == pytest.approx((500, -300), abs=0.01)


def test_donut_from_standstill():
    result = simulate(load_config("donut", {"path.laps": 1}))
    assert result.truth["vx"][0] == 0
    assert_drifts(result, 0.1, 0.35, 0.04)


@functools.cache
def from_part_way(scenario, s):
    at = build_path(load_config(scenario)).sample(s)
    start = {"start.x": float(at.x), "start.y": float(at.y), "start.yaw": float(at.heading)}
    changes = [{**start, "run.duration": 7, "run.seed": seed} for seed in range(4)]
    return [simulate(load_config(scenario, each)) for each in changes]


@pytest.mark.parametrize(("scenario", "s"), [("donut", 25.0), ("clothoid", 130.0)])
def test_a_car_that_starts_part_way_along_the_path_drifts_it(scenario, s):
    for result in from_part_way(scenario, s):
        assert result.truth["s"][0] == pytest.approx(s, abs=0.01)
        assert_drifts(result, 0.2, 0.9, 0.05)  # No worse than today; the aim is below.


WIDE = pytest.mark.xfail(reason="it enters the tighter bend straight, and runs wide")


@pytest.mark.parametrize(
    ("scenario", "s"), [("donut", 25.0), pytest.param("clothoid", 130.0, marks=WIDE)]
)
def test_from_part_way_it_meets_the_aim_for_other_paths(scenario, s):
    for result in from_part_way(scenario, s):
        assert_drifts(result, 0.15, 0.7, 0.05)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("scenario", ["f1tenth_donut", "f1tenth_rwd_donut", "f1tenth_figure8"])
def test_the_f1tenth_cars_drift_closely_and_calmly(scenario, seed):
    result = simulate(load_config(scenario, {"run.seed": seed, "run.duration": 12}))
    assert_drifts(result, 0.03, 0.2, 0.04)
    assert result.figures["steering_activity"] < 0.7


def test_a_four_wheel_drive_plan_holds_its_drift_instead_of_flicking():
    changes = {"vehicle": "f1tenth_drift", "reference.sideslip": 0.8, "path.laps": 1}
    result = simulate(load_config("f1tenth_figure8", changes))
    assert result.completed
    assert result.figures["sideslip_mean_rad"] > 0.6


def test_a_seed_repeats_a_run_exactly():
    first, again, other = (
        simulate(load_config("clothoid", {"run.seed": seed, "run.duration": 1})).truth["y"]
        for seed in (4, 4, 5)
    )
    assert first.tolist() == again.tolist() != other.tolist()


def test_a_car_on_ice_is_reported_as_failed():
    result = simulate(load_config("clothoid", {"plant.friction_scale": 0.1}))
    assert not result.completed
    assert "left the road" in result.outcome or "spun" in result.outcome


def test_a_late_actuator_at_the_start_does_not_pose_as_ice():
    undeclared = {"plant.friction_scale": 1.13, "plant.delay": 0.07, "sensors.noise_scale": 2}
    for seed in range(4):
        config = load_config("clothoid", {**undeclared, "run.seed": seed, "run.duration": 0.5})
        assert simulate(config).control["friction"].min() > 0.8
