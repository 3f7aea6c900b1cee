import math

import numpy as np
import pytest

from drift_app import load_config, simulate
from drift_app.trial import command_activity

T = np.arange(0.0, 10.0, 0.02)


@pytest.mark.parametrize("scenario", ["clothoid", "f1tenth_donut"])
def test_a_sine_of_one_size_in_each_cars_own_scale_gives_its_rms_rate(scenario):
    config = load_config(scenario, {"controller.rate": 50})
    wave = np.sin(2 * math.pi * T)
    drive = 0.2 * config.vehicle.drive_scale * wave
    control = {"t": T, "steering_command": 0.1 * wave, "drive_command": drive}
    rate = 2 * math.pi / math.sqrt(2)
    expected = {"steering_activity": 0.1 * rate, "drive_activity": 0.2 * rate}
    assert command_activity(config, control) == pytest.approx(expected, rel=0.01)


def test_the_entry_and_the_stop_do_not_count():
    config = load_config("clothoid", {"controller.rate": 50, "run.settling_time": 3})
    steps = 1.0 * (T > 1) + 1.0 * (T >= 8)
    control = {"t": T, "steering_command": steps, "drive_command": steps}
    assert set(command_activity(config, control, stopped_at=8.0).values()) == {0.0}
    assert min(command_activity(config, control).values()) > 0


def test_a_run_that_ends_before_it_settles_counts_from_its_start():
    result = simulate(load_config("clothoid", {"run.duration": 1}))
    rates = np.diff(result.control["steering_command"]) / np.diff(result.control["t"])
    assert result.figures["steering_activity"] == pytest.approx(np.sqrt(np.mean(rates**2)))
    assert result.figures["drive_activity"] > 0
