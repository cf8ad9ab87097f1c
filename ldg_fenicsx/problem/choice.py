"""One experiment in its best state, with the fit of its own data alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypedDict

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.equations.model import ModelT
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.forward.pitchfork import Softening
from ldg_fenicsx.inference.fitting import Fit
from ldg_fenicsx.measurement.observations import DataT
from ldg_fenicsx.problem.experiment import Experiment

# In log-likelihood. An alternative that comes this close to the best fit is a real one.
AMBIGUOUS_MARGIN = 5.0


class RivalState(TypedDict):
    """A state that was fitted and lost, and how far its log-likelihood is behind."""

    state: str
    margin: float


@dataclass(frozen=True, eq=False)
class Choice(Generic[ModelT, DataT]):
    """An experiment in its best state.

    Attributes:
        experiment: The winner.
        alone: Its best fit with no other experiment, in which only the coordinates `free` have moved.
        free: What the experiment determines by itself: all that it depends on, but for the material's inputs.
        margins: The other states that were fitted, the nearest first.
        softening: Where the state may lose its stability, if that was looked for at the fit.
        other_peaks: Where further fits of the same state have ended that are not far behind.
        findings: The warnings and notes of its fit that hold on any mesh.
    """

    experiment: Experiment[ModelT, DataT]
    alone: Fit
    free: Booleans
    margins: Sequence[RivalState] = ()
    softening: Softening | None = None
    other_peaks: Sequence[Floats] = ()
    findings: Sequence[Notice] = ()

    @property
    def notices(self) -> list[Notice]:
        """The `findings`, and a warning if another state fits almost as well."""
        if not self.margins or self.margins[0]["margin"] >= AMBIGUOUS_MARGIN:
            return [*self.findings]
        rival = self.margins[0]
        message = (
            f"State {rival['state']} fits almost as well as {self.experiment.state} (margin"
            f" {rival['margin']:.2g} in log-likelihood), and the intervals ignore it. Run both, or set"
            " 'state' if you know it."
        )
        return [*self.findings, Notice("state_ambiguous", message)]
