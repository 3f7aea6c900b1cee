import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import welch

from drift_model.car.vehicle import GRAVITY
from drift_model.types import ImuSample, PoseSample, SteeringSample, VelocitySample, WheelSample
from drift_sim.plant import LEVEL, Tilt, Truth
from drift_sim.sensing.sensors import Sensors
from drift_sim.sensing.settings import SensorSettings

STILL = Truth(*[0.0] * 10)
EXACT = dict.fromkeys(("acceleration_noise", "acceleration_bias", "gyro_noise", "gyro_bias"), 0)
IMU_ONLY = {**EXACT, "pose_rate": 0, "wheel_rate": 0, "steering_rate": 0}


def arrivals(truth_at, duration, seed=0, tilt=LEVEL, **changes):
    """Each sample with the time at which it is delivered, on a car with a 0.3 m wheelbase."""
    sensors = Sensors(SensorSettings(**changes), seed, 0.3)
    found = []
    for tick in range(round(1000 * duration)):
        sensors.measure(tick, truth_at(tick / 1000), tilt)
        found += [(tick / 1000, sample) for sample in sensors.deliver(tick)]
    return found


def imu(truth_at, duration=0.05, **changes):
    found = arrivals(truth_at, duration, **{**IMU_ONLY, **changes})
    return ImuSample(*np.array([sample for _, sample in found]).T)


def steady(**values):
    return lambda _: STILL._replace(**values)


def test_without_the_effects_the_noise_is_the_first_release_s():
    last = {type(s): s for _, s in arrivals(steady(vx=2.0, ay=3.0), 0.1, seed=7)}
    assert last[ImuSample] == pytest.approx(
        (0.09, 0.1990785773081, 3.1023498626472, -0.0093965241522), abs=1e-12
    )
    assert last[PoseSample] == pytest.approx(
        (0.08, 0.0139060638892, -0.0268842909457, -0.0023960761248), abs=1e-12
    )


@pytest.mark.parametrize("speed", [0.0, 1.0, 3.0])
def test_vibration_grows_in_proportion_to_speed(speed):
    truth = steady(vx=0.6 * speed, vy=-0.8 * speed)
    read = imu(truth, 5, imu_rate=400, acceleration_vibration=1.2, gyro_vibration=0.1)
    assert np.std([read.ax, read.ay]) == pytest.approx(1.2 * speed, rel=0.15)
    assert np.std(read.yaw_rate) == pytest.approx(0.1 * speed, rel=0.1)


def test_vibration_peaks_at_its_frequency():
    read = imu(steady(vx=2.0), 8, imu_rate=500, acceleration_vibration=1, vibration_frequency=78)
    frequencies, power = welch(read.ay, 500, nperseg=64)
    assert frequencies[power.argmax()] == pytest.approx(78, abs=12)
    assert power[1] < power.max() / 3


def test_the_filters_delay_a_ramp_by_their_time_constants():
    def ramp(t):
        return STILL._replace(ax=t, yaw_rate=t)

    read = imu(ramp, 0.3, acceleration_lag=0.012, gyro_lag=0.006)
    assert read.t[-1] - read.ax[-1] == pytest.approx(0.012)
    assert read.t[-1] - read.yaw_rate[-1] == pytest.approx(0.006)


def test_an_imu_off_the_centre_feels_the_rotation():
    read = imu(lambda t: STILL._replace(yaw_rate=2 + 5 * t), imu_ahead=-0.5, imu_left=0.1)
    x, y, squared = -0.15, 0.03, read.yaw_rate[-1] ** 2
    assert (read.ax[-1], read.ay[-1]) == pytest.approx((-squared * x - 5 * y, 5 * x - squared * y))


def test_a_tilted_imu_feels_gravity():
    assert imu(steady(), tilt=Tilt(0.1, 0)).ay == pytest.approx(GRAVITY * math.sin(0.1))
    assert imu(steady(), tilt=Tilt(0, 0.1)).ax == pytest.approx(-GRAVITY * math.sin(0.1))


def test_mounting_errors_are_drawn_once_a_run_with_their_deviations():
    errors = {"imu_misalignment": 0.04, "imu_scale_error": 0.01}
    runs = [imu(steady(ax=5.0, yaw_rate=2.0), 0.02, seed=seed, **errors) for seed in range(150)]
    assert all(run.ay[0] == run.ay[1] for run in runs)
    assert np.std([run.ay[0] / 5 for run in runs]) == pytest.approx(0.04, rel=0.2)
    assert np.std([run.yaw_rate[0] / 2 for run in runs]) == pytest.approx(0.01, rel=0.2)


def test_values_come_in_whole_steps():
    steps = {"acceleration_step": 0.25, "gyro_step": 0.25, "wheel_step": 0.25}
    truth = steady(ax=1.1, yaw_rate=0.6, wheel_speed=2.1, steering=0.3)
    found = arrivals(truth, 0.2, pose_rate=0, steering_step=0.25, **steps)
    values = np.concatenate([sample[1:] for _, sample in found])
    assert np.all(values % 0.25 == 0)
    assert {0.25, 0.5, 1.0, 2.0} <= set(values)


def test_each_sensor_has_its_own_latency():
    late = {PoseSample: 0.04, VelocitySample: 0.03, ImuSample: 0.002, WheelSample: 0.01}
    names = ("pose_latency", "velocity_latency", "imu_latency", "wheel_latency", "steering_latency")
    late[SteeringSample] = 0.007
    found = arrivals(
        steady(), 0.1, velocity_rate=50, **dict(zip(names, late.values(), strict=True))
    )
    assert {type(sample): t - sample.t for t, sample in found} == pytest.approx(late)


def test_jitter_is_an_error_of_the_stamp_and_not_of_the_sampling():
    read = imu(lambda t: STILL._replace(ax=t), 4, imu_jitter=0.0023)
    assert np.diff(read.ax) == pytest.approx(0.01)
    assert np.std(read.t - read.ax) == pytest.approx(0.0023, rel=0.1)


def test_unsynchronised_sensors_sample_at_other_moments():
    found = arrivals(steady(), 0.05, unsynchronised=True, pose_rate=100)
    first = {type(sample): sample.t for _, sample in reversed(found)}
    assert len(set(first.values())) > 1


@settings(max_examples=25, deadline=None)
@given(st.floats(20, 1000), st.floats(0, 0.02), st.floats(0, 0.02), st.integers(0, 99))
def test_stamps_rise_and_no_sample_arrives_before_its_stamp(rate, jitter, latency, seed):
    timing = {"imu_rate": rate, "imu_jitter": jitter, "imu_latency": latency}
    found = arrivals(steady(), 0.3, seed, unsynchronised=True, **IMU_ONLY, **timing)
    arrived, stamps = np.array([(t, sample.t) for t, sample in found]).T
    assert stamps[0] >= 0
    assert np.all(np.diff(stamps) > 0)
    assert np.all(arrived >= stamps - 1e-9)
    assert len(found) >= 0.2 * rate - 1
