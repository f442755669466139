"""BoTorch's default Gaussian process, told the size of the noise, with log expected improvement:
analytic without noise, and qLogNEI with it."""

import contextlib
import warnings
from functools import partial

import numpy as np

from benchmarks.harness.contestant import Contestant
from benchmarks.peers.bayesian import Runs

_SEARCH = {
    "q": 1,
    "num_restarts": 5,
    "raw_samples": 512,
    "options": {"maxiter": 100},
    "retry_on_optimization_warning": False,
}
_POSTERIOR_SAMPLES = 128
_JITTER = 1e-6
"""The least noise variance that GPyTorch takes, as a share of an output's variance."""


def botorch_ei(opening):
    def solve(oracle, seed):
        import torch
        from botorch.optim import optimize_acqf

        torch.set_num_threads(1)
        torch.manual_seed(seed)
        runs = Runs(oracle, seed)
        cube = torch.tensor(np.outer([0.0, 1.0], np.ones(len(runs.start))))

        # BoTorch's own `sample_around_best` fails with its analytic constrained acquisitions.
        def generator(count, q, seed):
            return torch.tensor(runs.candidates(count))[:, None]

        for point in runs.opening(opening):
            runs.run(point)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            while True:
                model = _fit(runs)
                runs.recommend_by(partial(_posterior, model))
                point, _ = optimize_acqf(
                    _acquisition(model, runs), cube, generator=generator, **_SEARCH
                )
                runs.run(point[0].detach().numpy())

    return Contestant("BoTorch", solve)


def _fit(runs):
    """BoTorch maximizes, so the model is of the negated outputs, and ≥ 0 holds."""
    import torch
    from botorch.exceptions import ModelFittingError
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from gpytorch.mlls import ExactMarginalLogLikelihood

    variances = np.maximum(runs.noise**2, _JITTER * runs.outputs.var(axis=0, ddof=1))
    data = runs.points, -runs.outputs, np.tile(variances, (len(runs.points), 1))
    model = SingleTaskGP(*map(torch.tensor, data))
    with contextlib.suppress(ModelFittingError):
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return model.eval()


def _posterior(model, points):
    import torch

    with torch.no_grad():
        posterior = model.posterior(torch.tensor(points)[:, None])
        return -posterior.mean[:, 0].numpy(), posterior.variance[:, 0].sqrt().numpy()


def _acquisition(model, runs):
    import torch
    from botorch.acquisition import analytic, qLogNoisyExpectedImprovement
    from botorch.acquisition.objective import GenericMCObjective
    from botorch.sampling import SobolQMCNormalSampler

    limits = range(1, len(runs.noise))
    if runs.noise.any():
        return qLogNoisyExpectedImprovement(
            model,
            torch.tensor(runs.points),
            sampler=SobolQMCNormalSampler(torch.Size([_POSTERIOR_SAMPLES])),
            objective=GenericMCObjective(lambda samples, X=None: samples[..., 0]),
            constraints=[lambda samples, i=i: -samples[..., i] for i in limits] or None,
        )
    feasible = runs.outputs[(runs.outputs[:, 1:] <= 0).all(axis=1), 0]
    holds = dict.fromkeys(limits, (0.0, None))
    if not len(feasible):
        return analytic.LogProbabilityOfFeasibility(model, holds)
    best = torch.tensor(-feasible.min())
    if holds:
        return analytic.LogConstrainedExpectedImprovement(model, best, 0, holds)
    return analytic.LogExpectedImprovement(model, best)
