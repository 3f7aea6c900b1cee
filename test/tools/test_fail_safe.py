"""Failed sensors, fences and missed goals in closed loop, judged from the plant's truth."""

import functools
import math
import random

import numpy as np
import pytest

from drift_app.assembly import build_bridge
from drift_app.closed_loop import simulate
from drift_app.loading import load_config
from drift_control.safety.bounds import PLAN_OVER
from drift_model.types import Command, Fault
from drift_sim.sensing.faults import SensorFault
from drift_tools.bench import fences, sensor_faults
from drift_tools.bench.forked_drive import SCENARIOS, Drive
from drift_tools.common.fence import proposed_fence


def drifting(scenario, t, **settings):
    drive = Drive(scenario, settings)
    drive.until(lambda: drive.simulator.t >= t)
    assert abs(drive.sideslip) > 0.4
    return drive


def fail(drive, **kinds):
    start = drive.simulator.t
    faults = [SensorFault(sensor=name, kind=kind, start=start) for name, kind in kinds.items()]
    return drive.fork(functools.partial(sensor_faults.play_out, drive, faults))


@pytest.mark.parametrize(("scenario", "furthest"), [("f1tenth_donut", 4.5), ("clothoid", 45)])
def test_a_frozen_imu_is_named_and_the_car_stops_without_spinning(scenario, furthest):
    drive = drifting(scenario, 4.0)
    alone, with_pose = fail(drive, imu="frozen"), fail(drive, imu="frozen", pose="frozen")
    assert (alone.at_rest, alone.reason) == (True, "the IMU is frozen")
    assert alone.reaction <= 0.15
    assert alone.distance < furthest
    assert not alone.off_road
    assert with_pose.at_rest
    assert max(alone.sideslip, with_pose.sideslip) < 0.8


def cell(text):
    size, moment, kind, *sensors = text.split(", ")
    return sensor_faults.Cell(size, moment, tuple(sensors), (kind,) * len(sensors))


ONCE_SPUN = [
    cell("full size, entry, zero, wheel"),
    cell("full size, entry, zero, pose, wheel"),
    cell("full size, transition, lagging, imu, wheel"),
    cell("full size, transition, lagging, imu, velocity"),
]
UNLIKE = sensor_faults.Cell("1:10", "steady", ("imu", "wheel"), ("lagging", "scaled"))
# These spun too. They no longer do, but a pose that drifts takes the road with it.
MISLED = [
    cell("full size, steady, drifting, pose"),
    cell("full size, steady, drifting, pose, wheel"),
    cell("full size, steady, drifting, pose, steering"),
    cell("full size, steady, drifting, pose, velocity"),
    cell("full size, entry, drifting, pose, velocity"),
    cell("full size, transition, drifting, pose, imu"),
]
LOST_IN_A_TRANSITION = [
    cell("full size, transition, gap, pose"),
    cell("full size, transition, reversed, pose"),
    cell("full size, transition, gap, pose, wheel"),
]


@pytest.fixture(scope="module")
def table():
    sample = random.Random(0).sample(sensor_faults.all_cells(), 24)
    cells = list(dict.fromkeys([*sample, *ONCE_SPUN, UNLIKE, *MISLED, *LOST_IN_A_TRANSITION]))
    endings = dict(sensor_faults.run_cells(cells))
    assert len(endings) == len(cells)
    return endings


def test_no_car_in_a_sample_of_the_fault_table_spins_or_fails_to_stop(table):
    for each, ending in table.items():
        assert ending.harm in ("", "left the road"), str(each)


def test_a_car_that_keeps_its_pose_stays_on_the_road(table):
    for each, ending in table.items():
        assert "pose" in each.sensors or not ending.off_road, str(each)


@pytest.mark.parametrize("each", ONCE_SPUN, ids=str)
def test_a_sensor_that_steps_is_named_before_it_spins_the_car(table, each):
    assert sensor_faults.verdict(each, table[each]) == "stopped"
    assert table[each].reaction < 0.15


def test_a_lagging_imu_with_a_scaled_wheel_speed_spins_no_car(table):
    assert sensor_faults.verdict(UNLIKE, table[UNLIKE]) == "stopped"


def test_a_car_that_loses_its_pose_in_a_transition_stays_on_the_road(table):
    for each in LOST_IN_A_TRANSITION:
        assert sensor_faults.verdict(each, table[each]) == "stopped", str(each)


@pytest.mark.xfail(strict=True, reason="a pose that drifts takes the road with it")
def test_a_car_whose_pose_drifts_stays_on_the_road(table):
    assert not any(table[each].off_road for each in MISLED)


@pytest.mark.xfail(strict=True, reason="a wrong sideslip looks like a slipped servo")
def test_a_pose_that_drifts_is_named(table):
    assert all("pose" in table[each].reason for each in MISLED)


def test_wheels_that_spin_and_lock_on_ice_are_no_sensor_fault():
    drive = Drive("clothoid", {"plant.friction_scale": 0.1})
    slips = []
    while drive.simulator.t < 1.2:
        drive.step()
        slips.append(drive.stack.state.wheel_speed / drive.speed - 1)
        assert not drive.stack.state.faults & Fault.WHEEL_WRONG
    assert max(slips) > 0.5


