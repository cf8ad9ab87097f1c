"""A strong peer: tinyDA's delayed acceptance (Lykkegaard and others), on two textbook models.

It is given every help that an expert could give it. The coarse model is compared with its own solution at the
truth, which removes its bias. The chain starts at the truth, with Laplace's covariance for its steps.
"""

import contextlib
import io

import numpy as np
import tinyDA
from textbook import Textbook

COARSE_CELLS, SUBCHAIN = 16, 5


class FlatPrior:
    def __init__(self, count):
        self.dim = count

    def logpdf(self, values):
        return 0.0 if min(values) > 0 else -np.inf

    def rvs(self):
        return np.ones(self.dim)


class AlreadyEvaluated:
    """The models below return their log-likelihood, which spares tinyDA a dense covariance."""

    def loglike(self, output):
        return output[0]


def curvature(log_density, centre):
    """Minus the second derivatives at a peak of height zero."""
    steps = np.diag(0.01 * centre)
    own = np.array([-log_density(centre + step) - log_density(centre - step) for step in steps])
    mixed = [[-log_density(centre + a + b) - log_density(centre - a - b) for a in steps] for b in steps]
    return (np.array(mixed) - own - own[:, None]) / (2 * np.outer(0.01 * centre, 0.01 * centre))


def sample(truth, count, proposals):
    """Return the fine chain that so many proposals on the coarse model give."""
    coarse, fine, centre = Textbook(truth, COARSE_CELLS), Textbook(truth), np.array(truth[:count])
    precision = curvature(fine.log_density, centre)
    weight = (np.linalg.det(precision) / np.linalg.det(curvature(coarse.log_density, centre))) ** (1 / count)
    models = (
        lambda values: np.array([weight * coarse.log_density(values)]),
        lambda values: np.array([fine.log_density(values)]),
    )
    posteriors = [tinyDA.Posterior(FlatPrior(count), AlreadyEvaluated(), model) for model in models]
    proposal = tinyDA.GaussianRandomWalk(np.linalg.inv(precision), scaling=2.38 / np.sqrt(count))
    np.random.seed(0)  # noqa: NPY002  tinyDA draws from the global generator.
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        result = tinyDA.sample(
            posteriors, proposal, proposals // SUBCHAIN, initial_parameters=centre, subchain_length=SUBCHAIN
        )
    return np.array([link.parameters for link in result["chain_fine_0"]])
