"""A sweep of one cell over its temperature: the constants, and two laws that they should follow."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.cell.models.parameters import CELL_PARAMETERS
from ldg_fenicsx.cell.series.order_parameter import MIN_TEMPERATURES, fit_order
from ldg_fenicsx.cell.series.records import (
    Estimate,
    LawConstant,
    OrderLaw,
    Series,
    SeriesRow,
    SplayLine,
    estimate_in,
    is_complete,
)
from ldg_fenicsx.config.overrides import value_at
from ldg_fenicsx.runs.summary import quantities

# The power of each in K1 / Δε².
_POWERS_IN_SLOPE = {"K1": 1, "delta_eps": -2}
# A point with no error would have an infinite weight.
_MIN_RELATIVE_ERROR = 1e-9
_CURVE_POINTS = 60
# T** is not determined if its interval reaches further above the data than this many times their range.
_MAX_EXTRAPOLATION = 3.0

_TOO_FEW_NOTE = f"A fit of the order needs an estimate of Δε at {MIN_TEMPERATURES} temperatures or more."
_NO_CURVATURE_NOTE = (
    "Δε(T) does not show the curvature that would determine T*. Measure closer to the transition."
)
_UNDETERMINED_NOTE = (
    "Δε gives the order only up to a factor, so B/C is not determined, and nothing here sets the scale of the"
    " energy, so neither are B, C and alpha_0 themselves. The theory is an expansion about the transition,"
    " and seldom holds far below it."
)


class _Ratio(NamedTuple):
    """One case's K1 / Δε².

    Attributes:
        value: In newtons.
        data_error: Its relative error from the data alone.
        shifts: Its relative change when each measured input rises by one sd, (input,).
    """

    value: float
    data_error: float
    shifts: Floats


def summarise_series(entries: Sequence[Mapping[str, Any]]) -> Series | None:
    """Return the series in a sweep's cases, or None unless each finished case has its own temperature."""
    finished = [entry for entry in entries if entry["summary"]]
    temperatures = [entry["summary"].get("temperature") for entry in finished]
    has_repeats = len(set(temperatures)) < len(temperatures)
    if len(finished) < 2 or None in temperatures or has_repeats:
        return None

    summaries = {entry["case"]: entry["summary"] for entry in finished}
    rows = [_row(case, summary) for case, summary in summaries.items()]
    rows.sort(key=lambda row: row["temperature"])
    complete_rows = [row for row in rows if is_complete(row)]
    complete_summaries = [summaries[row["case"]] for row in complete_rows]
    return Series(
        rows=rows,
        line=_fit_line(complete_summaries, _varying_inputs(finished)),
        order=_fit_order_law(complete_rows),
    )


def _row(case: int, summary: Mapping[str, Any]) -> SeriesRow:
    return SeriesRow(
        case=case,
        temperature=summary["temperature"],
        reliable=summary["reliable"],
        K1=_estimate(summary, "K1"),
        K3=_estimate(summary, "K3"),
        delta_eps=_estimate(summary, "delta_eps"),
        bend_over_splay=_estimate(summary, "bend_over_splay"),
        threshold_voltage=_estimate(summary, "threshold_voltage"),
    )


def _estimate(summary: Mapping[str, Any], name: str) -> Estimate | None:
    entry = quantities(summary)[name]
    if entry["estimate"] is None:
        return None
    # An error in the cell's size moves all temperatures alike, and says nothing of the laws' shapes.
    budget = summary["error_budget"].get(name, {})
    own_share = 1 - sum(budget.get(size, 0.0) for size in ("area", "thickness", "empty_capacitance"))
    own_sd = entry["sd"] * max(own_share, 0) ** 0.5
    return Estimate(value=entry["estimate"], sd=entry["sd"], own_sd=own_sd)


def _varying_inputs(entries: Sequence[Mapping[str, Any]]) -> set[str]:
    """Return the inputs that differ from case to case, as the sizes of several cells do."""
    varying = set()
    for name, parameter in CELL_PARAMETERS.items():
        settings = {repr(value_at(entry["values"], parameter.key)) for entry in entries}
        if len(settings) > 1:
            varying.add(name)
    return varying


