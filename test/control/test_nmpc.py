import dataclasses
import math

import casadi as ca
import numpy as np
import pytest

from drift_app.assembly import build_planner
from drift_app.closed_loop import simulate
from drift_app.loading import load_config
from drift_control.acados.problem import Problem
from drift_control.acados.solver import Solver
from drift_control.delay import DelayCompensator
from drift_control.nmpc.controller import Nmpc
from drift_model.schema import updated
from drift_model.storage.cache import cache_directory
from drift_model.types import Command, PlanColumn, Progress, State
from drift_tools.bench.nlp_solver import NlpSolver

CONFIG = load_config("clothoid")
START = State(t=0.0, vx=13.9, wheel_speed=13.9, friction=CONFIG.vehicle.friction, delay=0.02)
REFERENCE = build_planner(CONFIG).update(Progress(0, 0, 0, 0, 13.9, START.friction))


def controller(**keywords):
    return Nmpc(CONFIG.vehicle, CONFIG.nmpc, 0.02, **keywords)


def settled(nmpc, state=START, reference=REFERENCE):
    """A period's work is bounded, so a first plan takes a few to converge."""
    for _ in range(5):
        plan = nmpc.step(state, reference)
    return plan


@pytest.mark.parametrize("implicitness", [None, (0.5, 1.0)])
def test_real_time_iterations_converge_to_what_ipopt_finds(implicitness):
    x, u, p = ca.SX.sym("x", 2), ca.SX.sym("u"), ca.SX.sym("p")
    problem = Problem(
        name="pendulum",
        stages=10,
        x=x,
        u=u,
        p=p,
        rates=ca.vertcat(x[1], u - 4 * ca.sin(x[0])),
        residual=ca.vertcat(3 * (x[0] - p), 0.3 * u),
        terminal_residual=x[1],
        constraints=u * x[1],
        implicitness=implicitness,
        bounded_states=(1,),
        soft_states=(0,),
        soft_constraints=(0,),
        cautious=0.3 * x,
        qp_tolerance=1e-7,
    )
    solvers = Solver(problem), NlpSolver(problem, "ipopt"), NlpSolver(problem, "fatrop")
    for solver in solvers:
        solver.set_steps(np.linspace(0.05, 0.2, 10))
        solver.set_penalties(0, (50, 20))
        solver.p[:], solver.lower[:], solver.upper[:] = 1, (-3, -0.7, -1), (3, 0.7, 1)
        for _ in range(30):
            solver.prepare()
            assert solver.feedback()
    assert solvers[0].x[:, 1].max() > 0.7  # The soft bound is in play.
    for other in solvers[1:]:
        assert solvers[0].x == pytest.approx(other.x, abs=5e-3)


def test_a_first_solve_is_spread_over_periods():
    nmpc = controller()
    work = []
    for index in range(12):
        assert nmpc.step(dataclasses.replace(START, t=START.t + 0.02 * index), REFERENCE)
        nmpc.prepare()
        work.append(nmpc.solver.work.item())
    assert 32 <= work[0] <= max(work) < 48
    assert work[-1] < 12


def test_the_first_plan_leads_into_the_drift_within_the_limits():
    plan = settled(controller())
    assert plan[PlanColumn.STEERING][1] > 0 > plan[PlanColumn.STEERING][-1] + 0.3
    assert plan[PlanColumn.DRIVE].max() <= CONFIG.vehicle.drive.max_torque + 1


@pytest.mark.parametrize("damage", [{"vx": math.nan}, {"x": math.inf}, {"yaw_rate": 1e12}])
def test_a_failed_solve_gives_no_plan_and_the_next_recovers(damage):
    nmpc = controller()
    good = settled(nmpc)
    assert nmpc.step(dataclasses.replace(START, t=0.02, **damage), REFERENCE) is None
    again = nmpc.step(dataclasses.replace(START, t=0.04, x=0.56), REFERENCE)
    assert again.t == 0.04
    wanted = good[PlanColumn.STEERING]
    assert again[PlanColumn.STEERING][:10] == pytest.approx(wanted[:10], abs=0.15)
    # A period's work is bounded, so the far end of a fresh plan takes two more to settle.
    for step in 3, 4:
        later = nmpc.step(dataclasses.replace(START, t=0.02 * step, x=0.28 * step), REFERENCE)
    assert later[PlanColumn.STEERING] == pytest.approx(wanted, abs=0.15)


def test_it_goes_on_solving_while_someone_else_drives():
    nmpc = controller()
    for step, drive in enumerate([0, 3000, -2000, 0]):
        state = dataclasses.replace(START, t=0.02 * step, x=0.28 * step, drive=drive)
        assert nmpc.step(state, REFERENCE).t == state.t
        nmpc.prepare()
    assert nmpc.retries == 0


