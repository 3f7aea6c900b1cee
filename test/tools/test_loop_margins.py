"""The margins' mathematics, on loops whose margins are known."""

import math

import numpy as np
import pytest
from scipy.signal import lfilter

from drift_tools.bench.loop_response import Loop, Multisine

FREQUENCIES = np.geomspace(0.3, 100, 60)
S = 1j * FREQUENCIES


def loop_of(first, second, mixing=None):
    mixing = np.eye(2) if mixing is None else mixing
    matrices = [
        mixing @ np.diag(pair) @ np.linalg.inv(mixing) for pair in zip(first, second, strict=True)
    ]
    return Loop(FREQUENCIES, np.linalg.inv(np.eye(2) + np.array(matrices)))


def test_an_integrator_with_dead_time():
    loop = loop_of(5 / S * np.exp(-0.1 * S), 1 / S)
    assert loop.gain_margin(0) == pytest.approx((0, math.pi), rel=0.02)
    assert loop.gain_margin(1) == (0, math.inf)
    assert loop.delay_margin() == pytest.approx(math.pi / 10 - 0.1, rel=0.02)


def test_an_unstable_plant_also_fails_with_too_little_gain():
    # s³ + 9s² + (50k − 10)s + 50k is stable for k > 0.225.
    loop = loop_of(50 * (S + 1) / (S * (S - 1) * (S + 10)), 1 / S)
    assert loop.gain_margin(0).lower == pytest.approx(0.225, rel=0.02)


def test_the_delay_margin_is_the_quicker_loops_however_the_inputs_mix():
    loop = loop_of(2 / S, 10 / S, np.array([[1.0, 2.0], [-0.5, 1.0]]))
    assert loop.delay_margin() == pytest.approx(math.pi / 20, rel=0.02)


def test_tones_find_a_filters_response_through_a_drift_and_show_clipping():
    tones = Multisine(500, 0.02, 8.0)
    answer = lfilter([0.2], [1, -0.8], np.tile(tones.signal, 3))[500:1001, None]
    exact = 0.2 / (1 - 0.8 * np.exp(-0.02j * tones.frequencies))
    drifting = answer + np.linspace(3, 4, 501)[:, None]
    assert tones.gain_to(drifting)[:, 0] == pytest.approx(exact)
    assert tones.distortion(drifting) < 1e-6
    assert tones.distortion(answer.clip(max=0)) > 0.2
