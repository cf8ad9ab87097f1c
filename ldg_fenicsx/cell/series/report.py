"""The tables and the figure of a temperature series."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.constants import zero_Celsius

from ldg_fenicsx.cell.series.laws import SERIES
from ldg_fenicsx.io.writing import write_csv
from ldg_fenicsx.report.naming import unit_for, with_unit
from ldg_fenicsx.report.numbers import number
from ldg_fenicsx.report.pages import Page
from ldg_fenicsx.report.saving import BLUE, GREY, ORANGE, Exhibit, panels
from ldg_fenicsx.report.table import ReportTable
from ldg_fenicsx.report.tables import warnings_table

_COLUMNS = (*SERIES, "bend_over_splay", "threshold_voltage")
_PICONEWTON = 1e-12
# In standard deviations: points that scatter about a law by more than this do not follow it.
_SCATTERED = 2.0


def series_page(series: Mapping[str, Any], entries: Sequence[Mapping[str, Any]]) -> Page:
    """Return the report of a sweep that is a temperature series."""
    sections: dict[str, list[ReportTable | Exhibit]] = {
        "": [*series_tables(series), series_exhibit(series)],
        "Cases": [warnings_table(entries)],
    }
    return Page("Elastic constants against the temperature", sections)


def write_series_table(folder: Path, series: Mapping[str, Any]) -> None:
    """Write series.csv, with a row for each temperature."""
    header = ["temperature_K", *(name + suffix for name in _COLUMNS for suffix in ("", "_sd")), "reliable"]
    rows = [
        [
            row["temperature"],
            *((row[name] or {}).get(key) for name in _COLUMNS for key in ("value", "sd")),
            row["reliable"],
        ]
        for row in series["rows"]
    ]
    write_csv(folder / "series.csv", header, rows)


def series_tables(series: Mapping[str, Any]) -> list[ReportTable]:
    """Return the constants against the temperature, and what the law of the order gives."""
    units = {name: unit_for(name, []) for name in _COLUMNS}
    rows = [
        [
            f"{row['temperature'] - zero_Celsius:.5g}",
            *(
                units[name].with_error(row[name]["value"], row[name]["sd"]) if row[name] else "–"
                for name in _COLUMNS
            ),
            "yes" if row["reliable"] else "no",
        ]
        for row in series["rows"]
    ]
    line, order, note = series["line"], series["order"], ""
    if line:
        note = (
            f"K1 / Δε² = {units['K1'].after(units['K1'].with_error(line['slope'], line['sd']))}."
            " Its error holds those that the cases share, such as the cell's size."
            f" {_fit_of(line['scatter'], 'that straight line')}"
        )
    by_temperature = ReportTable(
        "Temperature series",
        ["T (°C)", *(with_unit(name, unit.name) for name, unit in units.items()), "reliable"],
        rows,
        note,
    )
    if not order["constants"]:
        return [by_temperature, ReportTable("The order parameter", [], [[order["note"]]])]
    rows = []
    for name, entry in order["constants"].items():
        sd = np.ptp(entry["interval"]) / 4
        rows.append(
            [
                f"{name} (K)",
                number(entry["estimate"], sd),
                " to ".join(number(end, sd) for end in entry["interval"]),
            ]
        )
    note = f"{_fit_of(order['scatter'], 'the law')} {order['note']}"
    return [
        by_temperature,
        ReportTable("The order parameter, from Δε(T)", ["", "value", "95% interval"], rows, note),
    ]


def series_exhibit(series: Mapping[str, Any]) -> Exhibit:
    """Return K1, K3 and Δε against the temperature, and K1 against Δε²."""
    caption = (
        "Medians with 95% intervals; an open circle marks a case with a severe warning. The grey lines are"
        " the Landau-de Gennes law of the order, and the straight line on which that theory puts K₁."
    )
    return Exhibit("series", caption, partial(_figure, series))


def _figure(series: Mapping[str, Any]) -> Figure:
    figure, ((elastic, dielectric, line),) = panels(1, 3, (3.5, 3.0))
    for row in (row for row in series["rows"] if all(row[name] for name in SERIES)):
        celsius, style = (
            row["temperature"] - zero_Celsius,
            {"fmt": "o", "ms": 4, "mfc": None if row["reliable"] else "white"},
        )
        (splay, bend, anisotropy), errors = np.array(
            [[row[name]["value"], 1.96 * row[name]["sd"]] for name in SERIES]
        ).T
        elastic.errorbar(
            celsius, splay / _PICONEWTON, errors[0] / _PICONEWTON, color=BLUE, label="K₁", **style
        )
        elastic.errorbar(
            celsius, bend / _PICONEWTON, errors[1] / _PICONEWTON, color=ORANGE, label="K₃", **style
        )
        dielectric.errorbar(celsius, abs(anisotropy), errors[2], color=BLUE, **style)
        line.errorbar(
            anisotropy**2,
            splay / _PICONEWTON,
            errors[0] / _PICONEWTON,
            abs(2 * anisotropy) * errors[2],
            color=BLUE,
            **style,
        )
    if curve := series["order"].get("curve"):
        dielectric.plot(np.array(curve[0]) - zero_Celsius, curve[1], color=GREY, linewidth=1, zorder=0)
    if series["line"]:
        line.axline((0, 0), slope=series["line"]["slope"] / _PICONEWTON, color=GREY, linewidth=1, zorder=0)
    handles, labels = elastic.get_legend_handles_labels()
    elastic.legend(handles[:2], labels[:2], frameon=False, fontsize=8)
    elastic.set(xlabel="T (°C)", ylabel="K (pN)", ylim=(0, None))
    dielectric.set(xlabel="T (°C)", ylabel="|Δε|")
    line.set(xlabel="Δε²", ylabel="K₁ (pN)", xlim=(0, None), ylim=(0, None))
    return figure


def _fit_of(scatter: float, law: str) -> str:
    if scatter < _SCATTERED:
        return f"The points follow {law} within their errors."
    return f"The points miss {law} by {scatter:.2g} times their errors, which were widened by as much."