def test_an_imu_mounted_upside_down_is_found_as_the_car_first_turns():
    ending = fail(Drive("f1tenth_donut", {}), imu="reversed")
    assert ending.reason.startswith("the IMU disagrees with the pose")
    assert ending.distance < 1.5


@pytest.mark.parametrize("size", SCENARIOS)
def test_the_body_stays_inside_random_fences(size):
    endings = list(fences.run_fences(size, 4))
    assert min(ending.clearance for ending in endings) > 0
    crossing = [ending for ending in endings if ending.crosses_route]
    assert crossing
    assert all(ending.warned and ending.tripped for ending in crossing)


def release(drive):
    """The stock mux sends zero speed and zero steering, whatever the bridge does."""
    while drive.speed > 0.02 and not drive.touches_wall:
        drive.simulator.send(Command(drive.simulator.t, 0.0, 0.0))
        drive.simulator.advance(0.02)
    return drive.touches_wall


@pytest.mark.parametrize("scenario", ["f1tenth_donut", "f1tenth_rwd_donut", "f1tenth_figure8"])
def test_a_released_deadman_skids_the_car_to_rest_inside_the_proposed_fence(scenario):
    drive = Drive(scenario, {})
    drive.supervise(
        fence=tuple(map(tuple, proposed_fence(drive.config, drive.stack.planner.route)))
    )
    assert drive.stack.bridge.warning is None
    assert not any(drive.fork(functools.partial(release, drive)) for _ in drive.moments(12))


def test_a_wall_or_a_fence_that_is_nearer_than_the_widest_stop_is_named_on_arming():
    def reason(scenario, settings):
        bridge = build_bridge(load_config(scenario, settings))
        assert bridge.arm(0.0) is None
        return bridge.reason

    assert "a wall is nearer than the widest stop" in reason("f1tenth_lidar", {})
    tight = {"supervisor.fence": [[-2.3, -0.8], [2.3, -0.8], [2.3, 3.8], [-2.3, 3.8]]}
    assert "fence is nearer than the widest stop" in reason("f1tenth_donut", tight)


@pytest.mark.parametrize(
    ("scenario", "settings"),
    [
        ("f1tenth_lidar", {"vehicle": "f1tenth_rwd"}),
        ("f1tenth_figure8", {"supervisor.fence": [[-3, -4.2], [3, -4.2], [3, 4.2], [-3, 4.2]]}),
    ],
)
def test_a_gripping_plan_slows_until_a_released_deadman_touches_nothing(scenario, settings):
    drive = Drive(scenario, {**settings, "reference.sideslip": 0, "path.laps": 1})
    assert drive.stack.bridge.warning is None
    assert not any(drive.fork(functools.partial(release, drive)) for _ in drive.moments(20))


def test_a_car_that_is_armed_while_rolling_at_a_fence_is_braked():
    drive = Drive("donut", {"start.speed": 10})
    ending = fences.play_out(drive, ((-50, -50), (15, -50), (15, 50), (-50, 50)))
    assert ending.tripped and ending.clearance > 0
    assert drive.at_rest
    assert [change.mode for change in drive.stack.bridge.take_changes()] == ["armed", "stopped"]


def test_a_fence_across_the_donut_stops_the_car_and_one_with_room_does_not():
    drive = Drive("f1tenth_donut", {"path.laps": 3})

    def within(top):
        fence = ((-3, -1.5), (3, -1.5), (3, top), (-3, top))
        return drive.fork(functools.partial(fences.play_out, drive, fence))

    cut, roomy = within(2.6), within(4.5)
    assert cut.warned and cut.tripped and cut.clearance > 0
    assert not roomy.warned and not roomy.tripped


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("friction", [0.7, 1.4])
def test_a_missed_parking_ends_at_rest_near_the_goal(friction, seed):
    pytest.importorskip("mujoco")
    settings = {"plant.friction_scale": friction, "run.duration": 6, "run.seed": seed}
    config = load_config("racecar_parking", {**settings, "goal.position_tolerance": 0.02})
    reasons = []
    result = simulate(config, lambda _, stack, *__: reasons.append(stack.bridge.reason))
    assert reasons[-1] == PLAN_OVER
    assert result.outcome.startswith("missed the goal: stopped")
    assert result.figures["position_error_m"] < 0.5
    assert np.hypot(result.truth["vx"], result.truth["vy"])[result.truth["t"] > 4.5].max() < 0.02


@pytest.mark.parametrize("follow_path", [True, False])
def test_a_taught_run_has_an_end(follow_path):
    bridge = build_bridge(load_config("gravel_clothoid", {"taught.follow_path": follow_path}))
    assert bridge._site.road if follow_path else math.isfinite(bridge._site.extent.distance)


@pytest.mark.parametrize("start", [1.5, 4.0])
def test_a_car_with_no_pose_is_slowed_all_the_time_and_has_no_drive_within_3_s(start):
    gap = {"sensor": "pose", "kind": "gap", "start": start}
    result = simulate(load_config("f1tenth_rwd_donut", {"sensors.faults": [gap]}))
    t, drive = result.control["t"], result.control["drive_command"]
    stopping = drive[(t > result.stop.t) & (drive > result.config.vehicle.drive.min_wheel_speed)]
    assert (np.diff(stopping) < 0).all()
    assert t[drive > 0].max() < start + 3
