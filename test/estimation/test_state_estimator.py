"""The estimator on the sensors of a recorded drift, as they were and as they might go wrong."""

import math

import numpy as np
import pytest

from drift_app.closed_loop import simulate
from drift_app.loading import load_config
from drift_estimation.estimator import StateEstimator
from drift_model.types import Fault, ImuSample, PoseSample, SteeringSample, WheelSample

UNDECLARED = {"plant.friction_scale": 0.85, "plant.mass_scale": 1.1, "plant.delay": 0.05}
# With no world every sample is stamped on a step, so that these tests can count steps.
CONFIG = load_config("clothoid", {"run.duration": 6, "world": None, **UNDECLARED})


@pytest.fixture(scope="module")
def drive():
    periods = []

    def record(trial, _, samples, command):
        periods.append((trial.t, samples, command, trial.simulator.truth))

    assert simulate(CONFIG, record).completed
    return periods


def estimate(drive, damage=lambda sample: [(sample.t, sample)]):
    """`damage` turns a sample into any number of (arrival time, sample)."""
    arrivals = [item for _, samples, _, _ in drive for each in samples for item in damage(each)]
    arrivals.sort(key=lambda item: -item[0])
    estimator, states = StateEstimator(CONFIG.vehicle, CONFIG.estimator), []
    for t, _, command, _ in drive:
        while arrivals and arrivals[-1][0] <= t + 1e-9:
            estimator.add(arrivals.pop()[1])
        states.append(estimator.estimate(t))
        estimator.add(command)
    return states


def during(kind, start, end, change):
    def damage(sample):
        hit = isinstance(sample, kind) and start <= sample.t < end
        changed = change(sample) if hit else sample
        return [] if changed is None else [(sample.t, changed)]

    return damage


def sideslip_error(states, drive):
    pairs = list(zip(states, drive, strict=True))[100:]
    return max(abs(s.sideslip - math.atan2(true.vy, true.vx)) for s, (*_, true) in pairs)


def flagged(states, fault):
    return [state.t for state in states if fault in state.faults]


def test_it_stays_right_while_the_tyres_slide_and_knows_how_right(drive):
    states = estimate(drive)
    assert all(state.valid for state in states)
    assert states[-1].sideslip < -0.55
    assert sideslip_error(states, drive) < 0.008
    errors = [
        (s.vy - true.vy) ** 2 / s.covariance[4, 4]
        for s, (*_, true) in zip(states, drive, strict=True)
    ]
    assert 0.2 < np.mean(errors) < 3


def test_samples_taken_in_ahead_of_a_step_give_the_same_estimate(drive):
    estimator = StateEstimator(CONFIG.vehicle, CONFIG.estimator)
    for (t, samples, command, _), plain in zip(drive, estimate(drive), strict=True):
        for sample in samples:
            estimator.add(sample)
        estimator.prepare(t - 0.006)
        state = estimator.estimate(t)
        estimator.add(command)
        assert (state.vy, state.friction, state.delay, state.faults) == pytest.approx(
            (plain.vy, plain.friction, plain.delay, plain.faults)
        )


def test_it_finds_friction_mass_and_delay(drive):
    last = estimate(drive)[-1]
    assert last.friction == pytest.approx(0.85 * CONFIG.vehicle.friction, rel=0.04)
    assert last.drive_gain == pytest.approx(1 / 1.1, rel=0.05)
    assert last.delay == pytest.approx(0.07, abs=0.006)


def test_repeated_samples_change_nothing(drive):
    twice = estimate(drive, lambda sample: [(sample.t, sample), (sample.t + 0.03, sample)])
    assert [state.vy for state in twice] == [state.vy for state in estimate(drive)]


