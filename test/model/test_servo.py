import math

import casadi as ca
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drift_model.car.servo import Servo

servos = st.builds(Servo, st.floats(0.1, 100), st.floats(0, 1))
angles = st.floats(-1, 1)
steps = st.floats(1e-3, 0.1)


def test_a_small_step_is_a_lag_and_a_large_one_a_ramp():
    servo = Servo(rate=3.0, lag=0.1)
    assert servo.after(0.0, 0.01, 0.1) == pytest.approx(0.01 * (1 - 1 / math.e))
    assert servo.after(0.0, -1.0, 0.01) == pytest.approx(-0.03)
    assert Servo(rate=3.0, lag=0.0).after(0.0, 0.01, 0.01) == 0.01
    assert Servo(rate=3.0, lag=0.0).after(0.2, 0.5, 0.0) == 0.2


@given(servos, angles, angles, steps)
def test_floats_arrays_and_symbols_agree(servo, position, target, dt):
    names = ca.SX.sym("names", 5)
    rate, lag, *rest = ca.vertsplit(names)
    symbolic = ca.Function("after", [names], [Servo(rate, lag).after(*rest)])
    expected = pytest.approx(servo.after(position, target, dt), abs=1e-12)
    assert float(symbolic([*servo, position, target, dt])) == expected
    assert servo.after(np.array([position]), np.array([target]), dt)[0] == expected


@given(servos, angles, angles, steps)
def test_a_command_that_leads_gives_the_rate_wanted(servo, position, share, period):
    rate = share * servo.rate
    reached = servo.after(position, position + servo.lead(period) * rate, period)
    assert reached == pytest.approx(position + rate * period, abs=1e-9)
