"""The model filter: its equations, an exact steady drift, and a simulated car's truth."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from drift_app import load_config, simulate
from drift_estimation import motion_model
from drift_estimation.estimator import StateEstimator
from drift_estimation.model_equations import (
    SIZE,
    Acting,
    Mean,
    Outputs,
    Sensors,
    linearisation,
)
from drift_estimation.model_filter import ModelFilter
from drift_estimation.settings import EstimatorSettings
from drift_model.car.parameters import Parameters, Structure
from drift_model.schema import updated
from drift_model.types import AIDED, ImuSample, VelocitySample, WheelSample
from drift_planning.steady.equilibria import EquilibriumSolver

CONFIG = load_config("f1tenth_rwd_donut", {"run.duration": 6})
CAR = CONFIG.vehicle
DT = 0.02


@pytest.fixture(scope="module")
def drift():
    """The filter's state in a steady drift, and the commands that hold it."""
    found = EquilibriumSolver(CAR).solve(1 / 1.5, sideslip=0.5)
    vx, vy = found.speed * np.cos(found.sideslip), found.speed * np.sin(found.sideslip)
    ax, ay = -found.yaw_rate * vy, found.yaw_rate * vx
    motion = {"vx": vx, "vy": vy, "yaw_rate": found.yaw_rate, "wheel_speed": found.wheel_speed}
    state = Mean(**motion, ax=ax, ay=ay, lagged_ax=ax, lagged_ay=ay)
    return state, Acting(found.steering, found.steering, found.drive, 0.0, 1.0)


def linearised(state, acting, age):
    step = linearisation(Structure.of(CAR))
    given = DT, *acting, *[age] * len(Sensors._fields)
    return Outputs(*step(state, given, (0.1, 0.0, 0.2), Parameters.of(CAR).flat()))


def test_it_begins_with_the_motion_filters_states():
    renamed = {"east": "vx", "north": "vy"}
    names = tuple(renamed.get(name, name) for name in motion_model.Mean._fields)
    assert Mean._fields[: len(names)] == names


@pytest.mark.parametrize("age", [0.0, 0.015, 0.08])
def test_a_steady_drift_stays_steady_and_a_late_pose_lies_on_its_circle(drift, age):
    state, acting = drift
    step = linearised(state, acting, age)
    assert step.after[3:] == pytest.approx(state[3:], abs=2e-3)
    turn = state.yaw_rate * (DT - age)
    place = complex(state.vx, state.vy) * (np.exp(1j * turn) - 1) / (1j * state.yaw_rate)
    assert step.expected[:3] == pytest.approx([state.ax, state.ay, state.yaw_rate], abs=2e-3)
    assert step.expected[7:10] == pytest.approx([place.real, place.imag, turn], abs=1e-4)


@settings(max_examples=20, deadline=None)
@given(st.integers(0, 2**32))
def test_the_slopes_are_those_of_the_equations(drift, seed):
    state, acting = drift
    nudge = np.random.default_rng(seed).normal(0, 1e-6, SIZE)
    here, there = linearised(state, acting, 0.0), linearised(state + nudge, acting, 0.0)
    for slopes, change in (
        (here.transition, there.after - here.after),
        (here.observation, there.expected - here.expected),
    ):
        assert slopes.reshape(-1, SIZE) @ nudge == pytest.approx(change, abs=1e-7)


def frictions(drift, noise, grip):
    """The estimate at each step, while the accelerometer feels these shares of the force."""
    state, acting = drift
    white = np.random.default_rng(0).normal(0, noise, (len(grip), 2))
    felt = np.outer(grip, [state.ax, state.ay]) + lfilter([0.95], [1, -0.3], white, axis=0)
    model = ModelFilter(CAR, EstimatorSettings())
    size = motion_model.SIZE
    model.start(0.0, state[:size], 1e-6 * np.eye(size), state.wheel_speed)
    for step, (ax, ay) in enumerate(felt.tolist(), 1):
        t = DT * step
        samples = [
            (ImuSample(t, ax, ay, state.yaw_rate), np.diag([noise, noise, 0.01]) ** 2),
            (WheelSample(t, state.wheel_speed), np.array([0.05**2])),
            (VelocitySample(t, state.vx, state.vy), 0.2**2 * np.eye(2)),
        ]
        assert model.step(t, acting, samples)
        yield model.friction / CAR.friction


