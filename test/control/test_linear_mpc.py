import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from drift_control.linear_mpc import Limits, LinearModel, LinearMpc, discretise, lqr, track_lqr

CART = LinearModel(*discretise(np.array([[0.0, 1.0], [0.0, 0.0]]), np.array([[0.0], [1.0]]), 0.1))
systems = st.tuples(st.integers(0, 10_000), st.integers(1, 4), st.integers(1, 5))


def random_system(seed, size, inputs):
    random = np.random.default_rng(seed)
    a, b = discretise(random.normal(size=(size, size)), random.normal(size=(size, inputs)), 0.1)
    return LinearModel(a, b), random.normal(size=size)


def test_discretising_is_exact():
    assert CART.a == pytest.approx(np.array([[1, 0.1], [0, 1]]))
    assert CART.b == pytest.approx(np.array([[0.005], [0.1]]))


@settings(max_examples=30, derandomize=True, deadline=None)
@given(systems, st.booleans())
def test_with_the_terminal_cost_and_no_limits_it_is_the_regulator(system, prestabilised):
    model, state = random_system(*system)
    weights = np.ones(system[1]), np.ones(system[2])
    gain, cost = lqr(model.a, model.b, *weights)
    solution = LinearMpc(8, *weights).solve(
        model, state, 0, 0, 0, Limits(), gain=gain if prestabilised else None, terminal_cost=cost
    )
    assert solution.inputs[0] == pytest.approx(gain @ state, rel=1e-5, abs=1e-6)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(systems)
def test_inputs_keep_their_limits_and_states_follow_the_model(system):
    model, state = random_system(*system)
    limits = Limits(-0.5, 0.3, increment=0.1, first_increment=0.02, state_high=0.5)
    states, inputs = LinearMpc(10, 10.0, 0.1, 1.0).solve(
        model._replace(offset=0.01), state, 0, 0, 0.9, limits
    )
    assert inputs.min() >= -0.5 and inputs.max() <= 0.3
    assert inputs[0].min() >= 0.28 - 1e-12
    assert np.abs(np.diff(inputs, axis=0)).max() <= 0.1 + 1e-5
    assert states[1:] == pytest.approx(
        states[:-1] @ model.a.T + inputs @ model.b.T + 0.01, abs=1e-4
    )


def test_it_agrees_with_a_general_optimiser_on_a_model_that_varies():
    a = np.array([CART.a * (1 + 0.01 * stage) for stage in range(6)])

    def cost(moves):
        inputs, state, total = np.append(moves, [moves[-1]] * 2), np.array([1.0, 0.0]), 0.0
        for stage, push in enumerate(inputs):
            state = a[stage] @ state + CART.b[:, 0] * push + [0.0, 0.02]
            total += [5, 1] @ (state - [0.2, 0]) ** 2 + 0.1 * (push - 0.1) ** 2
        return total + 0.3 * np.sum(np.diff(inputs, prepend=0.4) ** 2)

    expected = minimize(cost, np.zeros(4), bounds=[(-1, 1)] * 4, tol=1e-12).x
    solution = LinearMpc(6, [5, 1], 0.1, 0.3, control_stages=4).solve(
        LinearModel(a, CART.b, [0.0, 0.02]), [1, 0], [0.2, 0], 0.1, 0.4, Limits(-1, 1)
    )
    assert expected.min() == -1
    assert solution.inputs[:4, 0] == pytest.approx(expected, abs=1e-4)


def test_state_bounds_hold_stage_by_stage_and_yield_when_they_cannot():
    high = np.column_stack([np.full(20, np.inf), np.linspace(0.6, 0.2, 20)])
    mpc, limits = LinearMpc(20, [10, 0], 0.01), Limits(-3, 3, state_high=high)
    speeds = mpc.solve(CART, [0, 0], [5, 0], 0, 0, limits).states[1:, 1]
    assert speeds[5:15] == pytest.approx(high[5:15, 1], abs=1e-4)
    states, inputs = mpc.solve(CART, [0, 2], [5, 0], 0, 0, limits)
    assert inputs[0, 0] == pytest.approx(-3)
    assert (states[7:, 1] <= high[6:, 1] + 1e-4).all()


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e200])
def test_a_non_finite_problem_has_no_answer(bad):
    mpc, limits = LinearMpc(10, 1.0, 1.0), Limits(-1, 1)
    assert mpc.solve(CART, [bad, 0], 0, 0, 0, limits) is None
    assert mpc.solve(CART._replace(a=CART.a + bad), [1, 0], 0, 0, 0, limits) is None
    assert mpc.solve(CART, [1, 0], 0, 0, np.nan, limits) is None
    assert mpc.solve(CART, [1, 0], 0, 0, 0, Limits(state_high=np.nan)) is None


def test_the_tracked_regulator_closes_on_a_changed_systems():
    regulator = track_lqr(None, CART.a, CART.b, [1, 1], [1])
    for _ in range(20):
        regulator = track_lqr(regulator, 1.1 * CART.a, CART.b, [1, 1], [1])
    assert regulator.gain == pytest.approx(lqr(1.1 * CART.a, CART.b, [1, 1], [1]).gain)


def test_a_system_that_cannot_be_stabilised_has_no_regulator():
    assert lqr(np.array([[2.0]]), np.array([[0.0]]), [1], [1]) is None
