"""The look of figures, and saving them."""

import gc
import io
import math
import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

from ldg_fenicsx.report.font import font_families, make_legible
from ldg_fenicsx.report.naming import label, unit_for

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
RED = "#d55e00"
GREY = "#666666"
# Every PNG names its maker, so that one of ours can be told from a user's picture.
_SIGNATURE = "ldg-fenicsx"
# Of zlib. The usual level takes twice as long, to save a tenth of the size.
_COMPRESSION = 3
_SETTINGS: dict[Any, Any] = {
    "pdf.compression": _COMPRESSION,
    "pdf.fonttype": 42,  # journals want TrueType
    "axes.titley": 1.0,  # or each drawing measures every tick to place the title
}
_PNG_DPI = 130
_PDF_DPI = 250
# The margins of a plain panel. These and the next three are in inches.
_LEFT = 0.78
_RIGHT = 0.17
_BOTTOM = 0.5
_TOP = 0.23
# The room for a legend above all panels.
_LEGEND = 0.15
# The distances of the labels from their axes.
_X_LABEL = 0.25
_Y_LABEL = 0.56
_RAISED = str.maketrans("0123456789-−", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁻", "+")


class Drawing(NamedTuple):
    """A figure's two files, and its width."""

    png: bytes
    pdf: bytes
    inches: float


@dataclass(frozen=True)
class Exhibit:
    """A figure for a page.

    Attributes:
        name: That of its files.
        caption: What the page says under it.
        figure: Makes it. Only one figure at a time is then in memory, and any rank can draw it.
        effort: About how long it takes, in panels of a plain plot.
    """

    name: str
    caption: str
    figure: Callable[[], Figure]
    effort: float = 1.0

    def made(self) -> Figure:
        """Return the figure, in the look that the report gives it."""
        with _look():
            figure = self.figure()
            make_legible(figure)
        return figure

    def drawn(self) -> Drawing:
        """Make the figure, and return its files."""
        figure = self.made()
        with _look():
            drawing = Drawing(as_png(figure), _as_pdf(figure), figure.get_figwidth())
        # A figure is full of cycles, which hold on to its pixels.
        del figure
        gc.collect(1)
        return drawing


class _PlainTicks(ScalarFormatter):
    """Writes the power of ten at an axis's end in raised digits, since typesetting mathematics is slow."""

    def __init__(self, unit: float = 1.0) -> None:
        """The ticks count in multiples of `unit`, which is a power of ten."""
        super().__init__(useMathText=False, useOffset=unit == 1)
        self.set_powerlimits((-3, 4))
        self._unit = unit

    def format_ticks(self, values: Any) -> list[str]:
        if self._unit == 1:
            return super().format_ticks(values)
        # The sum turns -0.0 into 0.0.
        multiples = [round(value / self._unit, 12) + 0.0 for value in values]
        return [self.fix_minus(f"{multiple:.8g}") for multiple in multiples]

    def get_offset(self) -> str:
        return re.sub(r"(?P<one>1?)e(?P<exponent>[-−+]?\d+)", _as_power, super().get_offset())


class _ShownFigure(Figure):
    """A figure that a notebook shows, though pyplot knows nothing of it."""

    def _repr_png_(self) -> bytes:
        return as_png(self)


def name_axis(axis: Axis, name: str) -> None:
    """Label an axis that has been drawn on with a quantity's symbol, and count it in its usual unit."""
    if axis.get_scale() != "linear":
        axis.set_label_text(label(name))
        return
    largest = max(abs(end) for end in axis.get_view_interval())
    unit = unit_for(name, [largest])
    axis.set_major_formatter(_PlainTicks(unit.size))
    axis.set_label_text(label(name, unit.name))


def _as_power(match: re.Match[str]) -> str:
    """Rewrite a number's exponent as a power of ten. A mantissa that is just 1 is left out."""
    last_digit = match["one"] if match.start() > 0 else ""
    return f"{last_digit}×10{match['exponent'].translate(_RAISED)}"


def panels(
    rows: int, columns: int, size: tuple[float, float] = (3.3, 2.7), *, is_plain: bool = False, **options: Any
) -> tuple[Figure, Any]:
    """Make a figure with a grid of panels.

    Args:
        rows: The number of rows.
        columns: The number of columns.
        size: The width and the height of one panel, in inches.
        is_plain: Whether the panels have no colour bar and nothing else beside them. They then get fixed
            margins, which is quicker.
        **options: Further arguments of `Figure.subplots`.

    Returns:
        The figure, and its array of axes (row, column).
    """
    panel_width, panel_height = size
    width = panel_width * columns
    height = panel_height * rows
    if is_plain:
        height += _LEGEND
        options["gridspec_kw"] = {
            "left": _LEFT / width,
            "right": 1 - _RIGHT / width,
            "bottom": _BOTTOM / height,
            "top": 1 - (_TOP + _LEGEND) / height,
            "wspace": (_LEFT + _RIGHT) / (panel_width - _LEFT - _RIGHT),
            "hspace": (_BOTTOM + _TOP) / (panel_height - _BOTTOM - _TOP),
        }
    figure = _ShownFigure(figsize=(width, height), layout=None if is_plain else "constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options)
    for panel in axes.flat:
        panel.tick_params(labelsize=8)
        panel.locator_params(nbins=4)
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_formatter(_PlainTicks())
            axis.get_offset_text().set_fontsize(8)
        if is_plain:
            place = panel.get_position()
            panel.xaxis.set_label_coords(0.5, -_X_LABEL / (place.height * height))
            panel.yaxis.set_label_coords(-_Y_LABEL / (place.width * width), 0.5)
    return figure, axes


def wrapped_panels(
    count: int, across: int = 3, size: tuple[float, float] = (3.3, 2.7), *, is_plain: bool = True
) -> tuple[Figure, list[Any]]:
    """Make a figure whose panels fill its rows one after another.

    Args:
        count: The number of panels.
        across: The most that a row holds. Four panels make a square, and not rows of three and one.
        size: As for `panels`.
        is_plain: As for `panels`.

    Returns:
        The figure, and a flat list of its panels.
    """
    columns = 2 if count == 4 and across == 3 else min(count, across)
    rows = math.ceil(count / columns)
    figure, axes = panels(rows, columns, size, is_plain=is_plain)
    for spare in axes.flat[count:]:
        spare.remove()
    return figure, list(axes.flat[:count])


def as_png(figure: Figure) -> bytes:
    """Return a figure as the content of a PNG file."""
    return _encoded(
        figure,
        format="png",
        dpi=_PNG_DPI,
        metadata={"Software": _SIGNATURE},
        pil_kwargs={"compress_level": _COMPRESSION},
    )


def is_our_png(path: Path) -> bool:
    """Tell whether a file is a picture that `as_png` made."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return f"Software\0{_SIGNATURE}".encode() in file.read(256)


def _look() -> AbstractContextManager[None]:
    return mpl.rc_context({"font.family": font_families()} | _SETTINGS)


def _as_pdf(figure: Figure) -> bytes:
    return _encoded(figure, format="pdf", dpi=_PDF_DPI)


def _encoded(figure: Figure, **options: Any) -> bytes:
    """Return the file that `Figure.savefig` writes with these options."""
    # Left to itself, matplotlib would draw the figure once more for each file, only to lay it out.
    layout = figure.get_layout_engine()
    if layout is not None:
        layout.execute(figure)
        figure.set_layout_engine(None)
    content = io.BytesIO()
    figure.savefig(content, **options)
    return content.getvalue()


def use_logarithm(axes: Any, axis: str) -> None:
    """Give a panel's `x` or `y` axis a logarithmic scale."""
    axes.set(**{f"{axis}scale": "log"})
    getattr(axes, f"{axis}axis").set_minor_formatter(NullFormatter())
