import pytest
from hypothesis import given
from hypothesis import strategies as st

from drift_model.car.differential import locked_yaw_acceleration
from drift_model.car.dynamics import Actuation, Motion
from drift_model.car.parameters import Parameters, Structure
from drift_model.car.vehicle import load_vehicle
from drift_model.schema import updated

CARS = {
    name: updated(load_vehicle(name), {"drive.differential": None})
    for name in ("f1tenth", "f1tenth_rwd")
}


def locked(name, motion, steering):
    car = CARS[name]
    model = Structure.of(car), Parameters.of(car), car.track_width
    return float(locked_yaw_acceleration(*model, motion, Actuation(steering, motion.wheel_speed)))


@pytest.mark.parametrize("name", CARS)
@given(st.floats(-1.5, 1.5), st.floats(-3, 3), st.floats(0, 5), st.floats(-0.3, 0.3))
def test_it_is_the_same_for_either_hand(name, vy, yaw_rate, wheel_speed, steering):
    left = locked(name, Motion(2.0, vy, yaw_rate, wheel_speed), steering)
    right = locked(name, Motion(2.0, -vy, -yaw_rate, wheel_speed), -steering)
    assert left == pytest.approx(-right, abs=1e-9)


def test_it_resists_a_rolling_turn_and_helps_a_tall_car_under_power():
    rolling = Motion(1.0, 0.1, 0.6, 1.0)
    assert locked("f1tenth", rolling, 0.2) < locked("f1tenth_rwd", rolling, 0.2) < 0
    assert locked("f1tenth_rwd", Motion(2.3, -1.25, 1.7, 3.6), -0.24) > 0
