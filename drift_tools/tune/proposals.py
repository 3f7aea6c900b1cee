"""Where to try next: BoTorch's Gaussian process, Matérn 5/2, with expected improvement.

Proposals depend only on the seed and the trials so far, so a resumed study goes on unchanged.
"""

import contextlib
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from botorch.acquisition import LogExpectedImprovement
from botorch.exceptions import ModelFittingError
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.models.transforms import Normalize
from botorch.optim import optimize_acqf
from gpytorch.kernels import MaternKernel, ScaleKernel
from gpytorch.mlls import ExactMarginalLogLikelihood
from gpytorch.priors import GammaPrior

from drift_model.types import Array
from drift_tools.tune.space import Space, Values
from drift_tools.tune.study import Attempt

# Half-widths of the box searched around the best trial, taken in turn. Most of a drift
# controller's range is failure, and the best lies in a valley too narrow to see from afar.
_REACHES = (1.0, 0.15, 0.05, 0.15, 0.05, 0.02)
_FAILURE_MARGIN = 0.3


def _costs(trials: Sequence[Attempt]) -> Array:
    """A failure counts as worse than every success, and the sooner it came the worse."""
    worst = max((trial.cost for trial in trials if trial.cost is not None), default=0.0)
    return np.array(
        [
            worst + _FAILURE_MARGIN + 1 - trial.progress if trial.cost is None else trial.cost
            for trial in trials
        ]
    )


def _surrogate(points: Array, costs: Array) -> Any:
    size = points.shape[1]
    kernel = MaternKernel(nu=2.5, ard_num_dims=size, lengthscale_prior=GammaPrior(2.0, 2.0))
    extent = np.array([points.min(axis=0), points.max(axis=0) + 1e-3])
    model = SingleTaskGP(
        torch.tensor(points),
        torch.tensor(costs[:, None]),
        covar_module=ScaleKernel(kernel, outputscale_prior=GammaPrior(2.0, 0.5)),
        input_transform=Normalize(size, bounds=torch.tensor(extent)),
    )
    with contextlib.suppress(ModelFittingError):  # The priors alone still give a usable model.
        evidence = ExactMarginalLogLikelihood(model.likelihood, model)
        fit_gpytorch_mll(evidence, max_attempts=1, optimizer_kwargs={"options": {"maxiter": 30}})
    return model.eval()


def _most_promising(
    points: Array, costs: Array, centre: Array, reach: float
) -> tuple[Array, float]:
    """The point of greatest expected improvement in a box, and its expected cost."""
    distance = np.abs(points - centre).max(axis=1)
    fewest = min(5 * points.shape[1], len(points))
    near = distance <= max(2 * reach, np.sort(distance)[fewest - 1])
    model = _surrogate(points[near], costs[near])
    box = torch.tensor(np.clip([centre - reach, centre + reach], 0.0, 1.0))
    improvement = LogExpectedImprovement(model, best_f=float(costs.min()), maximize=False)
    found, _ = optimize_acqf(
        improvement,
        box,
        q=1,
        num_restarts=3,
        raw_samples=256,
        options={"maxiter": 20},
        retry_on_optimization_warning=False,
    )
    return found[0].detach().numpy(), float(model.posterior(found).mean.detach())


def propose(
    space: Space, trials: Sequence[Attempt], count: int, seed: int, safe_step: float | None = None
) -> list[Values]:
    """Values for the next trials. With `safe_step`, they lie that near the best that succeeded."""
    size = len(space.keys)
    first = len(trials)
    points = np.array([space.point(trial.values) for trial in trials]).reshape(-1, size)
    costs = _costs(trials)
    proposals = []
    centre = points[costs.argmin()] if trials else np.full(size, 0.5)
    spread = torch.quasirandom.SobolEngine(size, scramble=True, seed=seed)
    filling = spread.draw(first + count, dtype=torch.float64).numpy()
    for number in range(first, first + count):
        if number == 0 and space.start is not None:
            proposals.append(space.start)
        elif safe_step is not None and first <= size:
            point = centre + safe_step / 2 * (2 * filling[number] - 1)
            proposals.append(space.values(np.clip(point, 0.0, 1.0)))
        elif safe_step is None and first < 2 * size + 2:
            proposals.append(space.values(filling[number]))
        else:
            reach = _REACHES[number % len(_REACHES)]
            if all(trial.cost is None for trial in trials):
                reach = max(reach, 0.3)
            with torch.random.fork_rng(), warnings.catch_warnings():
                warnings.simplefilter("ignore")  # Its optimisers stop early here by design.
                torch.manual_seed(seed + number)
                point, expected = _most_promising(points, costs, centre, min(reach, safe_step or 1))
            # Believing the forecast keeps the rest of the batch away from this point.
            points = np.vstack([points, point])
            costs = np.append(costs, expected)
            proposals.append(space.values(point))
    return proposals
