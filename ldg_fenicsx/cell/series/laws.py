"""A sweep of one cell over its temperature: the constants, and two laws that they should follow."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.cell.models.parameters import CELL_PARAMETERS
from ldg_fenicsx.cell.series.order_parameter import FEWEST_TEMPERATURES, UNDETERMINED, fit_order
from ldg_fenicsx.config.overrides import value_at
from ldg_fenicsx.runs.summary import quantities

SERIES = ("K1", "K3", "delta_eps")
# The power of each in K1 / Δε².
_POWERS_IN_SLOPE = {"K1": 1, "delta_eps": -2}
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
    summaries = {entry["case"]: entry["summary"] for entry in done}
    line = _line([summaries[row["case"]] for row in usable], _inputs_set_apart(done))
    return {"rows": rows, "line": line, "order": _order(usable)}


def _row(entry: Mapping[str, Any]) -> dict[str, Any]:
    summary = entry["summary"]
    found = quantities(summary)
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


def _inputs_set_apart(entries: Sequence[Mapping[str, Any]]) -> set[str]:
    """The inputs that differ from case to case, as the sizes of several cells do."""
    return {
        name
        for name, parameter in CELL_PARAMETERS.items()
        if len({repr(value_at(entry["values"], parameter.key)) for entry in entries}) > 1
    }


def _line(summaries: Sequence[Mapping[str, Any]], set_apart: set[str]) -> dict[str, float] | None:
    """K1 goes with the square of the order, and Δε with the order, so K1 / Δε² should be one number.

    The cases' own errors average down. That of an input which they share, such as the area, does not.
    """
    if len(summaries) < 2:
        return None
    sources = {source for summary in summaries for source in summary["error_budget"].get("K1", {})}
    inputs = sorted(sources & CELL_PARAMETERS.keys())
    found = [_ratio(summary, inputs) for summary in summaries]
    ratios, data_errors, shifts = (np.array(each) for each in zip(*found, strict=True))
    is_shared = np.array([name not in set_apart for name in inputs], dtype=bool)
    own_errors = np.hypot(data_errors, np.linalg.norm(shifts[:, ~is_shared], axis=1))
    weights = (ratios * np.maximum(own_errors, 1e-9)) ** -2
    slope = float(np.average(ratios, weights=weights))
    scatter = float(np.sqrt(weights @ (ratios - slope) ** 2 / (len(ratios) - 1)))
    own_sd = max(scatter, 1) / float(np.sqrt(weights.sum()))
    shared_sd = slope * float(np.linalg.norm(weights @ shifts[:, is_shared] / weights.sum()))
    return {"slope": slope, "sd": float(np.hypot(own_sd, shared_sd)), "own_sd": own_sd, "scatter": scatter}


def _ratio(summary: Mapping[str, Any], inputs: Sequence[str]) -> tuple[float, float, Floats]:
    """One case's K1 / Δε², its relative error from the data, and its relative shift by 1 sd of each input."""
    ratio, variance, shifts = 1.0, 0.0, np.zeros(len(inputs))
    for name, power in _POWERS_IN_SLOPE.items():
        entry = quantities(summary)[name]
        relative_sd = entry["sd"] / entry["estimate"]
        shares = np.array([summary["error_budget"].get(name, {}).get(source, 0.0) for source in inputs])
        signs = np.sign([summary["correlation"].get(source, {}).get(name) or 0.0 for source in inputs])
        ratio *= entry["estimate"] ** power
        variance += (power * relative_sd) ** 2 * max(1 - shares.sum(), 0.0)
        shifts += power * relative_sd * signs * np.sqrt(shares)
    return ratio, variance**0.5, shifts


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