def test_an_all_zero_state_gives_a_plan_that_moves_off():
    config = load_config("donut")
    reference = build_planner(config).update(Progress(0, 0, 0, 0, 0, 1.0))
    plan = settled(controller(), State(t=0.0), reference)
    assert plan[PlanColumn.DRIVE][0] > 0
    assert plan[PlanColumn.X][-1] > 2


def test_limits_change_by_the_next_step_with_nothing_compiled():
    nmpc = controller()
    assert settled(nmpc)[PlanColumn.DRIVE].max() > 2200
    nmpc.prepare()
    built = set(cache_directory().glob("nmpc-*"))
    nmpc.configure(CONFIG.vehicle, updated(CONFIG.nmpc, {"limits.drive": 0.5}))
    plan = nmpc.step(dataclasses.replace(START, t=0.02, x=0.28), REFERENCE)
    assert plan.t == 0.02
    assert plan[PlanColumn.DRIVE].max() <= 2151
    assert nmpc.solver._library._name.startswith(tuple(map(str, built)))


def test_an_uncertain_learned_residual_tightens_the_road_bounds():
    class Doubtful:
        def evaluate(self, features):
            count = len(features)
            return np.zeros((count, 4)), np.zeros((count, 4, 6)), np.full((count, 4), 2.0)

    plain, learned = controller(), controller(residual_model=Doubtful())
    for nmpc in (plain, learned):
        nmpc.step(START, REFERENCE)
    narrowing = (plain.solver.upper - learned.solver.upper)[:, -1]
    assert narrowing[0] == pytest.approx(0, abs=1e-6)
    assert narrowing[-1] == pytest.approx(1.96 * 2 * CONFIG.vehicle.time_scale**2 / 2, abs=0.02)


def test_the_forecast_is_where_the_car_is_one_dead_time_later():
    known = {"vehicle.delay": 0.1, "estimator.estimate_delay": False}
    config = load_config("clothoid", {**known, "run.duration": 4, "world": None})
    compensator, forecasts = DelayCompensator(config.vehicle), []

    def record(trial, stack, samples, command):
        forecasts.append(compensator.forecast(stack.state))
        compensator.record(command)

    truth = simulate(config, record).truth
    for name, tolerance in (("x", 0.04), ("yaw", 0.01), ("yaw_rate", 0.05), ("steering", 0.015)):
        ahead = [getattr(forecast, name) for forecast in forecasts[50:-5]]
        assert ahead == pytest.approx(truth[name][55:-1], abs=tolerance)


@pytest.fixture(scope="module")
def on_four_motors():
    config = load_config("gravel_clothoid", {"controller.type": "nmpc", "run.duration": 20})
    commands = []
    result = simulate(config, lambda trial, stack, samples, command: commands.append(command))
    return result.figures["sideslip_rms_error_rad"], commands


@pytest.mark.xfail(strict=True, reason="it holds 0.018 rad")
def test_four_motors_hold_the_sideslip_to_the_aim(on_four_motors):
    assert on_four_motors[0] < 0.015


def test_four_motors_share_the_torque_so_that_the_axles_turn_together(on_four_motors):
    error, commands = on_four_motors
    assert error < 0.02
    torques = np.array([command.wheel_torques for command in commands[250:]])
    assert torques.sum(axis=1) == pytest.approx([command.drive for command in commands[250:]])
    assert np.ptp(torques[:, 0] - torques[:, 2]) > 50


def test_four_motors_do_not_work_against_each_other_at_rest():
    config = load_config("gravel_circle", {"controller.type": "nmpc", "start.speed": 0})
    reference = build_planner(config).update(Progress(0, 0, 0, 0, 0, 0.6))
    state = State(t=0.0, wheel_speed=0.1, steering=0.5, friction=0.6)
    plan = Nmpc(config.vehicle, config.nmpc, 0.02).step(state, reference)
    assert np.ptp(plan.wheel_torques, axis=1).max() == 0


@pytest.mark.parametrize("spin", [-0.3, -0.15, 0.15, 0.3])
def test_noise_does_not_throw_a_light_wheels_forecast_at_a_crawl(spin):
    compensator = DelayCompensator(updated(CONFIG.vehicle, {"axle_inertia": 1}))
    compensator.record(Command(-1.0, 0.0, 400.0))
    state = State(t=0.0, vx=1.6, wheel_speed=1.6 + spin, drive=400.0, friction=1.05, delay=0.05)
    ahead = compensator.forecast(state)
    assert ahead.wheel_speed == pytest.approx(ahead.vx, abs=0.03)
