"""The loop stays calm on shaking sensors, and on cars that its vehicle file does not describe."""

import numpy as np
import pytest
from cars import LOW_CAR

from drift_app import load_config, simulate


def run(scenario, seconds, changes=None, observer=None):
    config = load_config(scenario, {"run.duration": seconds, **(changes or {})})
    result = simulate(config, observer)
    assert result.completed, result.outcome
    return result


@pytest.mark.parametrize(
    ("scenario", "lateral", "sideslip", "steering", "drive"),
    [
        ("f1tenth_donut", 0.015, 0.02, 0.5, 0.6),
        ("f1tenth_rwd_donut", 0.03, 0.03, 0.7, 1.8),
        ("clothoid_multibody", 0.06, 0.025, 0.2, 0.4),
    ],
)
def test_a_steady_drift_takes_little_of_the_actuators(scenario, lateral, sideslip, steering, drive):
    figures = run(scenario, 9).figures
    assert figures["lateral_mean_m"] < lateral
    assert figures["sideslip_rms_error_rad"] < sideslip
    assert figures["steering_activity"] < steering
    assert figures["drive_activity"] < drive


def test_the_wheel_speed_does_not_pump_as_the_clothoid_tightens():
    truth = run("clothoid", 9, {"world": None}).truth
    slip = (truth["wheel_speed"] - truth["vx"])[truth["t"] > 3]
    assert np.ptp(slip) < 3


def test_a_steering_offset_is_taken_off_the_commands_and_not_added_up():
    states = []
    result = run(
        "clothoid",
        5,
        {"plant.steering_offset": 0.07},
        lambda _, stack, *__: states.append(stack.state),
    )
    assert states[-1].steering_offset == pytest.approx(0.07, abs=0.005)
    assert result.figures["lateral_max_m"] < 0.4
    assert result.figures["sideslip_peak_rad"] < 0.7


def test_undeclared_locked_differentials_are_found_and_the_car_stays_on_the_road():
    low_car = {"vehicle": LOW_CAR, "reference.sideslip": 0.5}
    result = run("f1tenth_donut", 7, {**low_car, "plant.differential": "locked"})
    assert result.control["locking"][-1] > 0.6
    assert result.figures["lateral_max_m"] < 0.4


def test_a_handbrake_pull_is_not_taken_for_a_change_of_road_and_the_drift_is_kept():
    pulse = {"start": 4.0, "duration": 0.3}
    result = run("figure8_handbrake", 6, {"plant.handbrake_pulses": [pulse]})
    during = result.control["t"] > 3.9
    assert np.ptp(result.control["friction"][during]) < 0.06
    assert np.abs(result.truth["sideslip"][result.truth["t"] > 3.9]).min() > 0.35
    assert result.completed and result.figures["lateral_max_m"] < 0.4


@pytest.mark.parametrize("added", [0.0, 0.07])
def test_a_torque_driven_car_finds_its_dead_time_with_no_steering_sensor(added):
    changes = {"plant.delay": added, "sensors.steering_rate": 0, "run.duration": 6}
    result = simulate(load_config("clothoid", changes))
    assert result.completed
    assert result.figures["drifting_share"] == 1
    after_a_second = result.control["delay"][50:]
    assert after_a_second == pytest.approx(result.config.vehicle.delay + added, abs=0.025)


@pytest.mark.parametrize(("scenario", "inertia"), [("figure8", 1), ("figure8_multibody", 2)])
def test_the_driven_wheels_inertia_is_learned_from_the_entry(scenario, inertia):
    assert run(scenario, 4).control["wheel_inertia"][-1] == pytest.approx(inertia, rel=0.25)


def test_very_stiff_tyres_do_not_make_the_steering_chatter():
    stiff = {f"vehicle.tyres.{axle}.stiffness": 55 for axle in ("front", "rear")}
    quick = {"vehicle.steering.lag": 0.06, "vehicle.steering.min": -0.45}
    control = run("f1tenth_rwd_donut", 6, {**stiff, **quick, "reference.sideslip": 0.35}).control
    assert np.std(np.diff(control["steering_command"], 2)) < 0.03


@pytest.mark.parametrize("seed", range(4))
def test_a_noisy_wheel_speed_does_not_cause_a_burnout_at_launch(seed):
    result = run("donut", 1.2, {"run.seed": seed})
    assert np.abs(result.control["residual_wheel_speed"][:40]).max() < 100
    assert result.status["solver_failures"] == 0


@pytest.mark.parametrize("seed", [0, 1])
def test_an_axle_that_its_file_calls_open_is_found_to_be_locked(seed):
    changes = {"plant.differential": "locked", "plant.delay": 0.03, "run.seed": seed}
    result = run("f1tenth_rwd_donut", 10, changes)
    assert result.completed and result.control["locking"][-1] > 0.4
    assert result.figures["sideslip_rms_error_rad"] < 0.06
