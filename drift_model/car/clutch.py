"""How fast a differential slips. Its two sides are wheels, or whole axles.

Each differential is a clutch, which slips until the forces on its sides differ by no more than it
can hold. Forces are in units of the car's weight. A positive slip slows the first side, and speeds
up the second by as much.
"""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca

from drift_model.car.parameters import Clutch, Scalar

_ROUNDING = 0.02  # Of the weight: rounds the corners of a clutch's law.
_STEPS = 2


class Side(NamedTuple):
    """A simple saturating tyre, whose curve is moved to pass through the present `force`."""

    force: Scalar
    spin: Scalar  # Rim speed less forward speed.
    peak: Scalar
    knee: Scalar  # The spin at which the first slope would reach the peak.

    def secant(self, spin: Scalar) -> Scalar:
        return self.peak / ca.sqrt(spin**2 + self.knee**2)

    @property
    def offset(self) -> Scalar:
        return self.force - self.secant(self.spin) * self.spin

    def force_at(self, spin: Scalar) -> Scalar:
        return self.secant(spin) * spin + self.offset


def _passed(clutch: Clutch, total: Scalar, locked_difference: Scalar) -> Scalar:
    """The difference in force that a clutch lets stand."""
    most = clutch.preload + clutch.locking * ca.sqrt(total**2 + _ROUNDING**2)
    return locked_difference * most / ca.sqrt(ca.sqrt(locked_difference**4 + most**4 + 1e-12))


def _spin_of_weaker(weaker: Side, stronger: Side, surplus: Scalar) -> Scalar:
    """With the sum of the spins kept, and the stronger side's curve giving `surplus` more force.

    The weaker side saturates first, so its force says little of its spin, and its spin much of the
    other's. Iterating the other way round would hardly converge once a wheel spins freely.
    """
    spin = weaker.spin
    for _ in range(_STEPS):
        secant = weaker.secant(spin)
        force = secant * spin + surplus
        unused = ca.fmax(1 - (force / stronger.peak) ** 2, 1e-9)
        other_secant = stronger.peak * ca.sqrt(unused) / stronger.knee
        excess = spin + force / other_secant - weaker.spin - stronger.spin
        # The steeper of the secant and the tangent, so that no step overshoots.
        tangent = (secant * weaker.knee / weaker.peak) ** 2 / unused
        spin = spin - excess / (1 + secant / other_secant * ca.fmax(tangent, 1))
    return spin


def settled_slip(clutch: Clutch, first: Side, second: Side, before: Scalar) -> Scalar:
    """The slip, for sides that are given at the slip `before`, however far from it."""
    locked = first.force_at(first.spin + before) - second.force_at(second.spin - before)
    surplus = _passed(clutch, first.force + second.force, locked) - first.offset + second.offset
    first_gives = first.peak - second.peak < surplus * ca.sign(first.spin + second.spin)
    pairs = list(zip(first, second, strict=True))
    weaker = Side(*(ca.if_else(first_gives, a, b) for a, b in pairs))
    stronger = Side(*(ca.if_else(first_gives, b, a) for a, b in pairs))
    sign = 1 - 2 * first_gives
    return before + sign * (_spin_of_weaker(weaker, stronger, sign * surplus) - weaker.spin)


def adjusted_slip(
    clutch: Clutch, forces: Sequence[Scalar], slopes: Sequence[Scalar], before: Scalar
) -> Scalar:
    """The slip, for sides whose forces are linear in it, as they are near the slip `before`."""
    difference = forces[0] - forces[1] + before * sum(slopes)
    return (difference - _passed(clutch, sum(forces), difference)) / sum(slopes)
