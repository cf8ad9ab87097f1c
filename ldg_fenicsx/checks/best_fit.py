"""One experiment at the best fit, with what several checks need of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Generic

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.equations.model import ModelT
from ldg_fenicsx.forward.solution import Solution
from ldg_fenicsx.measurement.observations import DataT
from ldg_fenicsx.problem.experiment import Experiment


@dataclass(frozen=True, eq=False)
class AtBestFit(Generic[ModelT, DataT]):
    """One experiment at the best fit, as each check takes it.

    Attributes:
        experiment: The experiment.
        point: The best point of the whole fit.
        solution: The experiment's solution there.
    """

    experiment: Experiment[ModelT, DataT]
    point: Floats
    solution: Solution

    @cached_property
    def values(self) -> dict[str, float]:
        """The values of the experiment's parameters."""
        return self.experiment.values(self.point)

    @cached_property
    def predicted(self) -> Floats:
        """Its observer's prediction."""
        return self.experiment.likelihood.predict(self.solution.field, self.values)

    @cached_property
    def residuals(self) -> Floats:
        """The data less the prediction, in units of the noise."""
        return self.experiment.likelihood.noise.residuals(self.predicted, self.values)

    @cached_property
    def inferred(self) -> set[str]:
        """The names of those of its parameters that are not fixed."""
        link = self.experiment.link
        return {name for name, varies in zip(link.local.names, link.varies, strict=True) if varies}
