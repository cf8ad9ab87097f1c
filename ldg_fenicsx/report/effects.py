"""The tables of the instrument's effects that were inferred, and of all effects that were left out."""

from collections.abc import Collection, Mapping
from typing import Any

from ldg_fenicsx.checks.records import EVIDENCE_TO_BE_SEEN, OmittedEffect, Shift
from ldg_fenicsx.parameters.wording import shared_first
from ldg_fenicsx.report.naming import as_text, is_of_instrument, shown_unit, unit_for, with_unit
from ldg_fenicsx.report.table import ReportTable

# In standard deviations: a move that is worth knowing of.
_NOTABLE = 1.0


def effects_table(summary: Mapping[str, Any]) -> ReportTable | None:
    """Return what the fit found of the instrument, if it inferred any of that."""
    truth, rows = summary["truth"], []
    for name in filter(is_of_instrument, shared_first(summary["parameters"])):
        entry = summary["parameters"][name]
        sd, interval = entry.get("sd"), entry.get("interval") or entry["likelihood_interval"]
        unit, sd = shown_unit(name, entry), sd or (interval and (interval[1] - interval[0]) / 4)
        cells = [unit.number(entry.get("estimate", entry["likeliest"]), sd), unit.interval(interval, sd)]
        rows.append([with_unit(name, unit.name), *cells, *([unit.number(truth.get(name))] if truth else [])])
    header = ["", "estimate", "95% interval", *(["truth"] if truth else [])]
    return ReportTable("The instrument", header, rows) if rows else None


def left_out_table(summary: Mapping[str, Any]) -> ReportTable | None:
    """Return each effect that was not inferred, with its evidence and what it would do to the answer."""
    rows = []
    for effect in summary.get("left_out") or []:
        where = f" in experiment {effect['experiment']}" if effect["experiment"] else ""
        if effect["matters"]:
            verdict = "matters"
        elif effect["evidence"] > EVIDENCE_TO_BE_SEEN:
            verdict = "seen"
        else:
            verdict = "not ruled out" if _could_move(effect) else "harmless"
        unit = unit_for(effect["effect"], [effect["value"]])
        moves = _largest(effect["shifts"], "+") or f"intervals × {effect.get('widening', 1):.2g}"
        rows.append(
            [
                with_unit(effect["effect"], unit.name) + where,
                "none" if effect["value"] is None else unit.number(effect["value"], abs(effect["value"])),
                f"{effect['evidence']:.1f} sd",
                moves,
                _largest(effect["largest_shifts"], ""),
                verdict,
                "" if verdict == "harmless" else effect["add"],
            ]
        )
    header = ["", "best value", "evidence", "freeing it moves", "could move up to", "verdict", "to infer it"]
    note = (
        "Each row shows the estimate that moves most, at the effect's best value and at the end of its 95%"
        " interval. The rows below one that was seen allow for it. An effect that is not ruled out is a"
        " systematic error that these intervals do not hold: infer it, or give it a prior. A ???"
        " stands for your own value."
    )
    return ReportTable("What was left out", header, rows, note) if rows else None


def open_effects(summary: Mapping[str, Any], names: Collection[str]) -> list[str]:
    """Return the effects that were left out, and that could move one of `names` notably."""
    rows = summary.get("left_out") or []
    return list(dict.fromkeys(row["effect"] for row in rows if not _could_move(row).isdisjoint(names)))


def _could_move(effect: OmittedEffect) -> set[str]:
    return {name for name, shift in effect["largest_shifts"].items() if abs(shift["sds"]) > _NOTABLE}


def _largest(shifts: Mapping[str, Shift], sign: str) -> str:
    if not shifts:
        return ""
    name, shift = max(shifts.items(), key=lambda item: abs(item[1]["sds"]))
    percent = round(float(f"{100 * shift['relative']:.2g}"), 2) + 0.0
    return f"{as_text(name)} {f'{percent:{sign}g}'.replace('-', '−')}% ({abs(shift['sds']):.1f} sd)"
