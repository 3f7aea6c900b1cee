"""The deadman on a joystick that reports as the real `joy` driver does."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from drift_app.loading import load_config
from drift_control.safety.bridge import ActuatorBridge
from drift_control.safety.settings import SupervisorSettings
from drift_control.safety.silence import Deadman
from drift_io.topics.supervision import JOY
from drift_model.types import Plan, State
from drift_sim.f1tenth import joystick_gaps

PERIOD = 0.02
RELEASED = Path(__file__).resolve().parents[1] / "released" / "1" / "config.yaml"


def arrivals(duration, lateness, seed=0):
    """When each message reaches the bridge, having been held up by as much as `lateness`."""
    sent = np.cumsum(list(itertools.islice(joystick_gaps(seed), round(duration / 0.05))))
    late = np.random.default_rng(seed + 1).uniform(0, lateness, len(sent))
    return np.maximum.accumulate(sent + late)[sent < duration].tolist()


def test_a_third_of_the_gaps_are_double():
    gaps = np.diff(arrivals(600, 0.0))
    assert np.mean(gaps >= 0.1) == pytest.approx(1 / 3, abs=0.02)
    assert gaps.min() >= 0.05 and gaps.max() < 0.105


@pytest.mark.parametrize(("stored", "lateness"), [(False, 0.06), (True, 0.015)])
def test_no_false_stop_in_an_hour(stored, lateness):
    settings = load_config(RELEASED).supervisor if stored else SupervisorSettings()
    assert settings.deadman_timeout == (0.12 if stored else 0.17)
    deadman, timeout = Deadman(), settings.deadman_timeout
    deadman.report(True, 0.0, timeout)
    for t in arrivals(3600, lateness):
        assert not deadman.silent(t, timeout), "a step just before this message would stop the car"
        deadman.report(True, t, timeout)


def test_the_bridge_counts_from_a_messages_arrival_and_a_release_acts_at_once():
    vehicle = load_config("f1tenth_donut").vehicle
    bridge = ActuatorBridge(vehicle, SupervisorSettings(deadman_timeout=0.12))
    bridge.require_deadman()
    bridge.receive_deadman(True)
    assert bridge.arm(0.0) is None
    waiting = arrivals(61, 0.015)[::-1]
    for t in np.arange(0, 60, PERIOD).tolist():
        while waiting[-1] <= t:
            bridge.receive_deadman(True, waiting.pop())
        bridge.receive_state(State(t=t))
        bridge.receive_plan(Plan(t, np.array([[0.0, 0.0, 1.0, 0, 0, 0, 0]])))
        command = bridge.step(t)
    assert bridge.mode == "driving" and command.drive > 0
    bridge.receive_deadman(False, t + 0.001)
    assert bridge.step(t + 0.001).drive == 0
    assert bridge.reason == "the deadman was released"


def test_the_buttons_are_read_from_a_real_message():
    serialization = pytest.importorskip("rclpy.serialization", reason="ROS 2 is not installed")
    from sensor_msgs.msg import Joy

    message = Joy(axes=[0.5, -1.0, 0.0], buttons=[0, 1, 0, 0, 0, 1, 0])
    message.header.frame_id = "joy"
    assert JOY.decode(serialization.serialize_message(message)) == {1, 5}
    written = serialization.deserialize_message(JOY.encode(frozenset({2})), Joy)
    assert list(written.buttons) == [0, 0, 1]
