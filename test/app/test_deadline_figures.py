import math

import pytest

from drift_app.graph.deadlines import Deadlines, SampleAges


def figures(latencies):
    """None stands for a period in which only the bridge's fallback command came."""
    now = 0.0
    deadlines = Deadlines(0.01, lambda: now)
    deadlines.begin(-0.01)
    deadlines.note_step(-0.01, math.nan)  # No valid state yet.
    for index, latency in enumerate([*latencies, None]):
        now = t = index / 100
        deadlines.begin(t)
        now += latency or 0.0001
        deadlines.note_command(t)
        if latency:
            deadlines.note_step(t, 1.0)
    return deadlines.figures()


def test_periods_count_from_the_first_step():
    assert figures([0.002, 0.003, 0.004]) == pytest.approx(
        {
            "latency_ms_p50": 3.0,
            "latency_ms_p99": 3.98,
            "deadlines_missed_share": 0.0,
            "realtime_factor": 1.0,
        }
    )


def test_a_quick_fallback_command_is_a_miss():
    result = figures([0.002, None, 0.002, 0.002])
    assert result["deadlines_missed_share"] == 0.25
    assert result["latency_ms_p99"] > 10


def test_a_simulator_that_was_held_up_waits_before_its_next_period():
    now = 0.0
    deadlines = Deadlines(0.01, lambda: now)
    assert not deadlines.too_soon
    deadlines.begin(0.0)
    now = 0.003
    assert deadlines.too_soon
    now = 0.0095
    assert not deadlines.too_soon


def test_a_simulator_that_takes_long_over_each_period_skips_none():
    now = 0.003
    deadlines = Deadlines(0.01, lambda: now)
    deadlines.lead = 0.003
    deadlines.begin(0.0)
    now = 0.01
    assert not deadlines.too_soon


def test_a_longer_period_gives_the_stack_no_more_time():
    now = 0.0
    deadlines = Deadlines(0.01, lambda: now)
    deadlines.begin(0.0)
    now = 0.004
    deadlines.note_command(0.0)
    now = 0.012
    deadlines.note_step(0.0, 1.0)
    now = 0.018
    deadlines.begin(0.01)
    assert deadlines.figures()["deadlines_missed_share"] == 1


def test_a_free_running_samples_wait_for_the_estimator_counts():
    ages = SampleAges(0.01)
    for index in range(101):
        t = 5 + 0.01 * index
        ages.note_sample(t)
        if index != 50:
            ages.note_step(t + 0.004, 1.0)
            ages.note_command(t + 0.005, t + 0.006)
    figures = ages.figures()
    assert figures["latency_ms_p50"] == pytest.approx(6)
    assert figures["deadlines_missed_share"] == pytest.approx(0.01)
