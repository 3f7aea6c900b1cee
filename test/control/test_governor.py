"""Easing the drift, giving it up before the road, and taking it up again."""

import dataclasses
import math

import casadi as ca
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drift_app import load_config, simulate
from drift_app.assembly import build_control, build_planner
from drift_control.governor.governor import Phase
from drift_control.governor.lock import LockWatch
from drift_control.road import Body, find_lane, road_used
from drift_model.car.grip import fade_drift
from drift_model.car.vehicle import GRAVITY, load_vehicle
from drift_model.types import Column, Progress, State

CONFIG = load_config("clothoid")
BODY = Body.of(CONFIG.vehicle)
TABLE = build_planner(CONFIG).update(Progress(0, 80, 0, 0, 17, 1.0)).table


def run(scenario, seconds, **changes):
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    return simulate(load_config(scenario, {"run.duration": seconds, **changes}))


@pytest.mark.parametrize(("scenario", "delay"), [("figure8", 0.24), ("clothoid", 0.4)])
def test_a_car_that_answers_too_late_grips(scenario, delay):
    result = run(scenario, 6, plant__delay=delay, plant__friction_scale=1.05)
    assert result.completed
    assert result.figures["sideslip_peak_rad"] < 0.2
    assert result.figures["drifting_share"] == 0
    assert result.control["delay"][-1] == pytest.approx(0.02 + delay, abs=0.011)
    assert "late" in result.status["last_given_up"]
    assert result.status["warning"]


def test_entering_too_fast_it_slows_first_and_drifts_later():
    result = run("clothoid", 8, plant__friction_scale=0.5, plant__delay=0.12)
    assert result.completed
    assert result.figures["lateral_max_m"] < 2
    assert np.abs(result.truth["sideslip"][result.truth["t"] < 2]).max() < 0.3
    assert result.figures["final_drifting_share"] == 1
    assert result.status["drifts_given_up"] == 1
    assert "warning" not in result.status


def test_on_gravel_where_even_gripping_slips_it_drifts_again():
    result = run(
        "gravel_circle",
        10,
        controller__type="nmpc",
        reference__type="equilibrium",
        taught__sideslip_swing=0,
        path__half_width=10,
        start__y=8,
    )
    assert result.status["drifts_given_up"] == 1
    assert result.truth["sideslip"][-1] == pytest.approx(-0.61, abs=0.05)


@pytest.mark.parametrize(("scenario", "half_width"), [("clothoid", 1.7), ("f1tenth_donut", 0.25)])
def test_a_road_too_narrow_for_the_drift_is_driven_gripping(scenario, half_width):
    result = run(scenario, 5, path__half_width=half_width)
    assert result.completed
    assert result.figures["drifting_share"] == 0
    assert "road" in result.status["last_given_up"]


def test_it_can_be_switched_off():
    result = run("clothoid", 3, plant__delay=0.2, governor__enabled=False)
    assert result.status["drifts_given_up"] == 0
    assert result.figures["sideslip_peak_rad"] > 0.5


def test_the_settings_are_still_read_under_the_nmpcs_guard():
    stored = {"nmpc.guard.enabled": False, "nmpc.guard.extra_delay": 0.3}
    governor = load_config("clothoid", stored).governor
    assert (governor.enabled, governor.extra_delay) == (False, 0.3)


def test_a_short_wet_patch_is_drifted_through():
    patch = {"x": 10, "y": 67, "radius": 5, "friction_scale": 0.75}
    result = run("clothoid", 9, plant__patches=[patch], plant__delay=0.05)
    assert result.status["drifts_given_up"] == 0
    assert result.figures["drifting_share"] == 1
    assert 0.5 < result.figures["lateral_max_m"] < 1.2


def test_on_ice_it_brakes_without_locking_the_front_wheels():
    result, vehicle = run("clothoid", 4, plant__friction_scale=0.4), CONFIG.vehicle
    load = vehicle.mass * GRAVITY * vehicle.cg_to_rear / vehicle.wheelbase
    locking = 0.4 * vehicle.friction * load * vehicle.wheel_radius / 0.66
    assert result.completed
    assert -locking < result.control["drive_command"][25:].min() < -locking / 2


