"""Which of several planned experiments determines the most."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ldg_fenicsx.errors import InputError, Notice, suggest
from ldg_fenicsx.runs.summary import quantities
from ldg_fenicsx.storage.records import record_notice
from ldg_fenicsx.storage.summaries import Case, DesignSummary, RankingSummary, summary_header

# A case with one of these would give a wrong answer or could not be made, however small its error bars.
_FLAWS = ("biased", "implausible_constants", "unstable_state")
# Two cases whose true constants differ by more than this share are not of one material.
_MATERIAL_TOLERANCE = 0.01
# The log of the product of the errors is rounded to so many decimals, so that mirror images keep their order.
_DECIMALS = 4


class _Cost(NamedTuple):
    """What cases are sorted by, the weightiest first. The best case has the lowest.

    Attributes:
        is_flawed: Whether it has one of `_FLAWS`.
        undetermined_goals: How many goals it gives no error bar.
        log_error_product: The log of the product of the other goals' relative errors.
    """

    is_flawed: bool
    undetermined_goals: int
    log_error_product: float


def summarise_ranking(cases: Sequence[Case[DesignSummary]], goal: str | None) -> RankingSummary:
    """Rank a sweep of planned experiments.

    The best case determines the most goals, and then has the smallest product of their relative errors.

    Args:
        cases: The cases of the sweep. Those that failed get no rank.
        goal: The one quantity to rank by, or None for the goals of all cases.

    Returns:
        The summary of the sweep.

    Raises:
        InputError: No case has the quantity `goal`.
    """
    by_number = {case["case"]: case["summary"] for case in cases if case["summary"]}
    summaries = list(by_number.values())
    goals = _goals(summaries, goal)
    best_first = sorted(by_number, key=lambda number: _cost(by_number[number], goals))
    ranks = {number: rank for rank, number in enumerate(best_first, start=1)}
    return {
        **summary_header("design-sweep"),
        "warnings": [record_notice(notice) for notice in _material_notices(summaries)],
        "goals": goals,
        "cases": [{**case, "rank": ranks.get(case["case"])} for case in cases],
    }


def relative_sd(summary: DesignSummary | None, name: str) -> float | None:
    """Return the relative error bar that a case expects of a quantity, or None if it has none."""
    if not summary:
        return None
    entry = quantities(summary).get(name)
    return entry["relative_sd"] if entry else None


def _goals(summaries: Sequence[DesignSummary], chosen: str | None) -> list[str]:
    if not chosen:
        return list(dict.fromkeys(name for summary in summaries for name in summary["goals"]))
    known = dict.fromkeys(name for summary in summaries for name in quantities(summary))
    if summaries and chosen not in known:
        raise InputError(f"--goal: no case has a quantity '{chosen}'. {suggest(chosen, known)}")
    return [chosen]


def _cost(summary: DesignSummary, goals: Sequence[str]) -> _Cost:
    errors = [relative_sd(summary, goal) for goal in goals]
    log_errors = [math.log(error) for error in errors if error]
    return _Cost(
        is_flawed=any(warning["code"] in _FLAWS for warning in summary["warnings"]),
        undetermined_goals=len(goals) - len(log_errors),
        log_error_product=round(sum(log_errors), _DECIMALS),
    )


def _material_notices(summaries: Sequence[DesignSummary]) -> Iterator[Notice]:
    """Warn if the cases are not of one material.

    A sweep over the length or the field changes the material, if the truth is given with no units.
    """
    true_values: dict[str, list[float]] = {}
    for summary in summaries:
        truth = summary["truth"]
        for name in summary["material"]:
            if name in truth:
                true_values.setdefault(name, []).append(truth[name])

    changing = []
    for name, values in true_values.items():
        spread = max(values) - min(values)
        if spread > _MATERIAL_TOLERANCE * abs(values[0]):
            changing.append(name)
    if changing:
        verb = "differs" if len(changing) == 1 else "differ"
        yield Notice(
            "materials_differ",
            f"The true {', '.join(changing)} {verb} from case to case. To"
            " compare experiments on one material, give its true values in physical units: L, B and C under"
            " 'material', or K and extrapolation_length under 'data.synthetic'.",
        )
