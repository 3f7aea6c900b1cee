"""When the watchdog takes the car from the bridge, and when it gives it back."""

import pytest

from drift_control.safety.settings import SupervisorSettings
from drift_control.safety.silence import Watchdog


def watching(moving=True):
    watchdog = Watchdog(0.11)
    watchdog.hear(0.0, moving=moving, driving=moving)
    return watchdog


@pytest.mark.parametrize("rate", [20, 50, 200])
def test_the_limit_outlasts_a_wait_for_a_late_plan_and_leaves_time_to_act(rate):
    assert 2.5 / rate < SupervisorSettings().silence_limit(1 / rate) <= 0.13 + 1e-9


def test_a_silent_bridge_is_braked_for_and_the_motor_is_then_left_alone():
    watchdog = watching()
    assert [watchdog.cuts(t) for t in (0.1, 0.12, 4.0, 4.2, 9.0)] == [0, 1, 1, 0, 0]
    assert not watchdog.on_duty


def test_a_car_that_the_stack_is_not_moving_is_left_alone():
    assert not Watchdog(0.11).cuts(5.0)
    assert not watching(moving=False).cuts(5.0)


def test_a_bridge_that_wakes_gets_the_car_back_only_to_stop_it():
    watchdog = watching()
    assert watchdog.cuts(0.12)
    watchdog.hear(0.2, moving=True, driving=True)
    assert watchdog.cuts(0.21)
    watchdog.hear(0.22, moving=True, driving=False)
    assert not watchdog.cuts(0.23)
    assert watchdog.cuts(0.4), "it is watched while it stops, too"
