"""Which of several planned experiments determines the most."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from ldg_fenicsx.errors import InputError, Notice, suggest
from ldg_fenicsx.runs.summary import quantities
from ldg_fenicsx.storage.summaries import summary_header

# A case with one of these would give a wrong answer or could not be made, however small its error bars.
_FLAWS = ("biased", "implausible_constants", "unstable_state")
# Two cases whose true constants differ by more than this share are not of one material.
_SAME_MATERIAL = 0.01


def summarise_ranking(entries: Sequence[dict[str, Any]], goal: str | None) -> dict[str, Any]:
    """Return the summary of a sweep of planned experiments, in which each case that was done has a `rank`.

    The best case determines the most goals, and then has the smallest product of their relative errors.
    """
    done = [entry for entry in entries if entry["summary"]]
    summaries = [entry["summary"] for entry in done]
    known = dict.fromkeys(name for summary in summaries for name in quantities(summary))
    if goal and summaries and goal not in known:
        raise InputError(f"--goal: no case has a quantity '{goal}'. {suggest(goal, known)}")
    goals = [goal] if goal else list(dict.fromkeys(name for each in summaries for name in each["goals"]))

    def cost(entry: Mapping[str, Any]) -> tuple[bool, int, float]:
        found = quantities(entry["summary"])
        errors = [found[name]["relative_sd"] for name in goals if found.get(name, {}).get("relative_sd")]
        is_flawed = any(warning["code"] in _FLAWS for warning in entry["summary"]["warnings"])
        # Rounded, so that mirror images keep their order.
        return is_flawed, -len(errors), round(sum(map(math.log, errors)), 4)

    ranks = {entry["case"]: rank for rank, entry in enumerate(sorted(done, key=cost), 1)}
    return summary_header("design-sweep") | {
        "warnings": [asdict(notice) for notice in _other_materials(summaries)],
        "goals": goals,
        "cases": [entry | {"rank": ranks.get(entry["case"])} for entry in entries],
    }


def _other_materials(summaries: Sequence[Mapping[str, Any]]) -> Iterator[Notice]:
    """A sweep over the length or the field changes the material, if the truth is given with no units."""
    by_name: dict[str, list[float]] = {}
    for summary in summaries:
        for name in (name for name in summary["material"] if name in summary["truth"]):
            by_name.setdefault(name, []).append(summary["truth"][name])
    changing = [
        name
        for name, values in by_name.items()
        if max(values) - min(values) > _SAME_MATERIAL * abs(values[0])
    ]
    if changing:
        yield Notice(
            "materials_differ",
            f"The true {', '.join(changing)} {'differ' if changing[1:] else 'differs'} from case to case. To"
            " compare experiments on one material, give its true values in physical units: L, B and C under"
            " 'material', or K and extrapolation_length under 'data.synthetic'.",
        )
