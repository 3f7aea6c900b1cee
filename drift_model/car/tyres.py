"""Combined-slip tyres. Forces are per unit load, in the wheel's frame.

Slip is the velocity of the tread over the road divided by the forward speed: `slip_x` is positive
when driving, and `slip_y` is the tangent of the slip angle.
"""

import casadi as ca

from drift_model.car.parameters import Curve, Parameters, Scalar, Weighting

_TINY_SLIP = 1e-4  # Keeps the length of the slip vector differentiable at zero.


def _stretched(slip: Scalar, curvature: Scalar) -> Scalar:
    return ca.atan(slip - curvature * (slip - ca.atan(slip)))


def magic_formula(slip: Scalar, curve: Curve, friction: Scalar) -> Scalar:
    """Pacejka's curve, with the slope at zero slip unchanged by friction."""
    peak = friction * curve.grip
    scaled = slip * curve.stiffness / (curve.shape * peak)
    return peak * ca.sin(curve.shape * _stretched(scaled, curve.curvature))


def fiala(slip: Scalar, curve: Curve, friction: Scalar) -> Scalar:
    """The brush model for a slip magnitude. The whole patch slides from 3·peak/stiffness on."""
    peak = friction * curve.grip
    sticking = ca.fmax(1 - slip * curve.stiffness / (3 * peak), 0)
    return peak * (1 - sticking**3)


def _weight(own_slip: Scalar, other_slip: Scalar, weighting: Weighting) -> Scalar:
    slope = weighting.slope / ca.sqrt(1 + (weighting.fade * own_slip) ** 2)
    return ca.cos(weighting.shape * _stretched(slope * other_slip, weighting.curvature))


def tyre_force(
    model: str, slip_x: Scalar, slip_y: Scalar, curve: Curve, car: Parameters
) -> tuple[Scalar, Scalar]:
    """Longitudinal and lateral force. Pass `slip_x=None` for a wheel that rolls freely."""
    if model == "weighted_magic_formula":
        angle = ca.atan(slip_y)
        lateral = -magic_formula(angle, curve, car.friction)
        if slip_x is None:
            return 0.0, lateral
        longitudinal = magic_formula(slip_x, car.longitudinal, car.friction)
        skew = car.asymmetry
        pull = skew.pull * ca.sin(skew.pull_shape * ca.atan(skew.pull_slope * slip_x))
        pull *= car.friction * curve.grip / ca.sqrt(1 + (skew.pull_fade * angle) ** 2)
        return (
            longitudinal * _weight(slip_x, angle, car.longitudinal_weighting),
            lateral * _weight(angle - skew.shift, slip_x, car.lateral_weighting) + pull,
        )
    slip_x = 0.0 if slip_x is None else slip_x
    slip = ca.sqrt(slip_x**2 + slip_y**2 + _TINY_SLIP**2)
    force = (fiala if model == "fiala" else magic_formula)(slip, curve, car.friction)
    return force * slip_x / slip, -force * slip_y / slip
