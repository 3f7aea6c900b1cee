import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares

from drift_control.two_layer.curvature_laws import (
    ArcMpc,
    CircleFit,
    LookAheadLaw,
    RadiusRange,
    Travel,
    arcs,
)
from drift_model.geometry.frenet import Frenet
from drift_model.types import Column, Reference

RADII = RadiusRange(55.0)
LAWS = [
    ArcMpc(RADII, 40, 0.1, 10, 20, 20),
    CircleFit(RADII, 20, 0.1),
    LookAheadLaw(RADII, 12, 1, 3),
]


def on_circle(curvature, lateral=0.0, course=0.0):
    """The laws read only arc length and curvature from the reference."""
    table = np.zeros((2, len(Column)))
    table[:, Column.S], table[:, Column.CURVATURE] = (0, 200), curvature
    car = Travel(0.0, lateral, course, 15.0, Frenet(0.0, lateral, 0.0, curvature))
    return car, Reference(0.0, 0.0, table)


def test_arcs_go_round_a_circle_and_along_a_straight():
    ends, directions = arcs(0j, 0.0, np.array([0.1, 0.1, 0.0]), np.array([5 * np.pi] * 2 + [3.0]))
    assert ends == pytest.approx([10 + 10j, 20j, -3 + 20j])
    assert directions == pytest.approx([1j, -1, -1])


@pytest.mark.parametrize("law", LAWS)
@settings(max_examples=20)
@given(st.floats(-0.06, 0.06), st.floats(0.05, 2))
def test_a_law_keeps_the_path_turns_back_to_it_and_is_mirrored(law, curvature, offset):
    assert law(*on_circle(curvature)) == pytest.approx(0, abs=1e-9)
    assert law(*on_circle(curvature, offset)) < 0 < law(*on_circle(curvature, 0, -offset / 10))
    if curvature:
        mirrored = -law(*on_circle(-curvature, -offset))
        assert law(*on_circle(curvature, offset)) == pytest.approx(mirrored, abs=1e-9)


def test_the_look_ahead_law_is_the_papers():
    extra = LookAheadLaw(RADII, 12, 1.026, 0.945)(*on_circle(1 / 40, 0.3, 0.02))
    assert 1 / (1 / 40 + extra) == pytest.approx(1.026 * 40 + 0.945 * (0.3 + 12 * np.sin(0.02)))


def test_the_arc_mpc_solves_the_papers_problem_in_radius_and_length():
    wanted = arcs(0j, 0.0, np.full(15, 1 / 30), np.full(15, 1.5))[0]

    def misses(unknown):
        radius, length = unknown.reshape(2, -1)
        miss = arcs(0.1j, 0.005, 1 / radius, length)[0] - wanted
        changes = np.append(np.diff(radius), np.diff(length))
        return np.concatenate([10**0.5 * miss.real, 10**0.5 * miss.imag, 20**0.5 * changes])

    radius, length = least_squares(misses, np.repeat([30, 1.5], 15)).x.reshape(2, -1)
    extra, lengths = ArcMpc(RADII, 15, 0.1, 10, 20, 20).plan(*on_circle(1 / 30, 0.1, 0.005))
    assert extra == pytest.approx(1 / radius - 1 / 30, rel=0.03)
    assert lengths == pytest.approx(length, abs=1e-3)


@pytest.mark.parametrize("hand", [1, -1])
def test_the_radius_stays_within_its_bounds(hand):
    law = ArcMpc(RadiusRange(55, 25, 35), 40, 0.1, 10, 20, 20)
    for lateral, radius in ((3, 35), (-3, 25)):
        assert hand / 30 + law(*on_circle(hand / 30, hand * lateral)) == pytest.approx(
            hand / radius, rel=0.01
        )
