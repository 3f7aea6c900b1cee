"""Networks, steady stretches, tyre slopes and the terrain classifier, on made-up data."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drift_estimation.teaching.anfis import Anfis, bell_gradient, fit_anfis
from drift_estimation.teaching.lessons import local_slopes, too_little
from drift_estimation.teaching.network_fit import fit_network, most_representative
from drift_estimation.teaching.steady import Stretch, steady_stretches
from drift_estimation.teaching.terrain import (
    UNKNOWN,
    BrakingDetector,
    BrakingEvent,
    train_classifier,
)
from drift_model.car.vehicle import GRAVITY, load_vehicle
from drift_model.lesson import Demonstration
from drift_model.types import State

CAR = load_vehicle("electric_1580")
T = np.arange(0, 40, 0.02)


def drive(speed, sideslip, radius):
    speed, sideslip, radius = (value + 0 * T for value in (speed, sideslip, radius))
    wheels = np.tile([1.0, 2.0, 3.0, 4.0], (len(T), 1))
    body = speed * np.cos(sideslip), speed * np.sin(sideslip), speed / radius
    return Demonstration(T, *body, 0.1 + 0 * T, wheels, wheels, wheels, wheels)


def test_a_network_interpolates_between_three_levels():
    grid = np.array([(x, y) for x in np.linspace(0, 1, 10) for y in (0.0, 0.5, 1.0)])

    def surface(at):
        return np.column_stack([100 + 20 * np.sin(at[:, 1]) + at[:, 0], at[:, 0] * at[:, 1]])

    random = np.random.default_rng(0)
    network = fit_network(grid, surface(grid), hidden=6, decay=0.05, random=random, ensemble=8)
    between = np.array([(0.3, 0.25), (0.8, 0.75)])
    assert network(between) == pytest.approx(surface(between), rel=0.01, abs=0.05)


def test_the_member_nearest_the_mean_is_kept():
    assert most_representative(np.array([[0.0, 0.0], [1.0, 1.1], [2.0, 2.0], [1.5, 0.0]])) == 1


@settings(max_examples=20)
@given(st.integers(0, 10_000))
def test_the_anfis_gradient_matches_a_difference(seed):
    random = np.random.default_rng(seed)
    x, y = random.uniform(0, 1, (2, 30))
    bells = random.uniform([[0.1], [1.0], [0.0]], [[0.4], [3.0], [1.0]], (3, 4))
    lines, nudge = random.normal(size=(2, 4)), 1e-6 * random.normal(size=(3, 4))
    up, down = (np.sum((Anfis(bells + side * nudge, lines)(x) - y) ** 2) for side in (1, -1))
    slope = np.sum(bell_gradient(Anfis(bells, lines), x, y) * nudge)
    assert slope == pytest.approx((up - down) / 4, rel=1e-4, abs=1e-11)


def test_anfis_finds_the_curve_under_the_noise():
    x = np.linspace(0, 1, 120)
    curve = np.sin(1.5 * np.arctan(4 * x))
    noisy = np.random.default_rng(0).normal(curve, 0.03)
    assert np.abs(fit_anfis(x, noisy)(x) - curve).max() < 0.03


def test_two_steady_drifts_are_found_and_a_right_hand_one_is_mirrored():
    late = T > 20
    both = drive(np.where(late, 14, 10), np.where(late, 0.6, -0.3), np.where(late, -45, 30))
    left, right = steady_stretches(both, CAR)
    assert left[1:] == pytest.approx((10, 30, 0.3))
    assert right[1:] == pytest.approx((14, 45, 0.6))
    assert right.drive.steering[0] == -0.1
    assert right.drive.force_y[0].tolist() == [-2, -1, -4, -3]


@pytest.mark.parametrize(
    "unsteady",
    [
        drive(10, -0.03, 30),
        drive(8 + 0.4 * T, -0.5, (8 + 0.4 * T) ** 2 / 4),
        drive(10, -0.5 + 0.25 * np.sin(2 * T), 30),
        drive(10, -0.15 - 0.025 * T, 30),
        drive(0.5, -0.5, 3),
        drive(10, 0.3, 30),
    ],
    ids=["gripping", "speeding_up", "wobbling", "deepening", "crawling", "nose_out"],
)
def test_other_driving_has_no_steady_stretch(unsteady):
    assert steady_stretches(unsteady, CAR) == []


@pytest.mark.parametrize(
    ("points", "advice"),
    [
        ([(30, 0.2), (31, 0.4), (30, 0.6), (32, 0.5)], "add radii"),
        ([(10, 0.5), (20, 0.52), (40, 0.5), (80, 0.51)], "add sideslips"),
        ([(10, 0.2), (40, 0.6), (40, 0.2)], "4 or more"),
        ([(10, 0.2), (20, 0.3), (40, 0.4), (80, 0.5)], "both a small and a large"),
        ([(10, 0.2), (10, 0.6), (40, 0.2), (40, 0.6)], None),
    ],
)
def test_coverage_is_judged(points, advice):
    reason = too_little([Stretch(None, 10.0, *point) for point in points])
    assert advice in reason if advice else reason is None


def test_slopes_are_told_apart_when_the_two_slips_move_together():
    random = np.random.default_rng(1)
    slip = random.normal(0.5, 0.04, 200)
    other = 0.3 + 0.8 * (slip - 0.5) + random.normal(0, 0.03, 200)
    force = 2500 * np.tanh(1.5 * slip) - 900 * other + random.normal(0, 20, 200)
    wanted = 3750 / np.cosh(0.75) ** 2, -900
    assert local_slopes(slip, other, force, random) == pytest.approx(wanted, rel=0.15)


def test_a_slip_that_never_varied_gives_half_the_secant():
    level = np.ones(50)
    slopes = local_slopes(0.5 * level, 0.2 * level, 2000 * level, np.random.default_rng(0))
    assert slopes == pytest.approx((2000, 0), rel=1e-3, abs=1e-6)


def braking(peak, stiffness, deepest=0.3, seed=0):
    slip = np.linspace(0.005, deepest, 60)
    friction = peak * np.tanh(stiffness * slip / peak)
    return BrakingEvent(slip, np.random.default_rng(seed).normal(friction, 0.01))


@pytest.fixture(scope="module")
def classifier():
    tables = [
        np.array([braking(peak, stiffness, seed=seed).features() for seed in range(15)])
        for peak, stiffness in ((1.0, 15), (0.6, 1))
    ]
    return train_classifier(["road", "loose"], [1.0, 0.6], tables)


def test_a_fresh_event_is_classified_with_confidence(classifier):
    terrain, confidence = classifier.classify(braking(0.6, 1, seed=99))
    assert terrain == "loose" and confidence > 0.95


@pytest.mark.parametrize(
    "event",
    [
        braking(1.0, 15, deepest=0.12),
        braking(0.1, 10),
        BrakingEvent(np.append(np.linspace(0, 0.05, 20), 1.0), np.linspace(0, 0.7, 21)),
    ],
    ids=["weak", "ice", "snapped_to_a_lock"],
)
def test_a_weak_or_strange_event_is_unknown(classifier, event):
    assert classifier.classify(event) == (UNKNOWN, 0.0)


@pytest.mark.parametrize(("vy", "count"), [(0.0, 1), (-8.0, 0)])
def test_braking_is_detected_only_in_a_straight_line(vy, count):
    detector, drag = BrakingDetector(CAR), CAR.drag * 20**2 / CAR.mass
    slips = [0.0] * 10 + [*np.linspace(0.01, 0.3, 30), 0.2, 0.1] + [0.0] * 10
    states = (
        State(t=t, vx=20, vy=vy, wheel_speed=20 - 20 * slip, ax=-drag - GRAVITY * slip, drive=-slip)
        for t, slip in zip(T, slips, strict=False)
    )
    events = list(filter(None, map(detector.add, states)))
    assert len(events) == count
    for event in events:
        assert event.slip == pytest.approx(slips[10:40])
        assert event.friction == pytest.approx(event.slip)
