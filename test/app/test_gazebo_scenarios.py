"""The RACECAR's scenarios on both engines, and the world and truth of a Gazebo server."""

import cmath
import functools
import math
import random
from xml.etree import ElementTree

import numpy as np
import pytest

from drift_app.assembly import build_planner
from drift_app.closed_loop import simulate
from drift_app.gazebo import GazeboTruth, ignored_in_gazebo, write_world
from drift_app.loading import load_config
from drift_io.topics.gazebo import Joints
from drift_io.topics.topic import Odometry
from drift_model.errors import InfeasibleError
from drift_model.statistics import rms
from drift_model.types import ImuSample


def figures_of(scenario, engine, changes):
    if engine == "mujoco":
        pytest.importorskip("mujoco")
    result = simulate(load_config(scenario, {"plant.type": engine, **changes}))
    assert result.completed, result.outcome
    return result.figures


@functools.cache
def mean_errors(scenario, laps, engine):
    """Lateral and sideslip, over three seeds."""
    runs = [figures_of(scenario, engine, {"path.laps": laps, "run.seed": s}) for s in range(3)]
    assert min(run["sideslip_mean_rad"] for run in runs) > 0.4
    return np.mean([(run["lateral_mean_m"], run["sideslip_rms_error_rad"]) for run in runs], axis=0)


SQUARE = pytest.mark.xfail(reason="Gazebo's friction square is unlike the model in a reversal")


@pytest.mark.parametrize(
    ("scenario", "laps", "engine"),
    [
        ("racecar_circle", 3, "mujoco"),
        ("racecar_figure8", 2, "mujoco"),
        pytest.param("racecar_circle", 3, "gazebo", marks=pytest.mark.gazebo),
        pytest.param("racecar_figure8", 2, "gazebo", marks=[pytest.mark.gazebo, SQUARE]),
    ],
)
def test_nmpc_drifts_the_path_within_its_aims(scenario, laps, engine):
    lateral, sideslip = mean_errors(scenario, laps, engine)
    assert lateral < 0.03 and sideslip < 0.05


@pytest.mark.gazebo
def test_the_figure_of_eight_on_gazebos_physics_gets_no_worse():
    lateral, sideslip = mean_errors("racecar_figure8", 2, "gazebo")
    assert lateral < 0.045 and sideslip < 0.075


@pytest.mark.gazebo
def test_the_default_scenario_is_a_steady_drift_on_gazebos_physics():
    figures = figures_of("racecar_drift", "gazebo", {"run.duration": 4})
    assert figures["yaw_rate_mean_rad_s"] == pytest.approx(5.5, rel=0.01)
    assert figures["yaw_rate_rms_error_rad_s"] < 0.1
    assert figures["signed_sideslip_mean_rad"] < -0.4


@pytest.fixture(scope="module")
def parkings():
    """The aim's thirty starts, within half a metre of the plan's."""
    starts = np.random.default_rng(0).uniform(-0.5, 0.5, (30, 2)).tolist()
    runs = [
        figures_of("racecar_parking", "gazebo", {"start.x": x, "start.y": y, "run.seed": seed})
        for seed, (x, y) in enumerate(starts)
    ]
    return {key: np.array([run[key] for run in runs]) for key in runs[0]}


@pytest.mark.gazebo
def test_the_car_parks_on_gazebos_physics(parkings):
    assert parkings["position_error_m"].mean() < 0.05  # No worse than today; the aim is below.
    assert rms(parkings["heading_error_rad"]) < 0.1
    assert parkings["sideslip_peak_rad"].min() > 0.4


@pytest.mark.gazebo
@pytest.mark.xfail(reason="it slides further on Gazebo's friction square than the model does")
def test_parking_on_gazebos_physics_meets_its_aim_of_3_cm(parkings):
    assert parkings["position_error_m"].mean() < 0.03


