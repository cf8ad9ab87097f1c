"""A sweep of one cell over its temperature: the constants, and two laws that they should follow."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.models.order_parameter import FEWEST_TEMPERATURES, UNDETERMINED, fit_order

SERIES = ("K1", "K3", "delta_eps")
_CURVE_POINTS = 60
# T** is not determined if its interval reaches further above the data than this many times their range.
_FURTHEST_LIMIT = 3.0


def summarise_series(entries: Sequence[Mapping[str, Any]]) -> dict[str, Any] | None:
    """Return the series in a sweep's cases, as JSON holds it, if each has its own temperature."""
    done = [entry for entry in entries if entry["summary"]]
    temperatures = [entry["summary"].get("temperature") for entry in done]
    if len(done) < 2 or None in temperatures or len(set(temperatures)) < len(done):
        return None
    rows = sorted(map(_row, done), key=lambda row: row["temperature"])
    usable = [row for row in rows if all(row[name] for name in SERIES)]
    return {"rows": rows, "line": _line(usable), "order": _order(usable)}


def _row(entry: Mapping[str, Any]) -> dict[str, Any]:
    summary = entry["summary"]
    found = summary["derived"] | summary["material"]
    row = {"case": entry["case"], "temperature": summary["temperature"], "reliable": summary["reliable"]}
    for name in (*SERIES, "bend_over_splay", "threshold_voltage"):
        # The error of the area moves all temperatures alike, and says nothing of the laws' shapes.
        shares = summary["error_budget"].get(name, {})
        own = 1 - shares.get("area", 0.0) - shares.get("thickness", 0.0)
        value, sd = found[name]["estimate"], found[name]["sd"]
        row[name] = None if value is None else {"value": value, "sd": sd, "own_sd": sd * max(own, 0) ** 0.5}
    return row


def _column(rows: Sequence[Mapping[str, Any]], name: str) -> tuple[Floats, Floats]:
    values = np.abs([row[name]["value"] for row in rows])
    return values, np.maximum([row[name]["own_sd"] for row in rows], 1e-9 * values)


def _line(rows: Sequence[Mapping[str, Any]]) -> dict[str, float] | None:
    """K1 goes with the square of the order, and Δε with the order, so K1 / Δε² should be one number."""
    if len(rows) < 2:
        return None
    (constants, of_constants), (anisotropies, of_anisotropies) = (
        _column(rows, "K1"),
        _column(rows, "delta_eps"),
    )
    ratios = constants / anisotropies**2
    weights = (ratios * np.hypot(of_constants / constants, 2 * of_anisotropies / anisotropies)) ** -2
    slope = float(np.average(ratios, weights=weights))
    scatter = float(np.sqrt(weights @ (ratios - slope) ** 2 / (len(rows) - 1)))
    return {"slope": slope, "sd": max(scatter, 1) / float(np.sqrt(weights.sum())), "scatter": scatter}


def _order(rows: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    if len(rows) < FEWEST_TEMPERATURES:
        note = f"A fit of the order needs an estimate of Δε at {FEWEST_TEMPERATURES} temperatures or more."
        return {"constants": None, "note": note}
    temperatures = np.array([row["temperature"] for row in rows])
    fit = fit_order(temperatures, *_column(rows, "delta_eps"))
    draws, along = fit.constants(), np.linspace(temperatures[0], temperatures[-1], _CURVE_POINTS)
    found = {"scatter": fit.scatter, "curve": [along.tolist(), np.median(fit.at(along), axis=0).tolist()]}
    if draws is None or np.quantile(fit.limit, 0.975) > temperatures[-1] + _FURTHEST_LIMIT * np.ptp(
        temperatures
    ):
        note = "Δε(T) does not show the curvature that would determine T*. Measure closer to the transition."
        return found | {"constants": None, "note": note}
    constants = {
        name: {"estimate": float(np.median(values)), "interval": np.quantile(values, [0.025, 0.975]).tolist()}
        for name, values in draws.items()
    }
    return found | {"constants": constants, "note": UNDETERMINED}
