"""The posterior as a plain function, for other samplers."""

from collections.abc import Sequence

import numpy as np

from ldg_fenicsx.runs.ranks import MPI, Ranks  # isort: skip  Starts MPI, or says what is missing.

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.loading import ConfigSource, load_config
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.launching import one_thread
from ldg_fenicsx.runs.inputs import Inputs
from ldg_fenicsx.runs.planning import build_predictor, enclose, trace_ridge
from ldg_fenicsx.runs.problem import Problem


class LogPosterior:
    """Call it with values in the order of `names`, for the log-density of the parameters up to a constant.

    It is -inf outside the prior, and where the state does not exist. Every value comes from a field
    that SNES has accepted. `best` is the MAP point, and `covariance` Laplace's approximation there.
    """

    def __init__(self, config: ConfigSource) -> None:
        ranks = Ranks(MPI.COMM_SELF)
        with one_thread():
            problem = Problem(Inputs(load_config(config)), ranks)
            build_predictor(problem, enclose(problem, trace_ridge(problem)))
        self._posterior = problem.posterior
        self.names: tuple[str, ...] = problem.prior.names
        self.state: str = problem.predictor.branch.name
        self.best: Floats = np.exp(problem.best.point)
        self.covariance: Floats = problem.best.covariance * np.outer(self.best, self.best)

    def __call__(self, values: Sequence[float] | Floats) -> float:
        values = np.asarray(values, dtype=float)
        if values.shape != self.best.shape:
            raise InputError(
                f"Expected one value for each of {', '.join(self.names)}, not an array of shape"
                f" {values.shape}."
            )
        if not (values > 0).all():
            return -np.inf
        point = np.log(values)
        self._posterior.failures.clear()
        return self._posterior.log_density(point) - float(point.sum())