def test_a_shaking_imu_is_never_taken_for_ice(drift):
    assert min(frictions(drift, 1.1, np.ones(15_000))) > 0.85


def test_a_quiet_imu_shows_a_wet_patch_within_a_fifth_of_a_second(drift):
    *_, last = frictions(drift, 0.15, np.append(np.ones(200), np.full(10, 0.7)))
    assert last == pytest.approx(0.7, abs=0.08)


def test_a_small_loss_of_grip_is_no_reason_to_believe_in_a_large_gain(drift):
    road = np.concatenate([np.ones(200), np.full(25, 0.9), np.full(4, 1.4)])
    *_, last = frictions(drift, 0.15, road)
    assert last < 1.1


def test_the_end_of_a_wet_patch_shows_as_quickly_as_its_start(drift):
    road = np.concatenate([np.ones(200), np.full(20, 0.7), np.ones(10)])
    *_, last = frictions(drift, 0.15, road)
    assert last == pytest.approx(1, abs=0.08)


@pytest.fixture(scope="module")
def drive():
    steps = []

    def note(trial, _, samples, command):
        steps.append((trial.t, samples, command, trial.simulator.truth))

    simulate(CONFIG, note)
    return steps


def states(vehicle, drive):
    estimator = StateEstimator(vehicle, CONFIG.estimator)
    for t, samples, command, _ in drive:
        for sample in samples:
            estimator.add(sample)
        yield estimator.estimate(t)
        estimator.add(command)


def error_shares(vehicle, drive):
    """RMS errors of vx, vy, yaw rate and wheel speed, as shares of those of the sensors alone."""
    names = "vx", "vy", "yaw_rate", "wheel_speed"
    errors = [
        [[getattr(each, n) - getattr(truth, n) for n in names] for each in (state, state.sensed())]
        for state, (t, *_, truth) in zip(states(vehicle, drive), drive, strict=True)
        if t > 2.5
    ]
    aided, sensed = np.sqrt(np.mean(np.square(errors), 0))
    return aided / sensed


def test_a_fair_model_removes_much_of_each_error(drive):
    shares = error_shares(CAR, drive)
    assert (shares < [0.5, 0.5, 0.85, 0.3]).all(), shares


WRONG_TYRES = {"tyres.front.stiffness": 60, "tyres.rear.stiffness": 60, "friction": 1.0}


@pytest.mark.parametrize(
    "changes",
    [{"drive.layout": "four_wheel"}, {"steering.gain": 0.5, "yaw_inertia": 0.15}, WRONG_TYRES],
)
def test_a_wrong_model_cannot_lead_far_from_the_sensors(drive, changes):
    shares = error_shares(updated(CAR, changes), drive)
    assert (shares < 2).all(), shares


def test_what_the_safety_checks_see_owes_nothing_to_the_tyres(drive):
    def sensed(vehicle):
        rows = (dataclasses.asdict(state.sensed()) for state in states(vehicle, drive))
        return np.array([[row[name] for name in (*AIDED, "ax", "ay", "faults")] for row in rows])

    assert sensed(updated(CAR, WRONG_TYRES)) == pytest.approx(sensed(CAR), abs=1e-9)


@pytest.mark.parametrize("seed", range(2))
def test_a_pose_that_comes_very_late_does_not_spin_the_car(seed):
    late = [{"sensor": "pose", "kind": "late", "start": 3.0, "size": 0.2}]
    changes = {"run.duration": 8, "run.seed": seed, "sensors.faults": late}
    result = simulate(load_config("f1tenth_figure8", changes))
    assert result.completed and np.abs(result.truth["sideslip"]).max() < 0.8
