"""A computer that is too slow for the control rate."""

import numpy as np
import pytest

from drift_control.safety.bridge import ActuatorBridge
from drift_control.safety.settings import SupervisorSettings
from drift_model.car.vehicle import load_vehicle
from drift_model.types import Plan, State

CAR = load_vehicle("f1tenth")


def feed(bridge, start, seconds, every=0.02, late=0.003):
    for t in np.arange(start, start + seconds, every):
        bridge.receive_state(State(t=t - late))
        bridge.receive_plan(Plan(t - late, np.zeros((1, 7))))
        bridge.pace.note(t, t - late)
        bridge.step(t)
    return t


@pytest.mark.parametrize("slowness", [{"late": 0.025}, {"every": 0.03}])
def test_late_or_skipped_plans_refuse_arming_until_they_keep_up(slowness):
    bridge = ActuatorBridge(CAR, SupervisorSettings())
    assert "too slow for 50 Hz" in bridge.arm(feed(bridge, 0.0, 1.0, **slowness))
    assert bridge.arm(feed(bridge, 1.0, 2.0)) is None


def test_a_car_that_was_armed_before_any_plan_does_not_set_off():
    bridge = ActuatorBridge(CAR, SupervisorSettings())
    assert bridge.arm(0.0, wait=0.5) is None
    feed(bridge, 0.0, 2.0, late=0.025)
    assert bridge.mode == "armed"
    assert "too slow" in bridge.waiting_for


def test_a_hiccup_or_a_pause_is_not_slowness():
    bridge = ActuatorBridge(CAR, SupervisorSettings())
    feed(bridge, 0.0, 1.0)
    assert bridge.pace_trouble(feed(bridge, 1.1, 0.1)) is None
    assert bridge.pace_trouble(feed(bridge, 2.0, 0.5)) is None


def test_the_refusal_can_be_turned_off():
    bridge = ActuatorBridge(CAR, SupervisorSettings(late_share=1))
    assert bridge.arm(feed(bridge, 0.0, 1.0, late=0.025)) is None
