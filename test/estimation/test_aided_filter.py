"""The model's correction to the motion, judged by the simulated car's truth."""

import numpy as np
import pytest

from drift_app import load_config, simulate
from drift_estimation.estimator import StateEstimator
from drift_model.schema import updated

CONFIG = load_config("f1tenth_rwd_donut", {"run.duration": 6})


@pytest.fixture(scope="module")
def drive():
    steps = []

    def note(trial, _, samples, command):
        steps.append((trial.t, samples, command, trial.simulator.truth))

    simulate(CONFIG, note)
    return steps


def errors(vehicle, drive):
    """RMS errors of vx, vy, yaw rate and wheel speed: as published, and as corrected."""
    estimator = StateEstimator(vehicle, CONFIG.estimator)
    plain, corrections = [], []
    for t, samples, command, truth in drive:
        for sample in samples:
            estimator.add(sample)
        state = estimator.estimate(t)
        estimator.add(command)
        if t > 2.5:
            names = "vx", "vy", "yaw_rate", "wheel_speed"
            plain.append([getattr(state, name) - getattr(truth, name) for name in names])
            corrections.append([*state.correction, state.wheel_correction])
    return (np.sqrt(np.mean(np.square(each), 0)) for each in (plain, np.add(plain, corrections)))


def test_a_fair_model_removes_much_of_each_error(drive):
    plain, corrected = errors(CONFIG.vehicle, drive)
    assert (corrected < plain * [0.5, 0.5, 0.85, 0.3]).all(), corrected / plain


@pytest.mark.parametrize(
    "changes",
    [
        {"drive.layout": "four_wheel"},
        {"steering.gain": 0.5, "yaw_inertia": 0.15},
        {"tyres.front.stiffness": 60, "tyres.rear.stiffness": 60, "friction": 1.0},
    ],
)
def test_a_wrong_model_cannot_lead_far_from_the_sensors(drive, changes):
    plain, corrected = errors(updated(CONFIG.vehicle, changes), drive)
    assert (corrected < 3.5 * plain).all(), corrected / plain
