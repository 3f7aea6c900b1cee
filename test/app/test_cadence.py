import itertools
import math

import numpy as np
import pytest

from drift_app.graph.cadence import Cadence

PERIOD = 0.02


def steps(arrivals, end=10.0):
    """The times of the steps after the first two seconds, and the newest sample's age at each."""
    cadence = Cadence(PERIOD, 0.0)
    taken = []
    newest = -math.inf
    for arrival in [*arrivals, end]:
        while (t := cadence.deadline) < arrival:
            cadence.stepped(t)
            taken.append((t, t - newest))
        newest = arrival
        if cadence.arrived(arrival):
            cadence.stepped(arrival)
            taken.append((arrival, 0.0))
    return np.array([step for step in taken[:-1] if step[0] > 2]).T


@pytest.mark.parametrize("phase", [0.001, 0.007, 0.011, 0.018])
@pytest.mark.parametrize("rate", [49.9, 50.1, 100, 200, 400])
def test_a_sample_does_not_wait_whatever_its_phase(rate, phase):
    times, ages = steps(np.arange(phase, 10, 1 / rate))
    assert ages.max() == 0
    assert np.diff(times) == pytest.approx(PERIOD, rel=0.01)


@pytest.mark.parametrize(("rate", "jitter"), itertools.product([25, 50, 60, 75, 130], [0, 0.005]))
def test_the_control_rate_holds_whatever_the_sensor_does(rate, jitter):
    arrivals = np.arange(0.01, 10, 1 / rate)
    arrivals += np.random.default_rng(0).uniform(-jitter, jitter, len(arrivals))
    times, ages = steps(np.sort(arrivals))
    assert np.diff(times).mean() == pytest.approx(PERIOD, rel=0.04)
    assert np.diff(times).max() < 2 * PERIOD
    assert rate < 50 or np.median(ages) == 0


def test_without_samples_it_steps_once_a_period():
    times, _ = steps([0.01, 0.03])
    assert np.diff(times) == pytest.approx(PERIOD)


def test_a_stall_is_not_made_up_in_a_burst():
    cadence = Cadence(PERIOD, 0.0)
    cadence.stepped(1.0)
    assert not cadence.arrived(1.001)
    assert 1 + PERIOD <= cadence.deadline < 1 + 1.5 * PERIOD


def test_a_sensor_at_the_control_rate_is_waited_for_despite_its_jitter():
    arrivals = np.arange(0.01, 10, PERIOD)
    arrivals += np.random.default_rng(0).uniform(-0.3, 0.3, len(arrivals)) * PERIOD
    _, ages = steps(arrivals)
    assert np.mean(ages > 0) < 0.005
