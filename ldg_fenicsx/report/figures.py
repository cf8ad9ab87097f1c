"""The part of a kind of experiment that draws its data and its solutions."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.checks.records import FittedState
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.equations.model import Model
from ldg_fenicsx.geometry.space import Space
from ldg_fenicsx.kinds import model_named
from ldg_fenicsx.measurement.observations import Observations
from ldg_fenicsx.problem.equilibrium import SolvedState
from ldg_fenicsx.problem.setup import Reading, Setup
from ldg_fenicsx.report.saving import Exhibit, panels
from ldg_fenicsx.storage.study import StoredExperiment

# In characters.
_LEGEND_WIDTH = 95


class PreviewRow(NamedTuple):
    """One experiment in the picture of `ldg check --plot`.

    Attributes:
        panel_count: How many panels it takes.
        draw: Draws in those.
        legend: Sentences that explain its colours.
    """

    panel_count: int
    draw: Callable[[Sequence[Axes]], None]
    legend: Sequence[str] = ()


class Figures[C: Config, M: Model, D: Observations](ABC):
    """Draws the data D of a model M. Only `comparison` is needed."""

    @abstractmethod
    def comparison(self, experiment: StoredExperiment[D]) -> Exhibit:
        """Return the data beside its best fit."""

    def details(
        self, experiment: StoredExperiment[D], state: FittedState | None, sd_field: Floats | None
    ) -> list[Exhibit]:
        """Return the further figures that a fit of one experiment alone has room for.

        Args:
            experiment: Its data and its best fit.
            state: What the checks found of the fitted state, if they have run.
            sd_field: How much the field varies over the posterior, if that was stored.
        """
        return []

    def information(self, experiment: StoredExperiment[D], shares: Mapping[str, Floats]) -> Exhibit | None:
        """Return where a planned experiment's information lies, from each observation's share by quantity."""
        return None

    def solution(self, found: SolvedState, config: C, space: Space) -> Figure:
        """Return the picture of a single solve. As it stands, it has each component against x."""
        figure, ((panel,),) = panels(1, 1)
        panel.plot(found.points[:, 0], found.q, ".")
        panel.legend(model_named(config.model).components, frameon=False)
        panel.set_xlabel("x")
        return figure

    def preview(self, config: C, reading: Reading[D], setup: Setup[M, D] | None) -> PreviewRow | None:
        """Return the data as it was read. `setup` is None if the model cannot take the data."""
        return None


def preview_figure(rows: Sequence[tuple[str, PreviewRow]]) -> Figure:
    """Return the picture of `ldg check --plot`, from each experiment's title and row."""
    columns = max(row.panel_count for _, row in rows)
    panel_size = (5.6, 4.4) if columns == 1 else (4.4, 3.9)
    figure, axes = panels(len(rows), columns, panel_size)
    for (title, row), own_axes in zip(rows, axes, strict=True):
        for spare in own_axes[row.panel_count :]:
            spare.remove()
        row.draw(own_axes[: row.panel_count])
        own_axes[0].set_title(title, fontsize=10, parse_math=False)

    sentences = dict.fromkeys(sentence for _, row in rows for sentence in row.legend)
    if sentences:
        legend = textwrap.fill(" ".join(sentences), _LEGEND_WIDTH)
        figure.supxlabel(legend, fontsize=8)
    return figure
