import math

import numpy as np
import pytest

from drift_app.assembly import build_planner, build_task
from drift_app.closed_loop import simulate
from drift_app.judges.task import COMPLETED
from drift_app.loading import load_config
from drift_model.car.fused_model import FusedState, states_of
from drift_model.errors import InfeasibleError, InputError
from drift_model.schema import updated
from drift_model.types import Column
from drift_planning import parking
from drift_sim.plant import Truth

STILL = Truth(*[0.0] * len(Truth._fields))


def run(scenario, changes):
    pytest.importorskip("mujoco")
    return simulate(load_config(scenario, changes))


def planned(scenario, changes=None):
    return build_planner(load_config(scenario, changes))


@pytest.mark.parametrize("scenario", ["racecar_donut", "racecar_donut_noisy"])
def test_turns_at_the_goal_from_rest(scenario):
    result = run(scenario, {"run.duration": 4})
    assert result.completed
    assert result.figures["yaw_rate_mean_rad_s"] == pytest.approx(3, rel=0.05)
    assert result.figures["forward_speed_mean_m_s"] == pytest.approx(2, rel=0.05)


def test_a_fast_right_turn_without_a_speed_is_a_drift():
    result = run("racecar_donut", {"goal.yaw_rate": -5, "goal.speed": None, "run.duration": 5})
    assert result.completed
    assert result.figures["signed_sideslip_mean_rad"] > 0.3


def test_parks_from_an_offset_start_where_open_loop_does_not():
    result = run("racecar_parking", {"start.x": -0.4, "start.y": 0.3})
    truth, figures = result.truth, result.figures
    assert result.completed
    assert (truth["x"][0], truth["y"][0]) == pytest.approx((-0.4, 0.3), abs=1e-3)
    assert np.array_equal(result.route.table, planned("racecar_parking").route.table)
    assert math.hypot(truth["x"][-1] - 4, truth["y"][-1] - 2) < 0.03
    assert abs(truth["yaw"][-1] - math.pi) < 0.1
    assert figures["sideslip_peak_rad"] > 0.4
    assert figures["open_loop_position_error_m"] > 0.3


def test_backs_into_a_goal_behind():
    result = run("racecar_parking", {"goal.x": -1.5, "goal.y": 0.3, "goal.yaw": 0, "goal.time": 2})
    assert result.completed
    assert result.truth["vx"].min() < -0.5


def test_the_plan_runs_from_rest_to_rest_within_its_margins(monkeypatch):
    route = planned("racecar_parking").route
    states = states_of(route.table)
    assert states[0] == pytest.approx(0, abs=1e-9)
    assert states[-1, :6] == pytest.approx([4, 2, math.pi, 0, 0, 0], abs=0.01)
    assert route[Column.TIME][-1] == 2.25
    assert (np.diff(route[Column.S]) > 0).all()
    steering = FusedState(*states.T).steering
    assert np.abs(np.diff(steering) / np.diff(route[Column.TIME])).max() < 0.75 * 3.2 + 1e-3
    monkeypatch.delattr(parking, "_optimise")  # The cache must answer.
    assert np.array_equal(planned("racecar_parking").route.table, route.table)


def test_a_goal_at_the_start_needs_no_motion():
    route = planned("racecar_parking", {"goal.x": 0, "goal.y": 0, "goal.yaw": 0}).route
    assert np.isfinite(route.table).all()
    assert not route[Column.SPEED].any()


@pytest.mark.parametrize(
    ("scenario", "changes", "cause"),
    [
        ("racecar_parking", {"goal.x": 40}, "even a straight line"),
        ("racecar_parking", {"fused_nmpc.area": 3}, "outside fused_nmpc.area"),
        ("racecar_parking", {"goal.x": 0.3, "goal.y": 0, "goal.time": 0.4}, "best plan found"),
        ("racecar_donut", {"goal.yaw_rate": 5}, r"nearest speed found is 1\.[67]"),
        ("racecar_donut", {"goal.speed": 0.5}, "cannot hold 3 rad/s at 0.5 m/s"),
    ],
)
def test_says_why_a_goal_is_out_of_reach(scenario, changes, cause):
    with pytest.raises(InfeasibleError, match=cause):
        planned(scenario, changes)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"goal.yaw_rate": 0}, "goal.yaw_rate"), ({"vehicle": "f1tenth"}, "takes a wheel speed")],
)
def test_refuses_bad_goals(changes, cause):
    with pytest.raises(InputError, match=cause):
        planned("racecar_donut", changes)


def test_a_live_yaw_rate_is_taken_whole_or_not_at_all():
    config = load_config("racecar_donut")
    planner = build_planner(config)
    planner.configure(config.vehicle, updated(config.goal, {"yaw_rate": -2}))
    with pytest.raises(InfeasibleError):
        planner.configure(config.vehicle, updated(config.goal, {"yaw_rate": 9}))
    assert planner.route[Column.YAW_RATE] == pytest.approx(-2)


def outcome_of(scenario, truth):
    config = load_config(scenario)
    task = build_task(config, build_planner(config))
    return next((t, end) for t in np.arange(1000) / 50 if (end := task.judge(t, truth)))


PARKED = STILL._replace(x=4.0, y=2.0, yaw=-math.pi)


@pytest.mark.parametrize(
    "wrong", [{"vx": 0.1}, {"vy": 0.1}, {"yaw_rate": 0.5}, {"x": 4.3}, {"yaw": 2.6}]
)
def test_parked_means_at_rest_and_near_the_goal(wrong):
    assert outcome_of("racecar_parking", PARKED) == (2.26, COMPLETED)
    assert outcome_of("racecar_parking", PARKED._replace(**wrong))[1].startswith("missed the goal")


@pytest.mark.parametrize(
    ("wrong", "outcome"),
    [({}, COMPLETED), ({"yaw_rate": 2.8}, "missed"), ({"vx": 2.2}, "missed"), ({"vx": -1}, "spun")],
)
def test_a_turn_is_judged_on_both_goals(wrong, outcome):
    turning = STILL._replace(vx=2.0, yaw_rate=3.0)._replace(**wrong)
    assert outcome_of("racecar_donut", turning)[1].startswith(outcome)