@given(st.floats(0.3, 1.5))
def test_a_faded_reference_keeps_the_road_and_asks_for_less_grip(friction):
    rows = fade_drift(CONFIG.vehicle, TABLE, np.zeros(len(TABLE)), friction)
    assert rows[:, : Column.SPEED].tolist() == TABLE[:, : Column.SPEED].tolist()
    assert (rows[:, Column.SPEED] <= TABLE[:, Column.SPEED] + 1e-9).all()
    cornering = rows[:, Column.SPEED] ** 2 * rows[:, Column.CURVATURE]
    assert cornering.max() <= 0.601 * friction * GRAVITY
    assert np.abs(rows[:, Column.SIDESLIP]).max() < 0.06


def test_a_whole_share_is_the_drift_itself():
    rows = fade_drift(CONFIG.vehicle, TABLE, np.ones(len(TABLE)), 1.0)
    assert rows == pytest.approx(TABLE, abs=1e-6)


def straight(half_width, sideslip=0.0):
    row = np.zeros(len(Column))
    row[[Column.LEFT, Column.RIGHT, Column.SIDESLIP]] = half_width, half_width, sideslip
    return ca.DM(row)


@given(st.floats(-5, 5), st.floats(-1.4, 1.4), st.floats(-1, 1))
def test_a_body_over_the_edge_uses_more_than_all_of_the_road(lateral, yaw, sideslip):
    along = BODY.centre + BODY.half_length * np.array([[-1], [1]])
    corners = lateral + along * np.sin(yaw) + BODY.half_width * np.array([-1, 1]) * np.cos(yaw)
    overhang = np.abs(corners).max() - 4
    used = float(road_used(straight(4, sideslip), lateral, yaw, BODY))
    assert used > 1 if overhang > 0.07 else overhang > -0.07 or used < 1


@pytest.mark.parametrize("side", [-1, 1])
def test_near_an_edge_yawing_less_makes_room(side):
    def spare(yaw):
        right, left, swing = (float(ca.evalf(value)) for value in lane)
        value = -2 * side + swing * yaw
        return min(left - value, value - right)

    lane = find_lane(straight(4), -2 * side, 0.6 * side, BODY, 0.0)
    assert spare(0.5 * side) == pytest.approx(spare(0.6 * side) + 0.15, abs=0.02)


def test_a_car_with_too_little_lock_grips_calmly_instead_of_pumping():
    changes = {"plant.differential": "limited_slip", "plant.differential_locking": 0.1}
    changes |= {"run.duration": 16, "run.settling_time": 12}
    changes |= {"vehicle": "f1tenth", "vehicle.cg_height": 0.014, "reference.sideslip": 0.5}
    result = simulate(load_config("f1tenth_donut", changes | {"vehicle.drive.differential": None}))
    assert result.completed
    assert "full lock" in result.status["last_given_up"]
    assert result.figures["drive_activity"] < 0.5


def test_an_overshoot_at_full_countersteer_eases_the_drift_for_a_while():
    car = load_vehicle("f1tenth_rwd")
    watch = LockWatch(car)
    deep = State(t=0.0, vx=2.0, vy=-2.0, steering=-0.1)
    watch.watch(deep, 1.0, -0.5)
    assert watch.depth == 1
    watch.watch(dataclasses.replace(deep, steering=car.steering.min), 1.0, -0.5)
    assert watch.depth == 0.75
    watch.watch(deep, 20.0, -0.5)
    assert watch.depth == 1


def test_a_car_left_pointing_off_the_path_drives_back_to_it():
    changes = {"start.y": -0.2, "start.yaw": -0.4, "run.duration": 8}
    result = simulate(load_config("f1tenth_rwd_donut", changes))
    assert result.completed
    assert result.figures["final_drifting_share"] == 1


@pytest.mark.parametrize(("sideslip", "first"), [(0.5, 0.5), (0.35, 1)])
def test_only_a_drift_at_the_lock_is_begun_shallower(sideslip, first):
    config = load_config("f1tenth_rwd_donut", {"reference.sideslip": sideslip})
    watch = LockWatch(config.vehicle)
    watch.foresee(build_planner(config).update(Progress(0, 3, 0, 0, 2, 0.5)), State(t=0.0))
    assert watch.depth == first
    for _ in range(250):
        asked = -0.5 * watch.depth
        watch.watch(State(t=0.0, vx=2.0, vy=2 * math.tan(asked)), 0.02, asked)
    assert watch.depth == 1


def test_a_first_drift_too_shallow_to_count_as_sliding_still_deepens():
    config = load_config("f1tenth_rwd_donut")
    planned = build_planner(config).update(Progress(0, 8, 0, 0, 2, 0.5))
    planned.table[:, Column.SIDESLIP] = -0.3
    watch = LockWatch(config.vehicle)
    state = State(t=0.0)
    for _ in range(250):
        watch.foresee(planned, state)
        state = State(t=0.0, vx=2.0, vy=2 * math.tan(-0.3 * watch.depth))
        watch.watch(state, 0.02, -0.3 * watch.depth)
    assert watch.depth == 1


