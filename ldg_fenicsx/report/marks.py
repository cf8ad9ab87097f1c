"""What the plots of draws and of profiles have in common."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ldg_fenicsx.arrays import Floats

# Fewer draws a chain than this are not plotted.
MIN_DRAWS = 10
# A joint fit has many parameters. The shared ones come first, and only so many get a panel.
MAX_PANELS = 12
# Values whose 99th percentile is more than this many times their first are drawn on a logarithmic axis.
_MAX_LINEAR_RATIO = 30


def is_wide(values: Floats) -> bool:
    """Tell whether values are positive, and so spread out that they need a logarithmic axis."""
    low, high = np.quantile(values, [0.01, 0.99])
    return bool(values.min() > 0 and high > _MAX_LINEAR_RATIO * low)


def mark_truth(panel: Axes, value: float | None) -> None:
    """Draw a vertical line at the true value, if that is known."""
    if value is not None:
        panel.axvline(value, color="black", linestyle="--", linewidth=1, label="truth")


def legend_above(figure: Figure, panel: Axes) -> None:
    """Put one panel's legend above all panels."""
    handles, labels = panel.get_legend_handles_labels()
    figure.legend(
        handles,
        labels,
        loc="upper center",
        ncols=3,
        fontsize=8,
        frameon=False,
        borderaxespad=0,
        borderpad=0.1,
    )
