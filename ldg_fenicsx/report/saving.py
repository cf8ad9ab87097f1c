"""The look of figures, and saving them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from ldg_fenicsx.files import replacing

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#666666"


@dataclass(frozen=True)
class Exhibit:
    """A figure for a page."""

    name: str  # of its files
    caption: str
    figure: Figure


class _PlainTicks(ScalarFormatter):
    """Typesets only the power of ten at an axis's end, since typesetting each tick is slow."""

    def __init__(self) -> None:
        super().__init__(useMathText=False)
        self.set_powerlimits((-3, 4))

    def get_offset(self) -> str:
        self.set_useMathText(True)
        offset = super().get_offset()
        self.set_useMathText(False)
        return offset


def panels(
    rows: int, columns: int, size: tuple[float, float] = (3.3, 2.7), **options: Any
) -> tuple[Figure, Any]:
    """Return a figure and its two-dimensional array of axes; `size` is one panel's, in inches."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options)
    for panel in axes.flat:
        panel.tick_params(labelsize=8)
        panel.locator_params(nbins=5)
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_formatter(_PlainTicks())
            axis.get_offset_text().set_fontsize(8)
    return figure, axes


def wrapped_panels(
    count: int, across: int = 3, size: tuple[float, float] = (3.3, 2.7)
) -> tuple[Figure, list[Any]]:
    """Return a figure with `count` panels in rows of `across`, and a flat list of them."""
    across = 2 if count == 4 and across == 3 else min(count, across)
    figure, axes = panels(-(-count // across), across, size)
    for spare in axes.flat[count:]:
        spare.remove()
    return figure, list(axes.flat[:count])


def save_figure(figure: Figure, path: Path) -> None:
    """Write a figure as PNG or PDF, by the path's suffix."""
    # Left to itself, matplotlib would draw the figure once more for each file, only to lay it out.
    if (layout := figure.get_layout_engine()) is not None:
        layout.execute(figure)
        figure.set_layout_engine(None)
    # Journals want TrueType rather than Type 3 fonts.
    with replacing(path) as scratch, mpl.rc_context({"pdf.fonttype": 42}):
        figure.savefig(scratch, format=path.suffix[1:], dpi=150 if path.suffix == ".png" else 250)
