"""The tables and the figure of a temperature series."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.constants import pico, zero_Celsius

from ldg_fenicsx.cell.series.records import (
    CONSTANT_NAMES,
    OrderLaw,
    Series,
    SeriesRow,
    SplayLine,
    estimate_in,
    is_complete,
)
from ldg_fenicsx.io.writing import write_csv
from ldg_fenicsx.report.naming import unit_for, with_unit
from ldg_fenicsx.report.numbers import number
from ldg_fenicsx.report.pages import Page
from ldg_fenicsx.report.saving import BLUE, GREY, ORANGE, Exhibit, panels
from ldg_fenicsx.report.table import ReportTable
from ldg_fenicsx.report.tables import warnings_table
from ldg_fenicsx.storage.summaries import SweepCase

# In standard deviations: points that scatter about a law by more than this do not follow it.
_MAX_SCATTER = 2.0
# In standard deviations: half of a 95% interval.
_ERROR_BAR = 1.96
_LAW_STYLE: dict[str, Any] = {"color": GREY, "linewidth": 1, "zorder": 0}
_CAPTION = (
    "Medians with 95% intervals; an open circle marks a case with a severe warning. The grey lines are"
    " the Landau-de Gennes law of the order, and the straight line on which that theory puts K₁."
)


def series_page(series: Series, cases: Sequence[SweepCase]) -> Page:
    """Return the report of a sweep that is a temperature series."""
    figure = Exhibit("series", _CAPTION, partial(_figure, series))
    sections: dict[str, list[ReportTable | Exhibit]] = {
        "": [*series_tables(series), figure],
        "Cases": [warnings_table(cases)],
    }
    return Page("Elastic constants against the temperature", sections)


def series_tables(series: Series) -> list[ReportTable]:
    """Return the constants against the temperature, and what the law of the order gives."""
    return [_constants_table(series), _order_table(series["order"])]


def write_series_table(folder: Path, series: Series) -> None:
    """Write series.csv, with a row for each temperature."""
    header = ["temperature_K"]
    for name in CONSTANT_NAMES:
        header += [name, f"{name}_sd"]
    header.append("reliable")
    write_csv(folder / "series.csv", header, map(_csv_cells, series["rows"]))


def _csv_cells(row: SeriesRow) -> list[object]:
    cells: list[object] = [row["temperature"]]
    for name in CONSTANT_NAMES:
        if estimate := row[name]:
            cells += [estimate["value"], estimate["sd"]]
        else:
            cells += [None, None]
    cells.append(row["reliable"])
    return cells


def _constants_table(series: Series) -> ReportTable:
    units = {name: unit_for(name, []) for name in CONSTANT_NAMES}
    headings = [with_unit(name, unit.name) for name, unit in units.items()]
    rows = []
    for row in series["rows"]:
        cells = [f"{_celsius(row):.5g}"]
        for name, unit in units.items():
            if estimate := row[name]:
                cells.append(unit.with_error(estimate["value"], estimate["sd"]))
            else:
                cells.append("–")
        cells.append("yes" if row["reliable"] else "no")
        rows.append(cells)
    note = _line_note(series["line"]) if series["line"] else ""
    return ReportTable("Temperature series", ["T (°C)", *headings, "reliable"], rows, note)


def _line_note(line: SplayLine) -> str:
    unit = unit_for("K1", [])
    slope = unit.after(unit.with_error(line["slope"], line["sd"]))
    agreement = _agreement(line["scatter"], "that straight line")
    return (
        f"K1 / Δε² = {slope}. Its error holds those that the cases share, such as the cell's size."
        f" {agreement}"
    )


def _order_table(order: OrderLaw) -> ReportTable:
    if not order["constants"]:
        return ReportTable("The order parameter", [], [[order["note"]]])
    rows = []
    for name, constant in order["constants"].items():
        lower, upper = constant["interval"]
        # A rough sd is enough, since it only sets the number of digits.
        sd = (upper - lower) / 4
        interval = f"{number(lower, sd)} to {number(upper, sd)}"
        rows.append([f"{name} (K)", number(constant["estimate"], sd), interval])
    agreement = _agreement(order["scatter"], "the law")
    note = f"{agreement} {order['note']}"
    return ReportTable("The order parameter, from Δε(T)", ["", "value", "95% interval"], rows, note)


def _agreement(scatter: float, law: str) -> str:
    """Return a sentence that says whether the points follow a law."""
    if scatter < _MAX_SCATTER:
        return f"The points follow {law} within their errors."
    return f"The points miss {law} by {scatter:.2g} times their errors, which were widened by as much."


def _figure(series: Series) -> Figure:
    """Return K1, K3 and Δε against the temperature, and K1 against Δε²."""
    rows = [row for row in series["rows"] if is_complete(row)]
    figure, grid = panels(1, 3, (3.5, 3.0))
    left, middle, right = grid[0]
    _draw_elastic_constants(left, rows)
    _draw_anisotropy(middle, rows, series["order"])
    _draw_splay_line(right, rows, series["line"])
    return figure


def _draw_elastic_constants(axes: Axes, rows: Sequence[SeriesRow]) -> None:
    for row in rows:
        splay = estimate_in(row, "K1")
        bend = estimate_in(row, "K3")
        for estimate, colour, label in ((splay, BLUE, "K₁"), (bend, ORANGE, "K₃")):
            axes.errorbar(
                _celsius(row),
                estimate["value"] / pico,
                yerr=_ERROR_BAR * estimate["sd"] / pico,
                color=colour,
                label=label,
                **_marker(row),
            )
    # Every row has added both labels, and the legend needs each once.
    handles, labels = axes.get_legend_handles_labels()
    axes.legend(handles[:2], labels[:2], frameon=False, fontsize=8)
    axes.set(xlabel="T (°C)", ylabel="K (pN)", ylim=(0, None))


def _draw_anisotropy(axes: Axes, rows: Sequence[SeriesRow], order: OrderLaw) -> None:
    for row in rows:
        delta_eps = estimate_in(row, "delta_eps")
        axes.errorbar(
            _celsius(row),
            abs(delta_eps["value"]),
            yerr=_ERROR_BAR * delta_eps["sd"],
            color=BLUE,
            **_marker(row),
        )
    if "curve" in order:
        kelvin, law = order["curve"]
        axes.plot(np.array(kelvin) - zero_Celsius, law, **_LAW_STYLE)
    axes.set(xlabel="T (°C)", ylabel="|Δε|")


def _draw_splay_line(axes: Axes, rows: Sequence[SeriesRow], line: SplayLine | None) -> None:
    for row in rows:
        splay = estimate_in(row, "K1")
        delta_eps = estimate_in(row, "delta_eps")
        delta_eps_error = _ERROR_BAR * delta_eps["sd"]
        axes.errorbar(
            delta_eps["value"] ** 2,
            splay["value"] / pico,
            yerr=_ERROR_BAR * splay["sd"] / pico,
            xerr=abs(2 * delta_eps["value"]) * delta_eps_error,
            color=BLUE,
            **_marker(row),
        )
    if line:
        axes.axline((0, 0), slope=line["slope"] / pico, **_LAW_STYLE)
    axes.set(xlabel="Δε²", ylabel="K₁ (pN)", xlim=(0, None), ylim=(0, None))


def _marker(row: SeriesRow) -> dict[str, Any]:
    """Return the style of a row's point, which is an open circle if its fit is not reliable."""
    return {"fmt": "o", "ms": 4, "mfc": None if row["reliable"] else "white"}


def _celsius(row: SeriesRow) -> float:
    return row["temperature"] - zero_Celsius