def test_late_poses_are_placed_by_their_stamps(drive):
    def late(sample):
        return [
            (sample.t + (0.1 if isinstance(sample, PoseSample) and 1 < sample.t < 5 else 0), sample)
        ]

    states = estimate(drive, late)
    assert all(state.valid for state in states)
    assert states[-1].x == pytest.approx(estimate(drive)[-1].x, abs=1e-3)
    assert sideslip_error(states, drive) < 0.01


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        (PoseSample, {"x": 500.0}),
        (ImuSample, {"ay": 60.0}),
        (ImuSample, {"yaw_rate": -9.0}),
        (WheelSample, {"speed": 0.0}),
        (SteeringSample, {"angle": 1.0}),
    ],
)
def test_a_spike_is_gated_and_flagged(drive, kind, change):
    states = estimate(drive, during(kind, 4, 4.001, lambda sample: sample._replace(**change)))
    assert flagged(states, Fault.OUTLIER)[0] == 4
    assert all(state.valid for state in states)
    assert sideslip_error(states, drive) < 0.008
    assert states[200].wheel_speed > 15
    assert states[200].steering < 0


def test_a_short_pose_gap_is_ridden_through_and_a_long_one_is_not(drive):
    short = estimate(drive, during(PoseSample, 4, 4.3, lambda _: None))
    assert all(state.valid for state in short)
    assert sideslip_error(short, drive) < 0.01
    long = estimate(drive, during(PoseSample, 4, 5, lambda _: None))
    assert 4.3 < flagged(long, Fault.POSE_LOST)[0] < 4.4
    assert long[-1].valid


def test_a_frozen_pose_counts_as_lost(drive):
    held = next(sample for sample in drive[199][1] if isinstance(sample, PoseSample))
    states = estimate(drive, during(PoseSample, 4, 9, lambda sample: held._replace(t=sample.t)))
    assert 4.3 < flagged(states, Fault.POSE_LOST)[0] < 4.4
    assert sideslip_error(states, drive) < 0.03


def test_a_lasting_jump_is_flagged_and_followed_without_upsetting_velocity(drive):
    states = estimate(drive, during(PoseSample, 4, 9, lambda pose: pose._replace(x=pose.x + 2)))
    assert flagged(states, Fault.POSE_JUMP)[0] < 4.06
    assert not states[203].valid
    assert states[-1].x == pytest.approx(drive[-1][3].x + 2, abs=0.05)
    assert sideslip_error(states, drive) < 0.02


@pytest.mark.parametrize("kind", [PoseSample, ImuSample, WheelSample, SteeringSample])
def test_nan_never_enters_the_state_and_invalidates_it_unless_in_a_pose(drive, kind):
    nan = kind(4.0, *[math.nan] * (len(kind._fields) - 1))
    states = estimate(drive, during(kind, 4, 4.001, lambda _: nan))
    hidden_body = kind is PoseSample  # That is only a missing pose.
    assert states[200].valid == hidden_body
    assert (Fault.NOT_FINITE in states[200].faults) != hidden_body
    assert np.isfinite([(s.x, s.vy, s.wheel_speed, s.steering, s.friction) for s in states]).all()


def test_a_stamp_from_the_future_does_not_wedge_it(drive):
    states = estimate(drive, during(PoseSample, 4, 4.001, lambda pose: pose._replace(t=1e9)))
    assert all(state.valid for state in states)


def test_it_adapts_to_a_pose_noisier_than_its_setting(drive):
    random = np.random.default_rng(1)

    def noisier(pose):
        return pose._replace(x=pose.x + random.normal(0, 0.06), y=pose.y + random.normal(0, 0.06))

    states = estimate(drive, during(PoseSample, 0, 9, noisier))
    assert all(state.valid for state in states)
    assert sideslip_error(states, drive) < 0.02


def test_poses_too_late_to_use_count_as_lost(drive):
    def late(sample):
        return [(sample.t + 0.33 * (isinstance(sample, PoseSample) and sample.t >= 4), sample)]

    states = estimate(drive, late)
    assert 4.3 < flagged(states, Fault.POSE_LOST)[0] < 4.4
    assert Fault.POSE_LOST in states[-1].faults


def test_a_clock_set_forward_leaves_the_dead_time_as_it_was(drive):
    def later(item):
        return item._replace(t=item.t + 86_400)

    jumped = [(t + 86_400, [*map(later, seen)], later(sent), true) for t, seen, sent, true in drive]
    assert estimate(drive[:250] + jumped[250:])[-1].delay == pytest.approx(0.07, abs=0.006)
