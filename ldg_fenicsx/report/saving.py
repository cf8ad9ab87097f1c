"""The look of figures, and saving them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from ldg_fenicsx.files import replacing
from ldg_fenicsx.material import UNITS

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#666666"
_SYMBOLS = {"alpha": "α", "beta": "β", "anchoring": "w", "alpha_over_beta": "α/β"}


@dataclass(frozen=True)
class Exhibit:
    name: str  # of its files
    caption: str
    figure: Figure


def label(name: str) -> str:
    return f"{name} ({UNITS[name]})" if name in UNITS else _SYMBOLS.get(name, name)


def panels(
    rows: int, columns: int, size: tuple[float, float] = (3.3, 2.7), **options: Any
) -> tuple[Figure, Any]:
    """A figure and its two-dimensional array of axes; `size` is one panel's, in inches."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options)
    for each in axes.flat:
        each.tick_params(labelsize=8)
        each.ticklabel_format(scilimits=(-3, 4), useMathText=True)
        each.locator_params(nbins=5)
        for axis in (each.xaxis, each.yaxis):
            axis.get_offset_text().set_fontsize(8)
    return figure, axes


def wrapped_panels(
    count: int, across: int = 3, size: tuple[float, float] = (3.3, 2.7)
) -> tuple[Figure, list[Any]]:
    across = 2 if count == 4 and across == 3 else min(count, across)
    figure, axes = panels(-(-count // across), across, size)
    for spare in axes.flat[count:]:
        spare.remove()
    return figure, list(axes.flat[:count])


def save_figure(figure: Figure, path: Path) -> None:
    # Journals want TrueType rather than Type 3 fonts.
    with replacing(path) as scratch, mpl.rc_context({"pdf.fonttype": 42}):
        figure.savefig(scratch, format=path.suffix[1:], dpi=150 if path.suffix == ".png" else 250)
    # The layout is the slow part, and need not be found twice.
    figure.set_layout_engine("none")
