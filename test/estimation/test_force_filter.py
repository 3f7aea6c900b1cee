"""The force filter in an exact steady drift, with only the accelerometer's noise added."""

import numpy as np
import pytest
from scipy.signal import lfilter

from drift_estimation.force_filter import ForceFilter
from drift_estimation.force_state import Imu
from drift_estimation.settings import EstimatorSettings
from drift_model.car.vehicle import load_vehicle
from drift_planning.steady.equilibria import EquilibriumSolver

CAR = load_vehicle("f1tenth")


def frictions(noise, grip):
    """The estimate at each step, on a road with these shares of the friction."""
    drift = EquilibriumSolver(CAR).solve(1 / 1.5, sideslip=0.5)
    vx, vy = drift.speed * np.cos(drift.sideslip), drift.speed * np.sin(drift.sideslip)
    point = vx, vy, drift.yaw_rate, drift.wheel_speed, drift.steering, drift.drive
    white = np.random.default_rng(0).normal(0, noise, (len(grip), 2))
    filtered = lfilter([0.95], [1, -0.3], white, axis=0)
    felt = np.outer(grip, [-drift.yaw_rate * vy, drift.yaw_rate * vx]) + filtered
    forces = ForceFilter(CAR, EstimatorSettings())
    imu = Imu(acceleration_variance=noise**2)
    for step, (ax, ay) in enumerate(felt.tolist()):
        forces.update(0.02 * step, point, (ax, ay, drift.drive, 0.0), (1e-4,) * 4, imu)
        yield forces.forces.friction / CAR.friction


def test_a_shaking_imu_is_never_taken_for_ice():
    assert min(frictions(1.1, np.ones(15_000))) > 0.85


def test_a_quiet_imu_shows_a_wet_patch_within_a_fifth_of_a_second():
    *_, last = frictions(0.15, np.append(np.ones(200), np.full(10, 0.7)))
    assert last == pytest.approx(0.7, abs=0.08)


def test_a_small_loss_of_grip_is_no_reason_to_believe_in_a_large_gain():
    road = np.concatenate([np.ones(200), np.full(25, 0.9), np.full(4, 1.4)])
    *_, last = frictions(0.15, road)
    assert last < 1.1


def test_the_end_of_a_wet_patch_shows_as_quickly_as_its_start():
    *_, last = frictions(0.15, np.concatenate([np.ones(200), np.full(20, 0.7), np.ones(10)]))
    assert last == pytest.approx(1, abs=0.08)
