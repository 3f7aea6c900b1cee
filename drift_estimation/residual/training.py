"""Fitting a process with GPyTorch, and exporting it as arrays."""

import warnings
from typing import Any, Literal

import gpytorch
import numpy as np
import torch
from gpytorch.constraints import Interval
from gpytorch.kernels import InducingPointKernel, RBFKernel, ScaleKernel
from linear_operator.operators import DenseLinearOperator
from linear_operator.utils.errors import NanError, NotPSDError
from linear_operator.utils.warnings import NumericalWarning

from drift_estimation.residual.model import Process, Samples
from drift_estimation.residual.selection import most_informative
from drift_model.types import Array

Method = Literal["vfe", "fitc", "exact"]

# In the features' own scales. Short lengths would fit the estimator's noise, and feed it back
# through the Jacobian; long ones would carry the correction far from its data.
_LENGTHS = (0.7, 4.0)
_ITERATIONS = 40
_JITTER = 1e-6


class _Jittered(InducingPointKernel):
    """Inducing points along one drift lie close together, so their covariance needs a floor."""

    @property
    def _inducing_mat(self) -> Any:
        covariance = self.base_kernel(self.inducing_points).to_dense()
        return covariance + _JITTER * torch.eye(covariance.shape[-1], dtype=covariance.dtype)


class _FitcKernel(_Jittered):
    """The Nyström covariance with its diagonal made exact, and no variational penalty."""

    def forward(self, x1: Any, x2: Any, diag: bool = False, **_: Any) -> Any:
        root = self._inducing_inv_root
        left, right = (
            self.base_kernel(x, self.inducing_points).to_dense() @ root for x in (x1, x2)
        )
        same = (x1[..., :, None, :] == x2[..., None, :, :]).all(-1)
        covariance = torch.where(same, self.base_kernel(x1, x2).to_dense(), left @ right.mT)
        return covariance.diagonal(dim1=-2, dim2=-1) if diag else DenseLinearOperator(covariance)

    def prediction_strategy(self, *arguments: Any) -> Any:
        return gpytorch.models.exact_prediction_strategies.DefaultPredictionStrategy(*arguments)


class TrainedProcess(gpytorch.models.ExactGP):
    """A batch of independent outputs, in units that make features and outputs about one."""

    def __init__(
        self, samples: Samples, inverse_scales: Array, method: Method, inducing_points: int
    ) -> None:
        batch = torch.Size([samples.residuals.shape[1]])
        self.method = method
        self.inverse_scales = inverse_scales
        self.sizes = np.sqrt(np.mean(samples.residuals**2, axis=0)) + 1e-6
        inputs = torch.tensor(samples.features * inverse_scales).expand(*batch, -1, -1)
        likelihood = gpytorch.likelihoods.GaussianLikelihood(
            batch_shape=batch, noise_constraint=Interval(3e-3, 2.0, initial_value=0.1)
        )
        super().__init__(inputs, torch.tensor(samples.residuals / self.sizes).T, likelihood)
        lengths = Interval(*_LENGTHS, initial_value=2.0)
        self.scaled = ScaleKernel(
            RBFKernel(len(inverse_scales), batch, lengthscale_constraint=lengths),
            batch_shape=batch,
            outputscale_constraint=Interval(0.05, 4.0, initial_value=1.0),
        )
        self.kernel = self.scaled
        if method != "exact":
            first = most_informative(samples, inverse_scales / 2, inducing_points)
            sparse = _Jittered if method == "vfe" else _FitcKernel
            self.kernel = sparse(self.scaled, inputs[:, first].clone(), likelihood)
        self.double()

    def forward(self, inputs: Any) -> Any:
        mean = torch.zeros(inputs.shape[:-1], dtype=inputs.dtype)
        return gpytorch.distributions.MultivariateNormal(mean, self.kernel(inputs))

    def fit(self) -> None:
        """Hyperparameters and inducing points together, by the marginal likelihood or its bound."""
        evidence = gpytorch.mlls.ExactMarginalLogLikelihood(self.likelihood, self)
        optimiser = torch.optim.LBFGS(
            self.parameters(), max_iter=_ITERATIONS, line_search_fn="strong_wolfe"
        )

        def loss() -> Any:
            optimiser.zero_grad()
            value = -evidence(self(*self.train_inputs), self.train_targets).sum()
            value.backward()
            return value

        self.train()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", NumericalWarning)
                optimiser.step(loss)
        except (NanError, NotPSDError) as error:
            raise np.linalg.LinAlgError(str(error)) from None
        self.eval()

    @torch.no_grad()
    def export(self) -> Process:
        inputs = self.train_inputs[0]
        targets = self.train_targets.numpy()[:, :, None]
        points = inputs if self.method == "exact" else self.kernel.inducing_points
        own, cross = (self.scaled(points, x).to_dense().numpy() for x in (points, inputs))
        prior = self.scaled.outputscale.numpy()
        noise = self.likelihood.noise.numpy()[:, 0]
        identity = np.eye(own.shape[-1])
        if self.method == "exact":
            explained = np.linalg.inv(np.linalg.cholesky(own + noise[:, None, None] * identity))
            explained = explained.transpose(0, 2, 1)
            weights = explained @ explained.transpose(0, 2, 1) @ targets
        else:
            whiten = np.linalg.inv(np.linalg.cholesky(own + _JITTER * identity))
            basis = whiten @ cross
            spread = noise[:, None, None]
            if self.method == "fitc":
                spread = spread + prior[:, None, None] - (basis**2).sum(1, keepdims=True)
            learned = (basis / spread) @ basis.transpose(0, 2, 1)
            back = whiten.transpose(0, 2, 1)
            weights = back @ np.linalg.solve(identity + learned, (basis / spread) @ targets)
            values, vectors = np.linalg.eigh(learned)
            explained = back @ vectors * np.sqrt(np.maximum(values / (1 + values), 0))[:, None]
        used = self.inverse_scales > 0
        scales = np.divide(1, self.inverse_scales, out=np.zeros(len(used)), where=used)
        gain = (self.sizes * prior)[:, None]
        return Process(
            points=points.numpy() * scales,
            inverse_lengths=self.inverse_scales / self.scaled.base_kernel.lengthscale.numpy()[:, 0],
            weights=gain * weights[:, :, 0],
            explained=gain[:, :, None] * explained,
            prior=self.sizes**2 * prior,
            noise=self.sizes**2 * noise,
        )
