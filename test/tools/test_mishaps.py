"""Samples of the tables of mishaps, ordinary stops and false stops."""

import functools
import math
import statistics

import pytest

from drift_app.loading import load_config
from drift_model.errors import InputError
from drift_sim.sensing.lidar_settings import RPLIDAR
from drift_tools.bench import mishaps, stops
from drift_tools.bench.forked_drive import WALLED, Drive

SERVO = ("servo stuck", "servo dead", "servo reversed", "servo slipped")
HANDLED = ("body pinned", "body lifted")
DRIFTING = [car for car in WALLED if car != "f1tenth"]


@functools.cache
def table(car):
    return list(mishaps.run_cells(car, 3, (*SERVO, *HANDLED, "motor dead", mishaps.LOST)))


def endings(car, *cases):
    return [ending for case, _, ending in table(car) if case in cases]


@pytest.mark.parametrize("car", WALLED)
def test_a_car_that_is_handled_or_loses_its_motor_is_stopped_unharmed(car):
    for ending in endings(car, *HANDLED, "motor dead"):
        assert not ending.harm and ending.reaction < 2.5, ending


@pytest.mark.parametrize("car", WALLED)
def test_a_car_with_no_pose_stops_clear_of_the_walls(car):
    for ending in endings(car, mishaps.LOST):
        assert ending.at_rest and ending.impact is None and not ending.spun, ending


@pytest.mark.parametrize("car", WALLED)
def test_a_car_with_a_failed_servo_never_meets_a_wall_under_power(car):
    for ending in endings(car, *SERVO):
        assert not (ending.drives_on and ending.harm), ending


def missed(*values, reason):
    return pytest.param(*values, marks=pytest.mark.xfail(strict=True, reason=reason))


@pytest.mark.parametrize("case", SERVO)
def test_a_gripping_car_with_a_failed_servo_is_stopped_unharmed(case):
    for ending in endings("f1tenth", case):
        assert not ending.harm and ending.at_rest, ending


@pytest.mark.parametrize("car", WALLED)
def test_a_dead_or_reversed_servo_is_mostly_found_within_a_second(car):
    assert statistics.median(e.reaction for e in endings(car, "servo dead", "servo reversed")) < 1


@pytest.mark.parametrize(
    "car",
    [
        missed("f1tenth_drift", reason="a drift in the hall is nearer the walls than its stop"),
        missed("f1tenth_rwd", reason="a drift in the hall is nearer the walls than its stop"),
        "full size",
    ],
)
def test_a_drifting_car_with_a_failed_servo_touches_nothing(car):
    for ending in endings(car, *SERVO):
        assert ending.impact is None, ending


@pytest.mark.xfail(strict=True, reason="sliding front tyres hide their angle from the IMU")
@pytest.mark.parametrize("car", DRIFTING)
def test_a_drifting_car_with_a_stuck_servo_is_stopped_unharmed_within_600_ms(car):
    for ending in endings(car, "servo stuck"):
        assert not ending.harm and ending.reaction <= 0.6


@pytest.mark.parametrize("car", WALLED)
def test_an_ordinary_stop_touches_nothing(car):
    for ending in stops.ordinary_stops(car, 8):
        assert not ending.harm and "then" not in ending.reason, ending


@pytest.fixture(scope="module")
def open_differential():
    return list(stops.false_stops("two_track, open differential", 90))


def test_an_open_differential_is_blamed_on_no_sensor_or_actuator(open_differential):
    assert not [stop for stop in open_differential if "the plan is stale" not in stop]


# Not strict, since rounding decides on which seeds it happens.
@pytest.mark.xfail(reason="the solver can fail on a car so unlike its file", strict=False)
def test_an_open_differential_causes_no_false_stop(open_differential):
    assert not open_differential


def test_a_passenger_s_handbrake_is_no_failed_motor():
    drive = Drive("figure8_handbrake", {})
    drive.until(lambda: drive.simulator.t > 29)
    assert drive.play_out().drives_on


def test_a_slow_lidar_s_errors_are_no_threat_from_a_wall():
    settings = {"vehicle": "f1tenth_rwd", "reference.sideslip": 0.45, "run.seed": 3}
    drive = Drive("f1tenth_lidar", {**settings, "sensors.lidar": RPLIDAR})
    drive.until(lambda: drive.simulator.t > 4)
    assert drive.play_out().reaction == math.inf


def test_a_mishap_that_does_not_fit_its_part_or_the_plant_is_refused():
    with pytest.raises(InputError, match="the motor can be dead, stuck"):
        load_config("donut", {"plant.mishaps": [{"part": "motor", "kind": "lifted", "start": 1}]})
    with pytest.raises(InputError, match="this plant cannot be pinned"):
        Drive("donut", {"plant.mishaps": [{"part": "body", "kind": "pinned", "start": 1}]})
