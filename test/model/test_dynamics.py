import math

import casadi as ca
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from vehiclemodels.parameters_vehicle2 import parameters_vehicle2
from vehiclemodels.utils import tire_model

from drift_model.car.dynamics import Actuation, Motion, axle_forces, dynamic_share, motion_rates
from drift_model.car.parameters import Parameters, Structure
from drift_model.car.tyres import fiala, tyre_force
from drift_model.car.vehicle import GRAVITY, load_vehicle
from drift_model.errors import InputError
from drift_model.schema import updated

BMW = load_vehicle("bmw_320i")
SYMMETRIC_BMW = updated(BMW, {"tyres.asymmetry.shift": 0, "tyres.asymmetry.pull": 0})
CARS = [SYMMETRIC_BMW, updated(BMW, {"tyres.model": "fiala"})]
CARS += map(load_vehicle, ("f1tenth", "f1tenth_rwd", "drift_coupe", "racecar"))
cars, unit, slips = st.sampled_from(CARS), st.floats(-1, 1), st.floats(-20, 20)


def rates(vehicle, motion, actuation):
    result = motion_rates(Structure.of(vehicle), Parameters.of(vehicle), motion, actuation)
    return np.array([float(value) for value in result])


@given(st.sampled_from(["fiala", "magic_formula"]), slips, slips, st.floats(0.1, 2))
def test_isotropic_tyres_stay_inside_the_friction_circle(model, slip_x, slip_y, friction):
    car = Parameters.of(BMW)._replace(friction=friction)
    force_x, force_y = tyre_force(model, slip_x, slip_y, car.rear, car)
    assert math.hypot(force_x, force_y) <= friction * (1 + 1e-9)
    assert force_x * slip_x >= 0 >= force_y * slip_y


def test_fiala_starts_at_its_stiffness_and_slides_from_three_times_its_reach():
    curve = Parameters.of(BMW).rear
    assert fiala(1e-6, curve, 0.8) == pytest.approx(1e-6 * curve.stiffness, rel=1e-4)
    assert fiala(0.9 * 3 * 0.8 / curve.stiffness, curve, 0.8) == pytest.approx(0.8 * 0.999)
    assert fiala(3 * 0.8 / curve.stiffness, curve, 0.8) == pytest.approx(0.8)


@pytest.mark.parametrize("slip_x", [-0.5, 0.1, 0.7, 2.0])
@pytest.mark.parametrize("angle", [-0.8, -0.1, 0.05, 0.6])
def test_weighted_tyre_matches_commonroad(slip_x, angle):
    tyre, car = parameters_vehicle2().tire, Parameters.of(BMW)
    pure_x = tire_model.formula_longitudinal(-slip_x, 0, 1, tyre)
    pure_y, peak = tire_model.formula_lateral(angle, 0, 1, tyre)
    theirs = (
        tire_model.formula_longitudinal_comb(-slip_x, angle, pure_x, tyre),
        tire_model.formula_lateral_comb(-slip_x, angle, 0, peak, 1, pure_y, tyre),
    )
    ours = tyre_force(BMW.tyres.model, slip_x, math.tan(angle), car.rear, car)
    assert ours == pytest.approx(theirs, abs=0.035)


@given(cars, unit, unit, unit, unit, unit, unit)
def test_left_and_right_mirror_each_other(vehicle, vx, vy, yaw_rate, wheel, steering, drive):
    speed, drive = 3 * vehicle.speed_scale, drive * vehicle.drive_scale
    left, right = (
        rates(
            vehicle,
            Motion(vx * speed, hand * vy * speed, hand * yaw_rate * 3, wheel * speed),
            Actuation(hand * steering, drive),
        )
        for hand in (1, -1)
    )
    assert left == pytest.approx(right * [1, -1, -1, 1], abs=1e-7)


@given(cars, unit, unit, unit, unit)
def test_axle_loads_carry_the_weight(vehicle, vy, wheel, steering, drive):
    speed = 3 * vehicle.speed_scale
    motion = Motion(speed, vy * speed, 0.5, (1 + wheel) * speed)
    actuation = Actuation(steering, drive * vehicle.drive_scale)
    forces = axle_forces(Structure.of(vehicle), Parameters.of(vehicle), motion, actuation)
    assert min(forces.front_load, forces.rear_load) > 0
    assert forces.front_load + forces.rear_load == pytest.approx(vehicle.mass * GRAVITY)


def test_load_transfer_balances_the_acceleration_that_it_causes():
    vehicle = updated(BMW, {"load_transfer": "acceleration", "drive.layout": "four_wheel"})
    motion, steering = Motion(15, -5, 0.6, 22), -0.2
    forces = axle_forces(
        Structure.of(vehicle), Parameters.of(vehicle), motion, Actuation(steering, 0)
    )
    push = forces.rear_x + forces.front_x * math.cos(steering) - forces.front_y * math.sin(steering)
    moment = vehicle.mass * GRAVITY * vehicle.cg_to_front + push * vehicle.cg_height
    assert forces.rear_load == pytest.approx(moment / vehicle.wheelbase)


@pytest.mark.parametrize("torque", [1.5, -1.5])
def test_a_split_torque_is_modelled_as_the_motors_are_sent_it(torque):
    vehicle, motion = load_vehicle("racecar"), Motion(2.0, 0.0, 0.0, 2.5)
    forces = axle_forces(
        Structure.of(vehicle), Parameters.of(vehicle), motion, Actuation(0.0, torque)
    )
    torques = vehicle.drive.wheel_torques(torque)
    assert sum(torques) == pytest.approx(torque)
    assert forces.front_x * vehicle.wheel_radius == pytest.approx(sum(torques[:2]), abs=1e-3)
    assert forces.rear_slip_x == pytest.approx((3.0 - 2.0) / 2.0, rel=1e-3)


def test_a_plan_may_ask_for_torque_until_the_busier_axle_saturates():
    drive = updated(load_vehicle("racecar"), {"drive.front_brake_share": 0.7}).drive
    for planned, limit in zip(drive.planning_range, drive.command_range, strict=True):
        assert max(drive.wheel_torques(planned), key=abs) == pytest.approx(limit / 4)


def test_only_four_motors_can_split_their_torque():
    with pytest.raises(InputError, match="front_drive_share needs"):
        updated(BMW, {"drive.front_drive_share": 0.1})


@pytest.mark.parametrize("vehicle", CARS)
def test_the_model_and_its_derivatives_are_finite_at_rest(vehicle):
    z = ca.SX.sym("z", 6)
    motion, actuation = Motion(*ca.vertsplit(z[:4])), Actuation(z[4], z[5])
    f = ca.vertcat(*motion_rates(Structure.of(vehicle), Parameters.of(vehicle), motion, actuation))
    value, slopes = ca.Function("f", [z], [f, ca.jacobian(f, z)])(np.zeros(6))
    assert np.abs(value.full()).max() < 1e-2
    assert np.isfinite(slopes.full()).all()
    assert slopes[0, 5] > 0  # Drive moves it off.


def test_the_blend_depends_on_speed_not_its_square():
    assert dynamic_share(3.0**2, 2, 4) == pytest.approx(0.5, abs=0.02)
    assert dynamic_share(2.0**2, 2, 4) < 0.01
    assert dynamic_share(4.0**2, 2, 4) > 0.99
