"""Extended Kalman filter steps as CasADi expressions, with their Jacobians generated."""

import casadi as ca

from drift_model.car.parameters import Scalar


def symbolic_belief(size: int) -> tuple[Scalar, Scalar, Scalar]:
    """A packed belief, with the mean and covariance that it holds."""
    belief = ca.SX.sym("belief", size + size * size)
    covariance = ca.tril2symm(ca.tril(ca.reshape(belief[size:], size, size)))
    return belief, belief[:size], covariance


def pack(mean: Scalar, covariance: Scalar) -> Scalar:
    return ca.vertcat(mean, ca.vec(ca.tril2symm(ca.tril(ca.densify(covariance)))))


def predict(
    mean: Scalar, covariance: Scalar, next_mean: Scalar, noise: Scalar, variances: Scalar
) -> Scalar:
    """The next belief, where `next_mean` depends on `mean` and on the symbols `noise`."""
    transition, gain, quiet = ca.substitute(
        [ca.jacobian(next_mean, mean), ca.jacobian(next_mean, noise), next_mean],
        [noise],
        [ca.SX.zeros(noise.shape)],
    )
    spread = transition @ covariance @ transition.T + gain @ ca.diag(variances) @ gain.T
    return pack(quiet, spread)


def correct(
    mean: Scalar,
    covariance: Scalar,
    innovation: Scalar,
    variances: Scalar,
    observation: Scalar = None,
) -> tuple[Scalar, Scalar, Scalar]:
    """The mean and covariance after a measurement, and its squared distance in deviations.

    `variances` is a column, or else the measurement's whole covariance.
    `observation` replaces the measurement's own Jacobian.
    """
    if observation is None:
        observation = -ca.jacobian(innovation, mean)
    cross = covariance @ observation.T
    noise = ca.diag(variances) if variances.is_column() else variances
    inverse = ca.inv(observation @ cross + noise)
    gain = cross @ inverse
    distance = innovation.T @ inverse @ innovation
    return mean + gain @ innovation, covariance - gain @ cross.T, distance
