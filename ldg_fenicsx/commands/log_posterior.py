"""The posterior as a plain function, for other samplers."""

from collections.abc import Sequence

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.loading import ConfigSource, load_config
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.parallel.ranks import MPI, Ranks
from ldg_fenicsx.parallel.threads import one_thread
from ldg_fenicsx.problem.cost import refuse_too_large, sizes_of
from ldg_fenicsx.problem.setup import read_setups
from ldg_fenicsx.runs.accuracy import covered_for_walks
from ldg_fenicsx.runs.meshing import meshed_problem
from ldg_fenicsx.runs.regions import survey


class LogPosterior:
    """The log-density of the parameters themselves, up to a constant, to be called with their values.

    It is -inf outside the prior, and where the state does not exist. Every value comes from a field that
    the solver has accepted. It runs none of the checks of `run`.

    Args:
        config: A YAML file, a mapping, or the result of `load_config`.

    Attributes:
        names: The inferred parameters, in the order in which a call takes their values.
        state: The state that was chosen; in a joint fit, those of all experiments.
        best: The values at the best fit.
        covariance: Their covariance there, by Laplace's approximation.

    Raises:
        InputError: If the config or a file is not valid.
        SolveError: If the state does not exist at any parameters that the config allows.
    """

    def __init__(self, config: ConfigSource) -> None:
        ranks = Ranks(MPI.COMM_SELF)
        with one_thread():
            loaded = load_config(config)
            refuse_too_large(loaded, sizes_of(loaded), fits=False)
            problem = meshed_problem(read_setups(loaded), ranks)
            problem = covered_for_walks(problem, survey(problem, ranks, scatters_wide=False), ranks)
        self._posterior = problem.posterior
        self._space = problem.prior.space
        slopes = self._space.slopes(problem.best.point)
        self.names: tuple[str, ...] = self._space.names
        self.state: str = problem.state
        self.best: Floats = self._space.values(problem.best.point)
        self.covariance: Floats = problem.best.covariance * np.outer(slopes, slopes)

    def __call__(self, values: Sequence[float] | Floats) -> float:
        """Return the log-density at one value for each of `names`."""
        values = np.asarray(values, dtype=float)
        if values.shape != self.best.shape:
            raise InputError(
                f"Expected one value for each of {', '.join(self.names)}, not an array of shape"
                f" {values.shape}."
            )
        point = self._space.coordinates(values)
        if not np.isfinite(point).all():
            return -np.inf
        self._posterior.failures.clear()
        # The posterior's density is in the coordinates, and this one is in the values.
        log_jacobian = float(self._space.log_slopes(point).sum())
        return self._posterior.log_density(point) - log_jacobian
