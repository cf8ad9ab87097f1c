"""The part of a kind of experiment that judges a fit, beside the checks that every fit gets."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar

from ldg_fenicsx.checks.best_fit import AtBestFit
from ldg_fenicsx.checks.identifiability import Identifiability
from ldg_fenicsx.checks.misfit import Misfit
from ldg_fenicsx.checks.trials import Smearing, TriedEffect
from ldg_fenicsx.equations.model import Model
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.measurement.observations import Observations
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.problem.problem import Problem


class Checker[M: Model, D: Observations](ABC):
    """Judges the fit of data D with a model M.

    Attributes:
        has_states: Whether the stability of the fitted state is worth judging and reporting.
    """

    has_states: ClassVar[bool] = True

    @abstractmethod
    def misfit(self, fit: AtBestFit[M, D], comparisons: int) -> Misfit:
        """Test whether the residuals are like the noise.

        Args:
            fit: One experiment.
            comparisons: How many experiments are tested, among which the chance of a false alarm is shared.
        """

    def notices(self, fit: AtBestFit[M, D]) -> Iterator[Notice]:
        """Yield any further warnings on one experiment."""
        yield from ()

    def effects_of_instrument(self, fit: AtBestFit[M, D]) -> Iterator[TriedEffect]:
        """Yield the faults of the measurement that the fit leaves out, for the score tests."""
        yield from ()

    def smearing(self, fit: AtBestFit[M, D]) -> Smearing | None:
        """Return how the residuals are correlated, if the config could infer that and does not."""
        return None

    def record(self, problem: Problem, index: int) -> dict[str, Any]:
        """Return what more is to be stored of one experiment's best fit, as JSON holds it.

        Any `band` in it holds the columns of fitted_curve.csv, by their headings.
        """
        return {}

    def revised(self, problem: Problem, found: Identifiability) -> Identifiability:
        """Return the verdicts, less any that the likelihood supports and this kind of data cannot."""
        return found

    def notices_on_whole_fit(self, problem: Problem, ranks: Ranks) -> list[Notice]:
        """Return the warnings that need all experiments together. Collective."""
        return []


def checkers_of(problem: Problem) -> list[Checker]:
    """Return the checker of each kind of experiment that a fit has."""
    kinds = dict.fromkeys(config.kind for config in problem.wiring.configs)
    return [kind.checker for kind in kinds]


def revised_by_kinds(problem: Problem, found: Identifiability) -> Identifiability:
    """Return the verdicts as each kind of experiment in the fit has revised them."""
    for checker in checkers_of(problem):
        found = checker.revised(problem, found)
    return found