@pytest.mark.gazebo
def test_a_leap_of_the_estimated_friction_does_not_send_the_car_past_its_place():
    start = {"start.x": -0.46, "start.y": -0.48, "run.seed": 1}
    assert figures_of("racecar_parking", "gazebo", start)["position_error_m"] < 0.1


def test_a_plan_is_limited_by_the_rear_wheels_speed_and_not_by_the_mean():
    with pytest.raises(InfeasibleError, match=r"needs 5\.\d+ m/s of wheel speed"):
        build_planner(load_config("racecar_circle", {"path.curvature": 0.5}))


def test_the_world_holds_the_car_at_its_start_and_the_path_as_paint(tmp_path):
    changes = {"start.x": 0.25, "start.yaw": 0.5, "plant.friction_scale": 0.8}
    write_world(load_config("racecar_circle", changes), tmp_path / "world.sdf")
    assert (tmp_path / "world.sdf").read_text().count("<fdir1 gz:expressed_in=") == 4
    world = ElementTree.parse(tmp_path / "world.sdf").find("world")
    car, paint = (world.find(f"model[@name='{name}']") for name in ("racecar", "path"))
    assert list(map(float, car.findtext("pose").split())) == [0.25, 0, 0, 0, 0, 0.5]
    assert {float(mu.text) for mu in car.iter("mu")} == {0.8}
    assert paint.find(".//collision") is None
    strokes = [each for each in paint.iter("visual") if each.get("name").startswith("path")]
    x, y = np.array([each.findtext("pose").split()[:2] for each in strokes], dtype=float).T
    assert np.hypot(x, y - 1) == pytest.approx(1, abs=0.005)
    assert (x.min(), x.max(), y.max()) == pytest.approx((-1, 1, 2), abs=0.02)


def test_settings_that_a_server_cannot_honour_are_named():
    changes = {"plant.delay": 0.02, "plant.friction_scale": 0.8, "start.speed": 1}
    assert ignored_in_gazebo(load_config("racecar_circle")) == []
    ignored = ignored_in_gazebo(load_config("racecar_circle", changes))
    assert ignored == ["plant.delay", "start.speed"]


def messages_of_a_drift(steps, yaw_rate=5.5, velocity=1.3 - 0.7j):
    """As Gazebo sends them, with an odometry twist that is of no use."""
    place, acceleration = 0j, 1j * yaw_rate * velocity
    for step in range(1, steps):
        t = step / 1000
        place += velocity * cmath.exp(1j * yaw_rate * t) / 1000
        yield from [Joints(t, 0.1, (20.0, 30.0, 50.0, 60.0))] * (
            100 if step == 700 else 1
        )  # Paused.
        if step % 5 == 0:
            yield ImuSample(t, acceleration.real, acceleration.imag, yaw_rate)
        if step % 5 == 2:
            yaw = math.remainder(yaw_rate * t, math.tau)
            yield Odometry(t, place.real, place.imag, yaw, 0.0, 0.0, -623.0)


@pytest.mark.parametrize("seed", range(4))
def test_the_truth_is_right_whichever_topic_is_late_and_after_a_reset(seed):
    joined, chance = GazeboTruth(0.05), random.Random(seed)
    for _ in range(2):
        lateness = {kind: chance.uniform(0, 0.02) for kind in (Joints, ImuSample, Odometry)}
        messages = sorted(messages_of_a_drift(1500), key=lambda m: m.t + lateness[type(m)])
        times, truths = zip(*(each for m in messages for each in joined.add(m)), strict=True)
        assert np.diff(times) == pytest.approx(0.005)
        assert times[0] < 0.03 < 1.49 < times[-1]
        assert np.diff([truth.yaw for truth in truths]) == pytest.approx(5.5 * 0.005)
        for truth in truths:
            assert truth[3:6] == pytest.approx((1.3, -0.7, 5.5), abs=1e-3)
            assert (truth.wheel_speed, truth.steering) == pytest.approx((2.0, 0.1))
