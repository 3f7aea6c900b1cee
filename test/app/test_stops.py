"""Setting off, ordinary stops and mishaps in closed loop, judged from the plant's truth."""

import math

import numpy as np
import pytest

from drift_app.closed_loop import simulate
from drift_app.loading import load_config
from drift_app.stack import Stack
from drift_app.trial import Trial
from drift_control.safety.response import Miss


def run(scenario, seconds, *mishaps, **settings):
    """The modes and commands of each period. Unlike `simulate`, it goes on after a stop."""
    config = load_config(scenario, {"plant.mishaps": list(mishaps), **settings})
    stack = Stack(config)
    simulator = Trial(config, stack.planner).simulator
    stack.bridge.arm(0.0)
    rows = []
    while simulator.t < seconds:
        command = stack.step(simulator.t, simulator.sense())
        speed = math.hypot(simulator.truth.vx, simulator.truth.vy)
        rows.append((simulator.t, stack.bridge.mode == "driving", command.drive, speed))
        simulator.send(command)
        simulator.advance(config.controller.period)
    return stack.bridge, *np.array(rows).T


@pytest.mark.parametrize("start", [0.0, 2.0])
@pytest.mark.parametrize("mishap", ["body pinned", "body lifted", "motor dead"])
@pytest.mark.parametrize("scenario", ["f1tenth_donut", "f1tenth_figure8", "donut"])
def test_a_car_that_cannot_move_stops_within_2_5_s_and_stays_stopped_when_freed(
    scenario, mishap, start
):
    part, kind = mishap.split()
    held = {"part": part, "kind": kind, "start": start, "duration": 2.6}
    bridge, t, driving, drive, _ = run(scenario, start + 4, held, **{"plant.type": "two_track"})
    assert driving.any()
    assert t[drive > 0].max() < start + 2.5
    assert bridge.mode != "driving"


def test_a_motor_that_is_cut_at_a_crawl_is_found_while_the_car_still_coasts():
    bridge, t, _, drive, _ = run(
        "f1tenth_lidar", 4, {"part": "motor", "kind": "dead", "start": 0.8}
    )
    assert bridge.reason == Miss.MOTOR.value
    assert t[drive > 0].max() < 0.8 + 2.5


def test_a_car_that_is_carried_sets_off_only_after_it_has_been_put_down():
    config = load_config("f1tenth_donut", {"start.x": -1.5, "start.y": -0.6, "start.yaw": 0.38})
    stack = Stack(config)
    carried = {"part": "body", "kind": "lifted", "start": 0, "duration": 2.0, "size": 0.8}
    settled = {"part": "body", "kind": "pinned", "start": 2.0, "duration": 0.2}
    plant = config.plant.model_validate({**dict(config.plant), "mishaps": [carried, settled]})
    simulator = Trial(config.model_copy(update={"plant": plant}), stack.planner).simulator
    while stack.bridge.mode != "driving" and simulator.t < 6:
        if simulator.t == 0.5:
            assert stack.bridge.arm(simulator.t) is None
        simulator.send(stack.step(simulator.t, simulator.sense()))
        simulator.advance(config.controller.period)
        if simulator.t == 3.0:
            assert "not at rest" in stack.bridge.waiting_for
    assert 3.5 < simulator.t < 5


@pytest.mark.parametrize("scenario", ["clothoid", "f1tenth_rwd_donut", "f1tenth_lidar_donut"])
def test_a_car_that_faces_backwards_is_refused(scenario):
    result = simulate(load_config(scenario, {"start.yaw": 3.1, "start.speed": 0}))
    assert "faces the wrong way" in result.outcome
    assert result.control["drive_command"].max() <= 0


def test_arming_is_refused_with_the_reason_once_the_heading_is_known():
    bridge, *_ = run("f1tenth_donut", 0.5, **{"start.yaw": 2.0})
    assert bridge.reset() is None
    assert "faces the wrong way, 11" in bridge.arm(0.5)


def test_a_servo_stuck_at_the_start_is_named():
    bridge, *_ = run("f1tenth_donut", 2.5, {"part": "servo", "kind": "stuck", "start": 0})
    assert (bridge.mode, bridge.reason) == ("stopped", Miss.STEERING.value)


def test_the_controller_drives_out_of_the_drift_at_the_time_limit():
    settings = {"vehicle": "f1tenth_rwd", "supervisor.time_limit": 8.08}
    result = simulate(load_config("f1tenth_lidar", settings))
    assert result.completed and result.stop.reason == "finished: the time limit is reached"
    assert math.hypot(result.truth["vx"][-1], result.truth["vy"][-1]) < 0.05
