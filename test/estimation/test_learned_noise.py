"""Learning a sensor's noise, and the IMU's errors, from made-up motion whose truth is exact."""

import cmath
import math

import numpy as np
import pytest
from scipy.signal import lfilter

from drift_estimation.estimator import StateEstimator
from drift_estimation.motion_filter import MotionFilter
from drift_estimation.running_noise import NoiseRange, RunningNoise
from drift_estimation.settings import EstimatorSettings
from drift_model.car.vehicle import load_vehicle
from drift_model.types import Fault, ImuSample, PoseFix, PoseSample

WIDE = NoiseRange(least=1e-4, first=0.3, most=10.0)


def learned(t, values, limits=WIDE):
    noise = RunningNoise(limits)
    deviations = []
    for stamp, value in zip(t.tolist(), values.tolist(), strict=True):
        noise.add(stamp, [value])
        deviations += noise.deviations
    return np.array(deviations)


@pytest.mark.parametrize("rate", [10, 50, 400])
@pytest.mark.parametrize("size", [0.01, 2.0])
def test_white_noise_is_found_under_an_offset_and_a_ramp_at_uneven_times(rate, size):
    random = np.random.default_rng(0)
    t = np.cumsum(random.uniform(0.6, 1.4, 1500)) / rate
    deviations = learned(t, 5 + 3 * t + random.normal(0, size, len(t)))
    assert deviations[200:].mean() == pytest.approx(size, rel=0.2)


def test_a_filtered_sensor_is_given_the_noise_that_averaging_leaves():
    white = np.random.default_rng(0).standard_normal(4000)
    smooth = lfilter([0.4], [1, -0.6], white)
    assert np.diff(smooth, 2).std() / math.sqrt(6) < 0.3
    assert 0.7 < learned(np.arange(4000) / 400, smooth)[400:].mean() < 1.2


def test_a_spike_does_not_deafen_it_and_a_setting_is_a_floor():
    t = np.arange(400) / 50
    values = np.random.default_rng(0).normal(0, 0.01, 400)
    values[300] = 1e6
    assert learned(t, values)[250:].max() < 0.03
    assert learned(t, values, NoiseRange.above(0.5, first=0.3, most=1.0)).min() == 0.5


def weave(t):
    """Position, velocity and acceleration in the map, as complex numbers; yaw and its rates."""
    sway = 4 * math.sin(1.3 * t), 5.2 * math.cos(1.3 * t), -6.76 * math.sin(1.3 * t)
    yaw = 0.8 * math.sin(1.3 * t + 1), 1.04 * math.cos(1.3 * t + 1), -1.352 * math.sin(1.3 * t + 1)
    return (12 * t + 1j * sway[0], 12 + 1j * sway[1], 1j * sway[2]), yaw


def test_a_rolling_misplaced_late_imu_carries_the_velocity_through_a_pose_gap():
    random = np.random.default_rng(0)
    motion = MotionFilter(EstimatorSettings(), wheelbase=2.6)
    (place, velocity, _), (yaw, _, _) = weave(0)
    motion.start(PoseSample(0, place.real, place.imag, yaw), abs(velocity), 10)
    leaning = 0.0
    for t in (np.arange(1, 1301) / 100).tolist():
        (_, _, push), (yaw, rate, turning) = weave(t - 0.008)
        felt = push * cmath.exp(-1j * yaw) + (-0.3 + 0.1j) * complex(-(rate**2), turning)
        leaning += 0.1 * (felt.imag - leaning)
        felt = (felt + 0.15j * leaning) * cmath.exp(0.03j) + complex(*random.normal(0, 0.2, 2))
        motion.add(ImuSample(t, felt.real, felt.imag, rate + random.normal(0, 0.01)))
        (place, velocity, _), (yaw, _, _) = weave(t)
        if t < 12:
            motion.add(PoseSample(t, *random.normal((place.real, place.imag, yaw), 0.005)))
    estimate = motion.estimate(t)
    # The roll alone would add up to 0.7 m/s in that second.
    assert abs(complex(estimate.vx, estimate.vy) - velocity * cmath.exp(-1j * yaw)) < 0.1
    assert motion.noise["acceleration_noise"] == pytest.approx(0.2, rel=0.35)
    assert motion.noise["position_noise"] == pytest.approx(0.005, rel=0.35)


def test_a_fix_counts_only_in_the_direction_that_it_is_sure_of():
    estimator = StateEstimator(load_vehicle("f1tenth"), EstimatorSettings())
    along = np.array([1.0, 1.0, 0.0]) / math.sqrt(2)
    sure = 1e-4 * np.eye(3)
    for step in range(60):
        t = step / 50
        estimator.add(ImuSample(t, 0.0, 0.0, 0.0))
        in_corridor = step >= 50
        x, y, _ = (2 * along + [0.01, -0.01, 0]) * in_corridor
        estimator.add(PoseFix(t, x, y, 0.0, sure + 100 * in_corridor * np.outer(along, along)))
        state = estimator.estimate(t)
    assert abs(state.x + state.y) < 0.01
    assert state.x - state.y == pytest.approx(0.02, abs=0.006)
    estimator.add(PoseFix(1.2, 0.0, 0.0, 0.0, sure * math.nan))
    after = estimator.estimate(1.2)  # Such a fix only counts as missing.
    assert Fault.NOT_FINITE not in after.faults
    assert (after.x, after.y) == pytest.approx((state.x, state.y), abs=0.005)
