import dataclasses
import math

import numpy as np
import pytest

from drift_app.assembly import build_controller, build_planner
from drift_app.closed_loop import simulate
from drift_app.loading import load_config
from drift_control.iterated import ModelError
from drift_control.spatial_nmpc.problem import States
from drift_model.errors import InputError
from drift_model.schema import updated
from drift_model.types import Column, Command, PlanColumn, State

BOTH = pytest.mark.parametrize("kind", ["spatial_nmpc", "fused_nmpc"])
ENTERING = State(t=0.0, vx=13.9, wheel_speed=13.9, friction=1.049, delay=0.02)


def built(scenario, **changes):
    config = load_config(scenario, {key.replace("__", "."): v for key, v in changes.items()})
    return build_controller(config), build_planner(config).route, config


def later(state, t, **changes):
    return dataclasses.replace(state, t=t, **changes)


@pytest.mark.parametrize(("kind", "lateral"), [("spatial_nmpc", 0.3), ("fused_nmpc", 1.0)])
def test_drifts_the_clothoid(kind, lateral):
    result = simulate(load_config("clothoid", {"controller.type": kind, "run.duration": 8}))
    assert result.completed
    assert result.figures["lateral_rms_m"] < lateral
    assert result.figures["sideslip_mean_rad"] == pytest.approx(0.61, abs=0.08)


@BOTH
def test_a_failed_solve_gives_no_plan_and_does_not_stick(kind):
    controller, route, config = built("clothoid", controller__type=kind)
    good = controller.step(ENTERING, route)
    table = good.table.copy()
    impossible = config.vehicle.model_copy(update={"yaw_inertia": math.nan})
    controller.configure(impossible, getattr(config, kind))
    assert controller.step(later(ENTERING, 0.02), route) is None
    assert np.array_equal(good.table, table)
    assert controller.retries == 1
    controller.configure(config.vehicle, getattr(config, kind))
    controller.step(later(ENTERING, 0.04), route)  # A NaN can outlive acados' reset by one solve.
    assert controller.step(later(ENTERING, 0.06), route).t == 0.06


def test_wheel_torques_that_are_not_finite_make_no_plan():
    controller, route, _ = built("racecar_donut")
    assert controller.step(State(t=0.0, ay=math.nan), route) is None


def test_spatial_enters_the_figure_of_eight_on_a_body_that_rolls():
    result = simulate(
        load_config("figure8", {"controller.type": "spatial_nmpc", "run.duration": 4})
    )
    assert result.completed
    assert result.figures["sideslip_rms_error_rad"] < 0.08


def test_spatial_steps_and_steering_acceleration():
    controller, route, config = built("clothoid", controller__type="spatial_nmpc")
    assert controller.solver.steps.tolist() == [0.75] * 5 + [3.0] * 15
    peaks = []
    for bound in (10.0, 0.2):
        changes = {"steering_acceleration": bound, "iterations": 30}
        controller.configure(config.vehicle, updated(config.spatial_nmpc, changes))
        controller.step(ENTERING, route)
        plan = controller.step(ENTERING, route)
        rates = States(*controller.solver.x.T).steering_rate
        acceleration = np.diff(rates) / np.diff(plan[PlanColumn.TIME])
        peaks.append(np.abs(acceleration).max() * config.vehicle.time_scale**2)
    assert peaks[0] > 0.4
    assert peaks[1] == pytest.approx(0.2, rel=0.05)


def test_spatial_gives_up_tracking_to_stay_on_the_road():
    controller, route, _ = built(
        "clothoid", controller__type="spatial_nmpc", spatial_nmpc__iterations=30
    )
    controller.step(ENTERING, route)
    assert np.abs(States(*controller.solver.x.T).lateral[-5:]).max() < 0.3
    route.table[route[Column.S] > 25, Column.RIGHT] = 1.0  # Less than the body's reach of 1.95 m.
    controller.step(ENTERING, route)
    assert States(*controller.solver.x.T).lateral[-5:].min() > 0.85


def test_spatial_makes_no_plan_near_rest():
    controller, route, _ = built("clothoid", controller__type="spatial_nmpc")
    assert controller.step(later(ENTERING, 0.0, vx=0.5, wheel_speed=0.5), route) is None


@pytest.mark.parametrize(
    ("scenario", "kind", "cause"),
    [
        ("donut", "spatial_nmpc", "cannot start at 0 m/s"),
        ("racecar_parking", "spatial_nmpc", "cannot park"),
        ("f1tenth_donut", "fused_nmpc", "takes a wheel speed"),
    ],
)
def test_refuses_what_the_formulation_cannot_do(scenario, kind, cause):
    with pytest.raises(InputError, match=cause):
        build_controller(load_config(scenario, {"controller.type": kind}))


def test_fused_looks_one_second_ahead_and_ignores_whole_turns_of_yaw():
    plans = []
    for yaw in (0.0, 2 * math.tau):
        controller, route, _ = built("racecar_parking")
        plans.append(controller.step(State(t=0.0, yaw=yaw), route))
    assert controller.solver.steps == pytest.approx([0.02] * 50)
    assert plans[0].table[:, :3] == pytest.approx(plans[1].table[:, :3], abs=1e-6)


def test_the_parking_clock_waits_until_the_car_is_driven():
    controller, route, _ = built("racecar_parking")

    def reach(first, drive):
        for t in first + 0.02 * np.arange(25):
            plan = controller.step(State(t=t), route)
            controller.record(Command(t, 0.0, drive))
        return plan[PlanColumn.X][-1]

    idle, braked = reach(100.0, 0.0), reach(100.5, -1.0)
    assert idle == pytest.approx(np.interp(1.0, route[Column.TIME], route[Column.X]), abs=0.15)
    assert braked == pytest.approx(idle, abs=0.05)
    assert reach(101.0, 1.0) > idle + 0.3


def test_a_car_that_is_already_parked_stays():
    controller, route, _ = built("racecar_parking")
    plan = controller.step(State(t=0.0, x=4.0, y=2.0, yaw=math.pi), route)
    assert np.abs(plan[PlanColumn.X] - 4).max() < 0.02


def test_the_observer_finds_a_constant_error_and_can_be_turned_off():
    observer = ModelError(1)
    for t in 0.02 * np.arange(300):
        observer.update(t, np.array([3 * t]), 1 + observer.value, lag=0.5)
    assert observer.value == pytest.approx([2], abs=1e-3)
    observer.update(6.0, np.array([18.0]), 1 + observer.value, lag=0.0)
    assert observer.value == [0]
