"""The taught controller on the simulated driver's networks."""

import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drift_app.assembly import build_controller, build_planner
from drift_app.closed_loop import simulate
from drift_app.loading import load_config
from drift_app.methods.taught import load_networks
from drift_control.taught.guidance import CurvaturePid
from drift_control.taught.settings import TaughtSettings
from drift_model.car.vehicle import load_vehicle
from drift_model.errors import InputError
from drift_model.lesson import OTHER_SIDE
from drift_model.types import Column, Progress
from drift_sim.terrains import TERRAINS, on_terrain

OTHER_TYRES = {
    "vehicle.friction": 1.1,
    "vehicle.tyres.model": "fiala",
    "vehicle.tyres.front.stiffness": 20,
    "vehicle.tyres.rear.grip": 0.7,
}


@pytest.fixture(scope="module")
def lesson():
    return load_networks(load_config("gravel_clothoid")).lessons["gravel"]


@pytest.fixture(scope="module")
def clothoid():
    steps = []

    def note(trial, stack, samples, command):
        steps.append((stack.state, stack.reference, command))

    return simulate(load_config("gravel_clothoid", {"run.duration": 12}), note), steps


def test_the_simulated_driver_covers_the_papers_range(lesson):
    assert lesson.covers([0.1, 0.1, 0.01, 0.01], np.radians([15, 35, 15, 35])).all()
    assert not lesson.covers([0.2, 0.005, 0.05, 0.05], np.radians([25, 25, 5, 50])).any()


@given(curvature=st.floats(0, 1), sideslip=st.floats(0.01, 1.5))
def test_a_right_hand_drift_mirrors_a_left_hand_one(lesson, curvature, sideslip):
    left, right = lesson.drift(curvature, -sideslip), lesson.drift(-curvature, sideslip)
    assert (right.speed, right.steering) == (left.speed, -left.steering)
    assert right.torque.tolist() == left.torque[OTHER_SIDE].tolist()
    assert right.wheel_speed.tolist() == left.wheel_speed[OTHER_SIDE].tolist()
    assert (right.stiffness == left.stiffness[:, OTHER_SIDE] * [[1], [1], [-1], [-1]]).all()
    assert 4 < left.speed < 24 and (left.stiffness[1] > 0).all()


def test_it_drifts_the_clothoid_from_straight_driving(clothoid):
    result, _ = clothoid
    assert result.completed and result.figures["lateral_max_m"] < 1
    assert result.figures["sideslip_rms_error_rad"] < math.radians(1)
    assert result.figures["sideslip_mean_rad"] == pytest.approx(math.radians(35), abs=0.01)
    assert result.status["clamped_share"] == 0


def test_the_five_inputs_keep_to_their_limits(clothoid):
    result, steps = clothoid
    steering, drive = result.config.vehicle.steering, result.config.vehicle.drive
    sent = np.array([(command.steering, *command.wheel_torques) for _, _, command in steps[1:]])
    assert (sent.max(axis=0) <= [steering.max, *[drive.max_torque / 4] * 4]).all()
    rates = np.abs(np.diff(sent, axis=0)).max(axis=0) / 0.02
    assert (rates <= 1.001 * np.array([steering.rate, *[drive.torque_rate / 4] * 4])).all()
    assert np.ptp(sent[:, 1:], axis=1).max() > 100


def test_the_vehicle_files_tyres_reach_it_only_through_the_estimate(clothoid):
    changes = {"run.duration": 6, "plant.vehicle": "electric_1580", **OTHER_TYRES}
    changes["governor.enabled"] = False  # It would take this road for a sudden loss of grip.
    other = simulate(load_config("gravel_clothoid", changes))
    for name, near in (("x", 0.5), ("y", 0.5), ("sideslip", 0.06)):
        assert other.truth[name] == pytest.approx(clothoid[0].truth[name][:301], abs=near)
    assert other.control["friction"][0] != clothoid[0].control["friction"][0]


