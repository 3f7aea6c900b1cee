import math

import casadi as ca
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drift_model.car.fused_model import FusedState, Fusion, force_range, fused_rates, wheel_torques
from drift_model.car.parameters import Parameters
from drift_model.car.vehicle import GRAVITY, load_vehicle
from drift_model.schema import updated

CAR = load_vehicle("racecar")
BLEND = (0.05, 0.3)
MIRROR = np.array([1, -1, -1, 1, -1, -1, -1])


def model(vehicle=CAR, coupled=True, rear_share=0.7):
    x, u = ca.SX.sym("x", 7), ca.SX.sym("u", 2)
    fusion, state = Fusion.of(vehicle, BLEND, coupled, rear_share), FusedState(*ca.vertsplit(x))
    rates = fused_rates(vehicle.tyres.model, Parameters.of(vehicle), fusion, state, u[0], u[1])
    rates = ca.vertcat(*rates)
    function = ca.Function("rates", [x, u], [rates, ca.jacobian(rates, ca.vertcat(x, u))])
    return lambda *values: [each.full().squeeze() for each in function(*values)]


RATES, UNCOUPLED = model(), model(coupled=False)
STATES = st.tuples(*[st.floats(-5, 5)] * 6, st.floats(-0.7, 0.7))
INPUTS = st.tuples(st.floats(-80, 80), st.floats(-3, 3))


def test_uncoupled_at_speed_it_is_the_textbook_bicycle():
    vehicle = updated(CAR, {"tyres.model": "weighted_magic_formula"})
    for axle in ("front", "rear"):
        vehicle = updated(vehicle, {f"tyres.{axle}.curvature": 0})
    vx, vy, r, steering, force = 4.0, -1.0, 2.0, 0.2, 10.0
    m, a, b = CAR.mass, CAR.cg_to_front, CAR.cg_to_rear

    def pacejka(angle, load):
        return load * math.sin(1.1 * math.atan(8.5 / 1.1 * angle))

    front = pacejka(steering - math.atan((vy + a * r) / vx), m * GRAVITY * b / (a + b))
    rear = pacejka(math.atan((b * r - vy) / vx), m * GRAVITY * a / (a + b))
    expected = [
        (force - front * math.sin(steering)) / m + vy * r,
        (rear + front * math.cos(steering)) / m - vx * r,
        (a * front * math.cos(steering) - b * rear) / CAR.yaw_inertia,
        0.5,
    ]
    rates, _ = model(vehicle, coupled=False)([0, 0, 0, vx, vy, r, steering], [force, 0.5])
    assert rates[3:] == pytest.approx(expected, rel=2e-3, abs=5e-3)


def test_from_rest_it_rolls_without_slip():
    rates, _ = UNCOUPLED([0, 0, 0, 0, 0, 0, 0.3], [CAR.mass, 0])
    turning = math.tan(0.3) / CAR.wheelbase
    assert rates[3:6] == pytest.approx([1, CAR.cg_to_rear * turning, turning], rel=1e-3)


@given(STATES, INPUTS)
def test_rates_and_derivatives_are_finite_and_mirror(state, inputs):
    rates, jacobian = RATES(state, inputs)
    mirrored, _ = RATES(MIRROR * state, [inputs[0], -inputs[1]])
    assert np.isfinite(jacobian).all()
    assert mirrored == pytest.approx(MIRROR * rates, abs=1e-9)


@given(STATES)
def test_a_coasting_car_never_gains_energy(state):
    _, _, _, vx, vy, r, _ = state
    if math.hypot(vx, vy) > 1:
        rates, _ = UNCOUPLED(state, [0, 0])
        assert CAR.mass * (vx * rates[3] + vy * rates[4]) + CAR.yaw_inertia * r * rates[5] < 1e-6


def test_rear_force_takes_rear_grip_only_when_coupled():
    sliding = [0, 0, 0, 2, -1, 3, 0]
    for rates, loosens in ((model(rear_share=1.0), True), (UNCOUPLED, False)):
        change = rates(sliding, [20, 0])[0][5] - rates(sliding, [0, 0])[0][5]
        assert (change > 1) == loosens


def test_force_range_follows_load_transfer():
    vehicle = updated(CAR, {"tyres.model": "fiala", "drive.max_torque": 40})
    fusion = Fusion.of(vehicle, BLEND, True, 1.0)
    rear, lever = CAR.mass * GRAVITY * CAR.cg_to_front / CAR.wheelbase, CAR.cg_height / 0.325
    assert force_range(vehicle, fusion, 1.0) == pytest.approx(
        (-rear / (1 + lever), rear / (1 - lever))
    )


@given(st.floats(-4, 4), st.floats(-30, 30), st.floats(0, 1))
def test_wheel_torques_add_up_and_favour_the_outer_wheels(drive, lateral, rear_share):
    fusion = Fusion.of(CAR, BLEND, True, rear_share)
    (torques,) = wheel_torques(CAR, fusion, np.array([drive]), lateral)
    assert torques.sum() == pytest.approx(drive)
    assert torques[2:].sum() == pytest.approx(rear_share * drive)
    assert (abs(torques[1::2].sum()) - abs(torques[::2].sum())) * lateral >= -1e-12


def test_the_published_car_gets_four_equal_torques_and_one_motor_gets_none():
    equal = wheel_torques(CAR, Fusion.of(CAR, BLEND, False, 0.5), np.array([2.0]), 5.0)
    assert equal.tolist() == [[0.5] * 4]
    bmw = load_vehicle("bmw_320i")
    assert wheel_torques(bmw, Fusion.of(bmw, BLEND, True, 0.5), np.ones(1), 0.0) is None
