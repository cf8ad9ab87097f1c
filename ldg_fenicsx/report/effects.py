"""The tables of the instrument's effects that were inferred, and of all effects that were left out."""

from collections.abc import Collection, Mapping

from ldg_fenicsx.checks.records import EVIDENCE_TO_BE_SEEN, OmittedEffect, Shift
from ldg_fenicsx.parameters.wording import shared_first
from ldg_fenicsx.report.naming import as_text, is_of_instrument, shown_unit, unit_for, with_unit
from ldg_fenicsx.report.numbers import sd_of_interval, to_digits, with_minus
from ldg_fenicsx.report.table import ReportTable
from ldg_fenicsx.storage.summaries import FitSummary

# In standard deviations: a move that is worth knowing of.
_NOTABLE_SHIFT = 1.0


def effects_table(summary: FitSummary) -> ReportTable | None:
    """Return what a run or a profile has found of the instrument, if it inferred any of that."""
    truth = summary["truth"]
    header = ["", "estimate", "95% interval"]
    if truth:
        header.append("truth")
    rows = []
    for name in shared_first(summary["parameters"]):
        if not is_of_instrument(name):
            continue
        entry = summary["parameters"][name]
        unit = shown_unit(name, entry)
        # A profile has no draws, so the likelihood stands in for them.
        value = entry.get("estimate", entry["likeliest"])
        interval = entry.get("interval") or entry["likelihood_interval"]
        sd = entry.get("sd") or sd_of_interval(interval)
        row = [with_unit(name, unit.name), unit.estimate(value, sd, interval), unit.interval(interval, sd)]
        if truth:
            row.append(unit.number(truth.get(name)))
        rows.append(row)
    return ReportTable("The instrument", header, rows) if rows else None


def left_out_table(summary: FitSummary) -> ReportTable | None:
    """Return each effect that was not inferred, with its evidence and what it would do to the answer."""
    effects = summary.get("left_out")
    if not effects:
        return None
    header = ["", "best value", "evidence", "freeing it moves", "could move up to", "verdict", "to infer it"]
    rows = [_left_out_row(effect) for effect in effects]
    note = (
        "Each row shows the estimate that moves most, at the effect's best value and at the end of its 95%"
        " interval. The rows below one that was seen allow for it. An effect that is not ruled out is a"
        " systematic error that these intervals do not hold: infer it, or give it a prior. A ???"
        " stands for your own value."
    )
    return ReportTable("What was left out", header, rows, note)


def open_effects(summary: FitSummary, names: Collection[str]) -> list[str]:
    """Return the effects that were left out, and that could move one of `names` notably."""
    effects = summary.get("left_out") or []
    found = [effect["effect"] for effect in effects if _could_move(effect).intersection(names)]
    return list(dict.fromkeys(found))


def _left_out_row(effect: OmittedEffect) -> list[str]:
    value = effect["value"]
    unit = unit_for(effect["effect"], [value])
    title = with_unit(effect["effect"], unit.name)
    if effect["experiment"]:
        title += f" in experiment {effect['experiment']}"
    if effect["shifts"]:
        moves = _largest_shift(effect["shifts"], with_plus=True)
    else:
        moves = f"intervals × {effect.get('widening', 1):.2g}"
    verdict = _verdict(effect)
    return [
        title,
        "none" if value is None else unit.number(value, abs(value)),
        f"{effect['evidence']:.1f} sd",
        moves,
        _largest_shift(effect["largest_shifts"], with_plus=False),
        verdict,
        "" if verdict == "harmless" else effect["add"],
    ]


def _verdict(effect: OmittedEffect) -> str:
    if effect["matters"]:
        return "matters"
    if effect["evidence"] > EVIDENCE_TO_BE_SEEN:
        return "seen"
    return "not ruled out" if _could_move(effect) else "harmless"


def _could_move(effect: OmittedEffect) -> set[str]:
    """Return the answers that an effect would move notably, at the worse end of its interval."""
    shifts = effect["largest_shifts"]
    return {name for name, shift in shifts.items() if abs(shift["sds"]) > _NOTABLE_SHIFT}


def _largest_shift(shifts: Mapping[str, Shift], *, with_plus: bool) -> str:
    """Say which answer moves by the most standard deviations, and how far."""
    if not shifts:
        return ""
    name = max(shifts, key=lambda name: abs(shifts[name]["sds"]))
    shift = shifts[name]
    two_digits = to_digits(100 * shift["relative"], 2)
    percent = round(two_digits, 2) + 0.0  # The sum turns -0.0 into 0.0.
    digits = f"{percent:+g}" if with_plus else f"{percent:g}"
    return f"{as_text(name)} {with_minus(digits)}% ({abs(shift['sds']):.1f} sd)"
