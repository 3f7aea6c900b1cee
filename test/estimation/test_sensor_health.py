"""Honest sensors that repeat themselves, are miscalibrated or are real raise no fault."""

import csv
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drift_estimation.estimator import StateEstimator
from drift_estimation.health.monitor import SensorHealth
from drift_estimation.health.signal import Signal
from drift_estimation.settings import EstimatorSettings
from drift_model.car.vehicle import load_vehicle
from drift_model.types import Fault, ImuSample, PoseSample, State, VelocitySample, WheelSample
from drift_tools.common.log_configuration import load_for_log
from drift_tools.replay.run import prepare, replay

CAR = load_vehicle("f1tenth")


def frozen_at(values, moving=True, rate=100):
    signal = Signal((1e-4,), (math.inf,))
    for index, value in enumerate(values):
        signal.add(index / rate, (value,), moving)
        if signal.frozen:
            return index
    return None


@settings(max_examples=40)
@given(st.integers(0, 99), st.floats(-4, 0), st.floats(-4, 0), st.sampled_from([1, 2, 10]))
def test_a_coarse_or_held_signal_is_not_frozen(seed, noise, count, held):
    t = np.arange(800) / 100
    values = np.clip(np.sin(t), -0.5, 0.5) + np.random.default_rng(seed).normal(0, 10**noise, 800)
    values = np.round(values / 10**count) * 10**count
    assert frozen_at(np.repeat(values[::held], held).tolist()) is None


@pytest.mark.parametrize("rate", [50, 100, 400])
def test_a_noisy_signal_that_stops_changing_is_frozen_only_on_a_moving_car(rate):
    values = [*np.random.default_rng(0).normal(0, 0.03, 4 * rate).tolist(), *[0.01] * rate]
    assert 0.05 < frozen_at(values, rate=rate) / rate - 4 <= 0.15
    assert frozen_at(values, moving=False, rate=rate) is None


def weave(damage=lambda sample: sample, seconds=12):
    """A car whose gyro is 4% high, biased and 30 ms late, as real ones are."""
    health, random = SensorHealth(CAR, EstimatorSettings()), np.random.default_rng(0)
    position = 0j
    for t in np.arange(0, seconds, 0.01).tolist():
        yaw, gyro = 2 * math.sin(t), 1.04 * 2 * math.cos(t - 0.03) + 0.02
        position += 0.01 * 2.5 * complex(math.cos(yaw), math.sin(yaw))
        noise = random.normal(0, 1, 8).tolist()
        for sample in (
            ImuSample(t, 0.3 * noise[0], 0.3 * noise[1], gyro + 0.03 * noise[2]),
            VelocitySample(t, 2.5 + 0.05 * noise[3], 0.05 * noise[4]),
            PoseSample(t, position.real + 0.002 * noise[5], position.imag, yaw + 0.005 * noise[6]),
            WheelSample(t, 2.5 + 0.05 * noise[7]),
        ):
            health.add(damage(sample) if t > 8 else sample)
        health.follow(State(t=t, vx=2.5))
    return health.faults


def test_a_miscalibrated_gyro_is_no_fault():
    assert weave(seconds=40) == Fault.NONE


@pytest.mark.parametrize(
    ("kind", "field", "change", "fault"),
    [
        (ImuSample, "yaw_rate", lambda t, value: -value, Fault.IMU_WRONG),
        (ImuSample, "yaw_rate", lambda t, value: value + 0.1 * (t - 8), Fault.IMU_WRONG),
        (VelocitySample, "vx", lambda t, value: 1.5 * value, Fault.VELOCITY_WRONG),
        (PoseSample, "yaw", lambda t, value: -value, Fault.POSE_JUMP),
        (WheelSample, "speed", lambda t, value: -value, Fault.WHEEL_WRONG),
        (WheelSample, "speed", lambda t, value: 2.5, Fault.WHEEL_FROZEN),
    ],
)
def test_the_sensor_that_went_wrong_is_blamed(kind, field, change, fault):
    def damage(sample):
        if not isinstance(sample, kind):
            return sample
        return sample._replace(**{field: change(sample.t, getattr(sample, field))})

    assert weave(damage) == fault


@pytest.mark.parametrize("name", ["iros_xray_duck_fixix_22_9", "iros_xray_duck_fixix_22_10"])
def test_the_public_bags_replay_with_no_false_fault(data_dir, tmp_path, name):
    bag = data_dir / "poznan" / "bags" / name
    job = prepare(bag, load_for_log(bag, "f1tenth"), shadow=False)
    flagged = replay(job, tmp_path / "estimate.csv").tally.faults
    # The pose starts before the other topics, and one bag has no wheel speed.
    assert set(flagged) <= {"outlier", "starting", "imu_lost", "wheel_lost"}


@pytest.mark.parametrize("name", ["laps_a.csv", "laps_b.csv"])
def test_real_laps_on_a_lidar_localiser_raise_no_fault(data_dir, name):
    with (data_dir / "ini" / name).open() as file:
        rows = list(csv.DictReader(line for line in file if not line.startswith("#")))
    columns = {
        PoseSample: ("time", "pose_x", "pose_y", "pose_theta"),
        ImuSample: ("time", "imu1_a_x", "imu1_a_y", "imu1_av_z"),
        WheelSample: ("time", "linear_vel_x"),
    }
    noises = {"yaw_noise": 0.02, "acceleration_noise": 0.7, "gyro_noise": 0.08}
    estimator = StateEstimator(CAR, EstimatorSettings(**noises))
    health = SensorHealth(CAR, EstimatorSettings())  # Told nothing of the localiser's noise.
    for row in rows:
        for kind, names in columns.items():
            sample = kind(*(float(row[name]) for name in names))
            estimator.add(sample)
            health.add(sample)
        state = estimator.estimate(float(row["time"]))
        health.follow(state)
        assert not (state.faults | health.faults) & ~(Fault.OUTLIER | Fault.STARTING), row["time"]