def test_neither_the_road_nor_the_estimated_friction_reaches_the_controller(clothoid):
    road = {"plant.vehicle": "drift_coupe", "plant.friction_scale": 0.5, "plant.roughness": 0.2}
    config = load_config("gravel_clothoid", road | OTHER_TYRES)
    assert (build_planner(config).route.table == clothoid[0].route.table).all()
    honest, misled = build_controller(clothoid[0].config), build_controller(config)
    for state, reference, command in clothoid[1][:40]:
        wrong = dataclasses.replace(state, friction=2.0, drive_gain=0.5, residual=(3.0,) * 4)
        plan, same = honest.step(state, reference), misled.step(wrong, reference)
        assert (plan.table == same.table).all() and (plan.wheel_torques == same.wheel_torques).all()
        for controller in (honest, misled):
            controller.record(command)
            controller.prepare()


def test_the_plants_motors_teach_nothing(lesson):
    weak = {"plant.torque_curve": [{"wheel_speed": 0, "torque": 100}]}
    other = load_networks(load_config("gravel_clothoid", weak)).lessons["gravel"]
    assert (other.drift(0.03, -0.5).torque == lesson.drift(0.03, -0.5).torque).all()


def test_too_much_sideslip_to_the_right_is_clamped_and_flagged(lesson, caplog):
    changes = {"path.curvature": -0.04, "reference.sideslip": 1.0, "taught.sideslip_swing": 0}
    result = simulate(load_config("gravel_circle", {**changes, "run.duration": 9}))
    assert result.completed and result.status["clamped_share"] == 1
    assert result.truth["sideslip"][-1] == pytest.approx(lesson.sideslip_range[1], abs=0.05)
    assert "clamped" in caplog.text


def test_the_open_loop_ramp_follows_its_radius():
    result = simulate(load_config("gravel_ramp_shallow", {"run.duration": 9}))
    truth = result.truth
    radius = np.hypot(truth["vx"], truth["vy"]) / np.maximum(truth["yaw_rate"], 1e-3)
    assert result.completed
    assert radius[-100:].mean() == pytest.approx(10 + truth["s"][-100:].mean() / 10, rel=0.03)


def test_the_sideslip_swings_at_its_frequency():
    route = build_planner(load_config("gravel_circle")).route
    swung = np.interp([0, 5, 10, 20, 30], route[Column.TIME], route[Column.SIDESLIP])
    assert np.degrees(swung) == pytest.approx([-35, -25, -15, -35, -15], abs=0.5)


def test_the_integral_rests_while_the_pid_is_saturated():
    pid, gains = CurvaturePid(), TaughtSettings()
    pushes = [pid.correction(gains, 8.0, 10.0, 4.0, 0.02) for _ in range(500)]
    assert set(pushes) == {-4.0} and pid.integral == 0
    pid.correction(gains, 0.5, 0.0, 4.0, 0.02)
    assert pid.integral > 0


def test_braking_switches_to_the_low_friction_networks():
    result = simulate(load_config("terrain_switch", {"run.duration": 25}))
    assert result.completed and result.status["terrain"] == "low_friction"
    assert result.status["terrain_confidence"] > 0.9
    assert result.figures["sideslip_mean_rad"] == pytest.approx(math.radians(35), abs=0.04)


def test_without_the_classifier_the_car_does_not_finish():
    changes = {"taught.recognise_terrain": False, "run.duration": 25}
    assert not simulate(load_config("terrain_switch", changes)).completed


@pytest.mark.parametrize(
    ("name", "terrain"),
    [("electric_1580", "gravel"), ("electric_1580_low_friction", "low_friction")],
)
def test_the_vehicle_files_hold_the_terrains_tyres(name, terrain):
    car = load_vehicle(name)
    wanted = on_terrain(car, TERRAINS[terrain])
    assert car.friction == wanted.friction
    assert dict(car.tyres.rear) == pytest.approx(dict(wanted.tyres.rear), rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vehicle": "bmw_320i"}, "four_motor"),
        ({"taught.terrain": "snow"}, "not 'snow'"),
        ({"taught.radius_ramp": True, "path.curvature": 0}, "one sign"),
    ],
)
def test_what_cannot_be_taught_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        build_planner(load_config("gravel_clothoid", changes))


def test_without_a_path_each_run_begins_the_route_again():
    planner = build_planner(load_config("gravel_ramp"))
    driven = [planner.update(Progress(t, 0, 0, 0, 10, 0.6)).s for t in range(20)]
    assert driven[-1] == pytest.approx(190)
    assert planner.update(Progress(20, 0, 0, 0, 0, 0.6)).s == 0
