"""The draft of a config for a cell's curves. Each function yields some of its lines."""

from collections.abc import Iterator, Sequence

from ldg_fenicsx.cell.config.cell import CHANNELS, CURVE_UNITS
from ldg_fenicsx.cell.config.data import listed
from ldg_fenicsx.cell.data.conversion import USUAL_UNITS
from ldg_fenicsx.cell.data.survey import CurveSurvey
from ldg_fenicsx.cell.data.units import size_in_si
from ldg_fenicsx.config.drafting import blank, comment, line, quoted

_MAX_COLUMNS_SHOWN = 20


def cell_lines(survey: CurveSurvey, sheets: Sequence[str], *, is_folder: bool) -> Iterator[str]:
    """Yield the rest of `data`, and the sections after it.

    Args:
        survey: What the table shows of itself.
        sheets: The names of the sheets that hold numbers, if the file is a workbook.
        is_folder: Whether the draft is for a folder of such files.
    """
    # If the headings do not say what was measured, this stays empty, and the draft asks for everything.
    channels = []
    if "voltage" in survey.units:
        channels = [name for name in CHANNELS if name in survey.units]

    yield "  # Its columns:"
    for description in survey.ranges[:_MAX_COLUMNS_SHOWN]:
        yield from comment(f"  {description}", "  ")
    if channels:
        yield from _known_columns(survey)
    else:
        yield from _unknown_columns(survey)
    yield from _drive(survey)
    yield from _choice_of_curves(survey, sheets, is_folder=is_folder)

    yield ""
    yield from _cell_section(survey, channels)
    if "capacitance" not in channels:
        yield ""
        yield from _material_section(channels)


def _known_columns(survey: CurveSurvey) -> Iterator[str]:
    """Ask for the units that the file does not give."""
    has_other_columns = len(survey.ranges) > len(survey.units) + len(survey.splits)
    if has_other_columns:
        yield line("  # columns: {intensity: NAME}", "to fit another column, name all that you want")

    examples = {}
    for name, unit in survey.units.items():
        if not unit:
            examples[name] = f"{USUAL_UNITS[name]} or {CURVE_UNITS[name]}"
    if survey.needs_temperature_unit:
        examples["temperature"] = "°C or K"
    if examples:
        yield "  units:"
    for name, example in examples.items():
        yield blank(f"    {name}", f"the file does not say, as in {example}")


def _unknown_columns(survey: CurveSurvey) -> Iterator[str]:
    """Ask which columns hold the curve, and for their units."""
    yield "  # What was measured is a capacitance, a retardance, or the intensity between polarisers."
    yield blank("  columns", "the voltage and what was measured, as in {voltage: 1, capacitance: 2}")
    example = "voltage: V, retardance: nm"
    if survey.needs_temperature_unit:
        example += ", temperature: °C"
    yield blank("  units", f"of those that have none above, as in {{{example}}}")


def _drive(survey: CurveSurvey) -> Iterator[str]:
    """Ask for what turns the voltages into rms values."""
    if survey.voltage_kind is None:
        yield blank("  voltage_kind", "rms, amplitude or peak-to-peak")
    if survey.voltage_kind != "rms" and not survey.names_waveform:
        hint = "sine or square. Unless the voltages are rms, the wrong one halves or doubles K"
        yield blank("  waveform", hint)


def _choice_of_curves(survey: CurveSurvey, sheets: Sequence[str], *, is_folder: bool) -> Iterator[str]:
    """Make a series of the files, the sheets or the temperatures, and ask for one value of all else."""
    to_choose = list(survey.splits)
    by_temperature = [split for split in survey.splits if split.meaning == "temperature"]
    sheet_list = ", ".join(sheets)
    if is_folder:
        yield line("  split_by: file", "one fit for each file")
        if len(sheets) > 1:
            yield blank("  sheet", f"one of {sheet_list}")
    elif len(sheets) > 1:
        yield line("  split_by: sheet", f"one fit for each of {sheet_list}. Or choose one as 'sheet'")
    elif by_temperature:
        series = by_temperature[0]
        yield line(f"  split_by: {quoted(series.name)}", f"one fit for each of {listed(series.labels)}")
        to_choose.remove(series)

    if to_choose:
        yield line("  select:", "it holds several curves")
    for split in to_choose:
        yield blank(f"    {quoted(split.name)}", f"one of {listed(split.labels)}")


def _cell_section(survey: CurveSurvey, channels: list[str]) -> Iterator[str]:
    may_have_capacitance = "capacitance" in channels or not channels
    may_have_light = "intensity" in channels or not channels
    may_have_phase = False
    if "retardance" in channels:
        may_have_phase = not size_in_si("retardance", survey.units["retardance"], wavelength=None)

    yield "cell:"
    if survey.has_stokes_vectors:
        warning = "The model has no twist and no Stokes vectors, so it cannot fit a twisted cell."
        yield from comment(warning, "  ")
    yield blank("  alignment", "planar or homeotropic")
    hint = "with its error, as in {mean: 8 um, sd: 1%}"
    yield blank("  thickness", hint if "capacitance" in channels else f"{hint}. If unknown, delete the line")
    if may_have_capacitance:
        hint = "of the electrodes' overlap, as in {mean: 1 cm^2, sd: 2%}"
        yield blank("  area", hint + _only_for("a capacitance", channels))
    yield line("  # alignment_layers: {thickness: {mean: 30 nm, sd: 5 nm}}", "if known, it narrows K3/K1")
    if may_have_light or may_have_phase:
        hint = "of the light, as in 633 nm"
        yield blank("  wavelength", hint + _only_for("light or a retardance", channels))
    if may_have_light:
        yield blank("  analyser", "crossed or parallel" + _only_for("light", channels))
    if survey.may_be_compensated:
        hint = "the readings go below zero, so infer a compensator's retardance"
        yield line("  retardance_offset: {}", hint)


def _material_section(channels: list[str]) -> Iterator[str]:
    yield "material:"
    hint = "however rough, as in {mean: 6, sd: 20%}, if you gave a thickness"
    yield blank("  eps_perpendicular", hint + _only_for("light or a retardance", channels))


def _only_for(measurement: str, channels: list[str]) -> str:
    """Return the end of a hint, which says when its line is needed if the channels are not known."""
    if channels:
        return ""
    return f". Only for {measurement}; or else delete the line"
