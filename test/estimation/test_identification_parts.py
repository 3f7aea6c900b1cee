import casadi as ca
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from drift_estimation.identification.forces import measure_forces
from drift_estimation.identification.prediction import Predictor, Window, find_windows, inputs_of
from drift_estimation.identification.smoothing import STEP
from drift_estimation.identification.tracks import Samples, Track, make_tracks
from drift_estimation.noise import noise_of
from drift_model.car.dynamics import Actuation, Motion, dynamic_rates
from drift_model.car.parameters import Parameters, Structure
from drift_model.car.vehicle import load_vehicle
from drift_model.schema import updated

# A single track, whose axle forces can be recovered from its motion alone.
CAR = updated(load_vehicle("f1tenth_rwd"), {"drive.differential": None})
NOTHING = Samples(*(np.zeros((0, width)) for width in (4, 3, 4, 2, 2, 2, 2, 3, 2)))


@settings(max_examples=25)
@given(st.floats(1e-3, 1), st.floats(10, 400), st.floats(0, 0.3), st.integers(0, 99))
def test_noise_is_told_from_motion_at_any_rate(noise, rate, jitter, seed):
    random = np.random.default_rng(seed)
    t = 1.7e9 + (np.arange(2000) + random.uniform(-jitter, jitter, 2000)) / rate
    values = 1.5 * np.sin(2 * (t - t[0])) + random.normal(0, noise, len(t))
    values[::400] += 1000 * noise
    assert noise_of(t, values) == pytest.approx(noise, rel=0.12)


def circling(noise, jump=0.0):
    """A steady drift at 2 m/s, seen by a 40 Hz pose and a biased IMU."""
    random, velocity, rate = np.random.default_rng(0), 2 * np.exp(-0.5j), 1.3
    t, fast = np.arange(0, 10, 0.025), np.arange(0, 10, 0.01)
    place = velocity / (1j * rate) * np.exp(1j * rate * t) + jump * (t > 5) + 5e5
    pose = np.c_[t, place.real, place.imag, np.angle(np.exp(1j * rate * t))]
    pose[:, 1:] += random.normal(0, (noise, noise, 0.005), (len(t), 3))
    force = 1j * rate * velocity + 0.3
    imu = random.normal((force.real, force.imag, rate + 0.02), (0.1, 0.1, 0.005), (len(fast), 3))
    (track,) = make_tracks("", NOTHING._replace(pose=pose, imu=np.c_[fast, imu]))
    return track, np.abs(track.motion - (velocity.real, velocity.imag, rate)).max(axis=1)


def test_the_imu_makes_a_noisy_pose_into_smooth_velocities():
    track, errors = circling(0.03)
    assert track.usable[1:].all() and np.sqrt(np.mean(errors**2)) < 0.03


def test_the_driving_around_a_jump_of_the_pose_is_not_used():
    track, errors = circling(0.002, jump=0.5)
    assert 0.6 < track.usable.mean() < 0.98 and errors[track.usable].max() < 0.15


def track_of(t, motion, **signals):
    names = ("wheel_speed", "steering", "motor_current", "steering_command", "drive_command")
    return Track("", t, motion, np.ones(len(t), bool), **dict.fromkeys(names) | signals)


@settings(max_examples=25)
@given(st.floats(0, 0.2), st.floats(0.05, 0.3), st.floats(-0.05, 0.05))
def test_the_servo_answers_a_step_after_its_delay_and_lag(delay, lag, offset):
    changes = {"delay": delay, "steering.lag": lag, "steering.offset": offset, "steering.rate": 99}
    t, commands = STEP * np.arange(700), np.array([[0.0, 0.0], [4.803, 0.1]])
    track = track_of(t, np.zeros((700, 3)), steering_command=commands)
    angle = inputs_of(track, updated(CAR, changes)).steering
    since = np.maximum(t[:-1] + STEP / 2 - 4.803 - delay, 0)
    assert angle == pytest.approx(offset + 0.1 * (1 - np.exp(-since / lag)), abs=0.006)


def exact_slide(speed):
    """The model's own motion under steady inputs, by a fine stiff integrator."""
    state, t = ca.SX.sym("state", 3), STEP * np.arange(61)
    motion = Motion(*ca.vertsplit(state), 1.3 * speed)
    rates = dynamic_rates(Structure.of(CAR), Parameters.of(CAR), motion, Actuation(0.2, 0.0))
    rate = ca.Function("rate", [state], [ca.vertcat(*rates[:3])])
    exact = solve_ivp(
        lambda _, x: rate(x).full().ravel(), (0, 0.6), (speed, 0, 0), "Radau", t, rtol=1e-8
    )
    track = track_of(t, exact.y.T, wheel_speed=0 * t + 1.3 * speed, steering=0 * t + 0.2)
    return Predictor([track], [Window(0, 8)], 50)


@pytest.mark.parametrize("speed", [0.6, 3.0])
def test_predictions_agree_with_a_fine_integrator(speed):
    predictor = exact_slide(speed)
    errors = (predictor.predicted(CAR) - predictor.measured(CAR))[:, :, :3]
    assert np.abs(errors).max() < 0.01


@pytest.mark.parametrize(
    ("seconds", "steering", "steps"), [(3, -0.2, 19), (1.2, -0.2, 50), (3, 0.2, 50)]
)
def test_only_a_drift_held_by_countersteer_is_predicted_less_far(seconds, steering, steps):
    t = STEP * np.arange(400)
    motion = np.c_[2 + 0 * t, np.where(t < seconds, -1.0, 0.0), 1.5 + 0 * t]
    predictor = Predictor([track_of(t, motion, steering=steering + 0 * t)], [Window(0, 10)], 50)
    assert predictor.lengths(CAR).tolist() == [steps]
    assert np.isfinite(predictor.measured(CAR)[0, :, 1]).sum() == steps


def test_inverting_the_motion_gives_back_the_tyre_forces():
    for axle in measure_forces(exact_slide(3.0), CAR).values():
        assert axle.modelled.max() > 0.4
        assert axle.measured == pytest.approx(axle.modelled, abs=0.01)


def test_windows_leave_out_standing_and_reversing():
    t = STEP * np.arange(400)
    vx = np.select([t < 1, t < 2.2, t < 3], [0.1, 2.0, -2.0], 2.0)
    windows = find_windows([track_of(t, np.c_[vx, 0 * t, 0 * t])], CAR, 50)
    assert [window.start for window in windows] == [100, 150, 300]
