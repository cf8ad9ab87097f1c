"""A stored run, as users get it."""

from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

from ldg_fenicsx.errors import InputError, LdgError, suggest
from ldg_fenicsx.storage.result import StoredRun, WholeResult, load_whole_result, read_run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ldg_fenicsx.report.saving import Exhibit


@dataclass(frozen=True, eq=False)
class Result(StoredRun):
    """A stored run. In a notebook it shows itself as a table, with a picture of the data and the fit.

    Attributes:
        summary: The answer and its warnings, as in summary.json; docs/results.md lists the keys.
        draws: The draws of each parameter and material constant by name, shaped (chain, draw).
        path: Its posterior.h5.
    """

    def figure(self, name: str | None = None) -> "Figure":
        """Draw one of the report's figures from `path`.

        Args:
            name: Its name in the folder figures/, such as "marginals". By default it is the data and the fit.

        Returns:
            A Matplotlib figure.

        Raises:
            InputError: If the run has no such figure. The message lists those that it has.
        """
        stored = self._whole()
        exhibits = _exhibits_of(stored)
        first = stored.study.experiments[0]
        name = name or first.kind.figures.comparison(first).name
        if name not in exhibits:
            raise InputError(f"The run has no figure '{name}'. {suggest(name, exhibits)}")
        return exhibits[name].made()

    def figures(self) -> dict[str, "Figure"]:
        """Draw all of the report's figures, and return them by their names."""
        return {name: exhibit.made() for name, exhibit in _exhibits_of(self._whole()).items()}

    def to_arviz(self) -> Any:
        """Return all of posterior.h5 as the xarray `DataTree` that ArviZ 1 works on. It needs ArviZ."""
        try:
            import arviz
        except ImportError:
            raise LdgError("This needs ArviZ. Install it: pip install 'arviz>=1'") from None
        # Once it is in memory, the run may be extended or replaced.
        with arviz.from_netcdf(self.path) as tree:
            return tree.load()

    def _whole(self) -> WholeResult:
        stored = load_whole_result(self.path)
        if stored.result.summary != self.summary:
            raise InputError(f"{self.path} has changed since this result was read. Call load_result again.")
        return stored

    def _repr_html_(self) -> str:
        from ldg_fenicsx.report.notebook import as_html
        from ldg_fenicsx.report.tables import answer_table

        figure = None
        # The table needs no file, so it outlives a temporary folder.
        with suppress(InputError):
            figure = self.figure()
        return as_html(answer_table(self.summary), self.summary["warnings"], figure)


def load_result(path: str | PathLike[str]) -> Result:
    """Read a stored run of this or any earlier release. It needs no DOLFINx.

    Args:
        path: The output folder of `run`, or its posterior.h5.

    Returns:
        The run's summary and its draws.

    Raises:
        InputError: If there is no such file, or it is damaged or of a later release.
    """
    stored = read_run(path)
    return Result(stored.summary, stored.draws, stored.path)


def _exhibits_of(stored: WholeResult) -> dict[str, "Exhibit"]:
    # Matplotlib takes a while to load.
    from ldg_fenicsx.report.pages import run_page

    return {exhibit.name: exhibit for exhibit in run_page(stored).exhibits}
