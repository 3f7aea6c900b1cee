"""Extended Kalman filter steps as CasADi expressions, with their Jacobians generated."""

from typing import Any

import casadi as ca


def symbolic_belief(size: int) -> tuple[Any, Any, Any]:
    """A packed belief, with the mean and covariance that it holds."""
    belief = ca.SX.sym("belief", size + size * size)
    covariance = ca.tril2symm(ca.tril(ca.reshape(belief[size:], size, size)))
    return belief, belief[:size], covariance


def pack(mean: Any, covariance: Any) -> Any:
    return ca.vertcat(mean, ca.vec(ca.tril2symm(ca.tril(ca.densify(covariance)))))


def predict(mean: Any, covariance: Any, next_mean: Any, noise: Any, variances: Any) -> Any:
    """The next belief, where `next_mean` depends on `mean` and on the symbols `noise`."""
    transition, gain, quiet = ca.substitute(
        [ca.jacobian(next_mean, mean), ca.jacobian(next_mean, noise), next_mean],
        [noise],
        [ca.SX.zeros(noise.shape)],
    )
    spread = transition @ covariance @ transition.T + gain @ ca.diag(variances) @ gain.T
    return pack(quiet, spread)


def correct(
    mean: Any,
    covariance: Any,
    innovation: Any,
    variances: Any,
    freedom: Any = None,
    observation: Any = None,
) -> tuple[Any, Any, Any]:
    """The mean and covariance after a measurement, and its squared distance in deviations.

    `variances` is a column, or else the measurement's whole covariance.
    `freedom` is the share of its correction that each state takes (Brink's partial update).
    `observation` replaces the measurement's own Jacobian.
    """
    if observation is None:
        observation = -ca.jacobian(innovation, mean)
    cross = covariance @ observation.T
    noise = ca.diag(variances) if variances.is_column() else variances
    inverse = ca.inv(observation @ cross + noise)
    gain = cross @ inverse
    distance = innovation.T @ inverse @ innovation
    step, shrink = gain @ innovation, gain @ cross.T
    if freedom is not None:
        step, shrink = freedom * step, (1 - (1 - freedom) @ (1 - freedom).T) * shrink
    return mean + step, covariance - shrink, distance