def _fit_line(summaries: Sequence[Mapping[str, Any]], varying_inputs: set[str]) -> SplayLine | None:
    """Return the weighted mean of K1 / Δε² over the cases.

    K1 goes with the square of the order, and Δε with the order, so the ratio should be one number. The
    cases' own errors average down. That of an input which they share, such as the area, does not.
    """
    if len(summaries) < 2:
        return None
    sources: set[str] = set()
    for summary in summaries:
        sources.update(summary["error_budget"].get("K1", {}))
    inputs = sorted(sources & CELL_PARAMETERS.keys())
    is_shared = np.array([name not in varying_inputs for name in inputs], dtype=bool)

    ratios = [_ratio(summary, inputs) for summary in summaries]
    values = np.array([ratio.value for ratio in ratios])
    data_errors = np.array([ratio.data_error for ratio in ratios])
    shifts = np.array([ratio.shifts for ratio in ratios])  # (case, input)

    input_errors = np.linalg.norm(shifts[:, ~is_shared], axis=1)
    own_errors = np.maximum(np.hypot(data_errors, input_errors), _MIN_RELATIVE_ERROR)
    weights = (values * own_errors) ** -2
    slope = float(np.average(values, weights=weights))

    chi_squared = weights @ (values - slope) ** 2
    scatter = float(np.sqrt(chi_squared / (len(values) - 1)))
    own_sd = max(scatter, 1) / float(np.sqrt(weights.sum()))
    mean_shifts = weights @ shifts[:, is_shared] / weights.sum()
    shared_sd = slope * float(np.linalg.norm(mean_shifts))
    sd = float(np.hypot(own_sd, shared_sd))
    return SplayLine(slope=slope, sd=sd, own_sd=own_sd, scatter=scatter)


def _ratio(summary: Mapping[str, Any], inputs: Sequence[str]) -> _Ratio:
    """Return one case's K1 / Δε², with its errors propagated to first order."""
    value = 1.0
    data_variance = 0.0
    shifts = np.zeros(len(inputs))
    for name, power in _POWERS_IN_SLOPE.items():
        entry = quantities(summary)[name]
        value *= entry["estimate"] ** power
        relative_error = power * (entry["sd"] / entry["estimate"])

        budget = summary["error_budget"].get(name, {})
        input_shares = np.array([budget.get(source, 0.0) for source in inputs])
        data_share = max(1 - input_shares.sum(), 0.0)
        data_variance += relative_error**2 * data_share

        # The budget gives the size of each input's effect, and the correlation gives its sign.
        correlations = [summary["correlation"].get(source, {}).get(name) or 0.0 for source in inputs]
        shifts += relative_error * np.sign(correlations) * np.sqrt(input_shares)
    return _Ratio(value, data_variance**0.5, shifts)


def _fit_order_law(rows: Sequence[SeriesRow]) -> OrderLaw:
    """Fit the law of the order to |Δε| in some complete rows, which are in rising order of temperature."""
    if len(rows) < MIN_TEMPERATURES:
        return OrderLaw(constants=None, note=_TOO_FEW_NOTE)
    temperatures = np.array([row["temperature"] for row in rows])
    estimates = [estimate_in(row, "delta_eps") for row in rows]
    values = np.abs([estimate["value"] for estimate in estimates])
    own_sds = [estimate["own_sd"] for estimate in estimates]
    fit = fit_order(temperatures, values, np.maximum(own_sds, _MIN_RELATIVE_ERROR * values))

    curve_temperatures = np.linspace(temperatures[0], temperatures[-1], _CURVE_POINTS)
    curve_values = np.median(fit.at(curve_temperatures), axis=0)
    curve = [curve_temperatures.tolist(), curve_values.tolist()]

    draws = fit.constants()
    max_limit = temperatures[-1] + _MAX_EXTRAPOLATION * np.ptp(temperatures)
    if draws is None or np.quantile(fit.limit, 0.975) > max_limit:
        return OrderLaw(scatter=fit.scatter, curve=curve, constants=None, note=_NO_CURVATURE_NOTE)
    constants = {name: _law_constant(each) for name, each in draws.items()}
    return OrderLaw(scatter=fit.scatter, curve=curve, constants=constants, note=_UNDETERMINED_NOTE)


def _law_constant(draws: Floats) -> LawConstant:
    interval = np.quantile(draws, [0.025, 0.975])
    return LawConstant(estimate=float(np.median(draws)), interval=interval.tolist())
