"""The draft of a config for a cell's curves."""

from collections.abc import Iterator, Sequence

from ldg_fenicsx.cell.config.cell import CHANNELS, CURVE_UNITS
from ldg_fenicsx.cell.config.data import listed
from ldg_fenicsx.cell.data.conversion import USUAL_UNITS
from ldg_fenicsx.cell.data.survey import CurveSurvey
from ldg_fenicsx.cell.data.units import size_in_si
from ldg_fenicsx.config.drafting import blank, comment, line, quoted

_MOST_COLUMNS_SHOWN = 20


def cell_lines(found: CurveSurvey, sheets: Sequence[str], *, is_folder: bool) -> Iterator[str]:
    """Yield the rest of `data`, and the sections after it."""
    channels = [name for name in CHANNELS if name in found.units] if "voltage" in found.units else []
    yield from _columns(found, channels)
    yield from _drive(found)
    yield from _curves(found, sheets, is_folder=is_folder)
    yield ""
    yield from _cell(found, channels)


def _columns(found: CurveSurvey, channels: list[str]) -> Iterator[str]:
    yield "  # Its columns:"
    for described in found.ranges[:_MOST_COLUMNS_SHOWN]:
        yield from comment(f"  {described}", "  ")
    if not channels:
        yield "  # What was measured is a capacitance, a retardance, or the intensity between polarisers."
        yield blank("  columns", "the voltage and what was measured, as in {voltage: 1, capacitance: 2}")
        temperature = ", temperature: °C" if found.needs_temperature_unit else ""
        yield blank(
            "  units", f"of those that have none above, as in {{voltage: V, retardance: nm{temperature}}}"
        )
        return
    if len(found.ranges) > len(found.units) + len(found.splits):
        yield line("  # columns: {intensity: NAME}", "to fit another column, name all that you want")
    unstated = {
        name: f"{USUAL_UNITS[name]} or {CURVE_UNITS[name]}" for name, unit in found.units.items() if not unit
    }
    if found.needs_temperature_unit:
        unstated["temperature"] = "°C or K"
    if unstated:
        yield "  units:"
    for name, example in unstated.items():
        yield blank(f"    {name}", f"the file does not say, as in {example}")


def _drive(found: CurveSurvey) -> Iterator[str]:
    if found.voltage_kind is None:
        yield blank("  voltage_kind", "rms, amplitude or peak-to-peak")
    if found.voltage_kind != "rms" and not found.names_waveform:
        yield blank(
            "  waveform", "sine or square. Unless the voltages are rms, the wrong one halves or doubles K"
        )


def _curves(found: CurveSurvey, sheets: Sequence[str], *, is_folder: bool) -> Iterator[str]:
    """One thing at most can make a series, and of each other one the user chooses a value."""
    to_choose = list(found.splits)
    series = next((split for split in found.splits if split.meaning == "temperature"), None)
    if is_folder:
        yield line("  split_by: file", "one fit for each file")
        if len(sheets) > 1:
            yield blank("  sheet", f"one of {', '.join(sheets)}")
    elif len(sheets) > 1:
        yield line("  split_by: sheet", f"one fit for each of {', '.join(sheets)}. Or choose one as 'sheet'")
    elif series:
        yield line(f"  split_by: {quoted(series.name)}", f"one fit for each of {listed(series.labels)}")
        to_choose.remove(series)
    if to_choose:
        yield line("  select:", "it holds several curves")
    for split in to_choose:
        yield blank(f"    {quoted(split.name)}", f"one of {listed(split.labels)}")


def _cell(found: CurveSurvey, channels: list[str]) -> Iterator[str]:
    def needed_for(what: str) -> str:
        return "" if channels else f". Only for {what}; or else delete the line"

    yield "cell:"
    if found.has_stokes_vectors:
        yield from comment(
            "The model has no twist and no Stokes vectors, so it cannot fit a twisted cell.", "  "
        )
    yield blank("  alignment", "planar or homeotropic")
    yield blank("  thickness", "with its error, as in {mean: 8 um, sd: 1%}")
    if "capacitance" in channels or not channels:
        yield blank(
            "  area",
            f"of the electrodes' overlap, as in {{mean: 1 cm^2, sd: 2%}}{needed_for('a capacitance')}",
        )
    may_be_phase = "retardance" in channels and not size_in_si("retardance", found.units["retardance"], None)
    if "intensity" in channels or may_be_phase or not channels:
        yield blank("  wavelength", f"of the light, as in 633 nm{needed_for('light or a retardance')}")
    if "intensity" in channels or not channels:
        yield blank("  analyser", f"crossed or parallel{needed_for('light')}")
    if found.may_be_compensated:
        yield line(
            "  retardance_offset: {}", "the readings go below zero, so infer a compensator's retardance"
        )
    if "capacitance" not in channels:
        yield from ("", "material:")
        hint = f"however rough, as in {{mean: 6, sd: 20%}}{needed_for('light or a retardance')}"
        yield blank("  eps_perpendicular", hint)
