"""The part of a kind of experiment that gives tables their names and sentences. It needs no Matplotlib."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

from ldg_fenicsx.parameters.parameter import Parameter, Quantity
from ldg_fenicsx.report.table import ReportTable, equilibrium_rows


class Wording:
    """The words of one kind of experiment. As it stands, everything goes by its name in a config.

    Attributes:
        observations: What its observations are counted as.
        printed_names: What tables call a quantity, where that is not its name.
        measured: What a methods section calls data, by its `description`, where that is not the same.
        of_instrument: The parameters that describe the instrument, and so have a table of their own.
        minor: The parameters that are no result in themselves, beside those of the noise.
        headline_ratios: Each ratio that is quoted as a result, and the constant that it makes needless.
        files_of_solution: What `ldg solve` says that it wrote, with a place for the path of field.csv.
    """

    observations: ClassVar[str] = "points"
    printed_names: ClassVar[Mapping[str, str]] = {}
    measured: ClassVar[Mapping[str, str]] = {}
    of_instrument: ClassVar[Sequence[Parameter]] = ()
    minor: ClassVar[Sequence[str]] = ()
    headline_ratios: ClassVar[Mapping[str, str]] = {}
    files_of_solution: ClassVar[str] = "Field: {} and .png"

    def described(self) -> Iterable[Parameter | Quantity]:
        """Return what has a unit or a symbol, beside the kind's `parameters` and those of the instrument."""
        return ()

    def state_line(self, state: str, rivals: Sequence[Mapping[str, Any]]) -> str:
        """Return the title of the answer, given the fitted state and those that lost, the nearest first."""
        if not rivals:
            return f"State {state}"
        nearest = rivals[0]
        return f"State {state}, ahead of {nearest['state']} by {nearest['margin']:,.1f} in log-likelihood"

    def solution_table(self, found: Mapping[str, Any]) -> ReportTable:
        """Return the table of one solution, from its summary."""
        return ReportTable(f"State {found['state']}", [], equilibrium_rows(found))

    def fitted_effects(self, summary: Mapping[str, Any]) -> list[str]:
        """Return phrases for what a fit has inferred of the instrument, for a methods section."""
        return []

    def assumptions(self, summary: Mapping[str, Any]) -> list[str]:
        """Return the last sentences of a methods section."""
        return []