@pytest.mark.parametrize("kind", ["spatial_nmpc", "fused_nmpc", "two_layer", "almpc"])
def test_any_controller_grips_in_a_car_that_answers_too_late(kind):
    result = run("clothoid", 3, controller__type=kind, plant__delay=0.24)
    assert result.completed
    assert "late" in result.status["last_given_up"]
    assert abs(result.truth["sideslip"][-1]) < 0.2


@pytest.mark.parametrize("kind", ["spatial_nmpc", "fused_nmpc"])
def test_any_controller_that_predicts_is_kept_from_a_drift_that_does_not_fit(kind):
    result = run("clothoid", 3, controller__type=kind, path__half_width=1.8)
    assert result.completed
    assert "road" in result.status["last_given_up"]


class Governed:
    """A planner and the governor, with the car put anywhere on the path."""

    def __init__(self, scenario, changes=None):
        self.config = load_config(scenario, changes)
        self.planner = build_planner(self.config)
        self.governor = build_control(self.config).governor

    def at(self, s, speed):
        friction = self.config.vehicle.friction
        self.planned = self.planner.update(Progress(0.0, s, 0.0, 0.0, speed, friction))
        return self.governor.allowed(self.planned, State(t=0.0, vx=speed, friction=friction))


@pytest.mark.parametrize(
    ("scenario", "s"), [("clothoid", 0), ("clothoid", 100), ("f1tenth_figure8", 26)]
)
def test_a_halted_car_is_sent_a_run_up_and_then_the_plan(scenario, s):
    car = Governed(scenario)
    vehicle = car.config.vehicle
    allowed = car.at(s, 0.0)
    assert 0 < allowed.at(s, Column.SPEED) < vehicle.speed_scale / 2
    phases = [car.governor.phase]
    while car.governor.phase is not Phase.FOLLOWING:
        if car.governor.phase is Phase.RUNNING_UP:
            assert abs(allowed.at(s, Column.SIDESLIP)) < 0.15
        s += vehicle.wheelbase
        allowed = car.at(s, allowed.at(s, Column.SPEED))
        phases.append(car.governor.phase)
    assert list(dict.fromkeys(phases)) == [Phase.RUNNING_UP, Phase.ENTERING, Phase.FOLLOWING]
    assert allowed is car.planned


def test_the_run_up_follows_a_car_that_is_carried():
    car = Governed("f1tenth_donut")
    for s in 6.0, 9.0, 3.0:
        allowed = car.at(s, 0.0)
        assert allowed.at(s, Column.SPEED) < 0.6 < allowed.at(s + 0.5, Column.SPEED)


def test_a_car_that_is_carried_back_to_the_start_leaves_its_run_up_behind():
    car = Governed("f1tenth_donut")
    car.at(6.0, 0.0)
    assert car.at(0.0, 0.0) is car.planned


@pytest.mark.parametrize("scenario", ["f1tenth_donut", "f1tenth_figure8", "donut"])
def test_a_planned_start_from_rest_needs_no_run_up(scenario):
    car = Governed(scenario)
    assert car.at(0.0, 0.0) is car.planned


@pytest.mark.parametrize("scenario", ["f1tenth_donut", "f1tenth_rwd_donut", "donut"])
def test_a_car_put_down_half_way_round_a_circle_drifts(scenario):
    radius = 1 / load_config(scenario).path.curvature
    result = run(scenario, 11, start__x=0.0, start__y=2 * radius, start__yaw=math.pi)
    assert result.completed and not result.status["drifts_given_up"]
    assert result.figures["final_drifting_share"] == 1


def test_a_stop_fades_the_drift_and_the_speed_until_it_is_called_off():
    car = Governed("f1tenth_donut")
    car.governor.stop_asked = True
    allowed = car.at(10.0, 2.2)
    assert car.governor.phase is Phase.STOPPING
    assert abs(allowed.at(10, Column.SIDESLIP)) > 0.3
    assert allowed.at(13, Column.SPEED) < 0.6 and allowed.at(13, Column.SIDESLIP) > -0.05
    car.governor.stop_asked = False
    assert car.at(11.0, 2.2) is car.planned


def test_a_goal_is_never_changed():
    car = Governed("racecar_donut")
    car.governor.stop_asked = True
    assert car.at(1.0, 0.0) is car.planned
