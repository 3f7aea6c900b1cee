import cmath

import pytest

from drift_estimation.odometry import Odometer
from drift_model.car.vehicle import load_vehicle
from drift_model.types import Fault, ImuSample, State, WheelSample

CAR = load_vehicle("f1tenth")


def test_odometry_follows_a_slide_so_its_frame_stands_still_on_the_map():
    odometer = Odometer(CAR)
    velocity = cmath.rect(3.0, -0.5)
    origins = []
    for step in range(100):
        t = 0.02 * step
        position = 4 - 1.5j * cmath.exp(2j * t)
        pose = {"x": position.real, "y": position.imag, "yaw": 2 * t + 0.5}
        state = State(t=t, **pose, vx=velocity.real, vy=velocity.imag, yaw_rate=2.0)
        travel = odometer.follow(state)
        origins.append(odometer.origin(state))
    assert travel.velocity == pytest.approx(velocity - 2j * CAR.cg_to_rear)
    assert origins[-1] == pytest.approx(origins[0], abs=0.002)


def test_the_wheels_and_the_gyro_stand_in_until_there_is_a_pose():
    odometer = Odometer(CAR)
    odometer.add(WheelSample(0.0, 2.0))
    odometer.add(ImuSample(0.0, 0.0, 0.0, 1.0))
    for step in range(51):
        travel = odometer.follow(State(t=0.02 * step, valid=False, faults=Fault.STARTING))
    assert travel.position == pytest.approx(2j - 2j * cmath.exp(1j), abs=1e-3)
