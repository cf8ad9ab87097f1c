"""`data.split_by`: the curves of a table, a workbook or a folder, as the cases of a sweep."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from scipy.constants import zero_Celsius

from ldg_fenicsx.cell.config.data import CellData
from ldg_fenicsx.cell.config.schema import CellConfig
from ldg_fenicsx.cell.data.reading import read_curve_table
from ldg_fenicsx.cell.data.temperatures import temperature_in_name
from ldg_fenicsx.config.loading import load_case, load_config, sweep_cases
from ldg_fenicsx.config.overrides import sets_key
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.io.opening import sheet_names

log = logging.getLogger(__name__)

# The dotted keys of a config that one case of a sweep sets, with their values.
type _Overrides = dict[str, Any]

# A spreadsheet that is open leaves a lock file beside it, whose name begins with ~$.
_SKIPPED_PREFIXES = (".", "~$")
_SKIPPED_SUFFIXES = (".yaml", ".yml", ".json", ".png", ".jpg", ".pdf", ".md", ".py")
_MIN_ROWS_PER_CURVE = 3


@dataclass(frozen=True)
class _CurveCase:
    """The config's keys that choose one curve, and its temperature in kelvin if that is known."""

    overrides: _Overrides
    temperature: float | None


def with_a_case_for_each_curve(config: Config) -> Config:
    """Return the config as a sweep with a case for each curve, if it has `data.split_by`.

    Each case of a sweep that it has already is split in turn. Curves at different temperatures get them as
    `cell.temperature`, and so end in a temperature series.
    """
    cases = sweep_cases(config) or [{}]
    is_split = config.data and config.data.is_split
    has_split_case = any(sets_key(case, "data.split_by") for case in cases)
    if not is_split and not has_split_case:
        return config
    sweep = []
    for case in cases:
        sweep += _split_case(config, case)
    return load_config(config, {"sweep": sweep})


def tables_in(folder: Path) -> list[Path]:
    """Return the files of a folder that could be tables, by name."""
    tables = sorted(filter(_could_be_table, folder.iterdir()))
    if not tables:
        raise InputError(f"{folder}: is a folder with no table in it. Name a file, or a folder of curves.")
    return tables


def _could_be_table(path: Path) -> bool:
    is_skipped = path.name.startswith(_SKIPPED_PREFIXES) or path.suffix.lower() in _SKIPPED_SUFFIXES
    return path.is_file() and not is_skipped


def _split_case(config: Config, case: _Overrides) -> list[_Overrides]:
    """Return a case for each curve that `case` stands for."""
    try:
        whole = load_case(config, case) if config.sweep else config
        if not (isinstance(whole, CellConfig) and whole.data and whole.data.is_split):
            return [case]
        curves = _curves(whole.data, whole.cell.wavelength)
    except InputError:
        if not config.sweep:
            raise
        return [case]  # it is refused when its turn comes, which spares the other cases

    cases = [case | curve.overrides for curve in curves]
    temperatures = [curve.temperature for curve in curves if curve.temperature is not None]
    if len(temperatures) < len(curves) or len(set(temperatures)) == 1:
        return cases
    if whole.cell.temperature is not None:
        raise InputError(f"{whole.data.file}: gives each curve's temperature. Remove cell.temperature.")
    for overrides, kelvin in zip(cases, temperatures, strict=True):
        celsius = round(kelvin - zero_Celsius, 3)
        overrides["cell.temperature"] = f"{celsius:g} °C"
    return cases


def _curves(data: CellData, wavelength: float | None) -> list[_CurveCase]:
    name = str(data.split_by).casefold()
    if name == "file":
        return _curves_by_file(data, wavelength)
    if name == "sheet":
        return _curves_by_sheet(data, wavelength)
    return _curves_by_condition(data, wavelength)


def _curves_by_file(data: CellData, wavelength: float | None) -> list[_CurveCase]:
    assert data.file is not None
    curves = {}
    for path in tables_in(data.file):
        of_file = data.model_copy(update={"file": path})
        temperature = _temperature(path.stem, of_file, wavelength)
        curves[path.name] = _CurveCase({"data.file": str(path)}, temperature)
    return _by_rising_temperature(curves)


def _curves_by_sheet(data: CellData, wavelength: float | None) -> list[_CurveCase]:
    assert data.file is not None
    sheets = sheet_names(data.file)
    if not sheets:
        raise InputError(f"{data.file}: is no workbook with numbers in its sheets. Correct data.split_by.")
    curves = {}
    for sheet in sheets:
        of_sheet = data.model_copy(update={"sheet": sheet})
        temperature = _temperature(sheet, of_sheet, wavelength)
        curves[sheet] = _CurveCase({"data.sheet": sheet}, temperature)
    return _by_rising_temperature(curves)


def _curves_by_condition(data: CellData, wavelength: float | None) -> list[_CurveCase]:
    assert data.split_by is not None
    readings = read_curve_table(data, wavelength).readings.selected(data, by_order=False)
    condition = readings.condition(data.split_by, "data.split_by")
    if condition.lacks_temperature_unit:
        raise InputError(
            f"{data.file}: {condition.name} has no unit. Add 'data.units: {{temperature: °C}}', or K."
        )
    groups = readings.groups(condition)
    if len(groups) * _MIN_ROWS_PER_CURVE > len(readings.rows):
        raise InputError(
            f"{data.file}: {condition.name} has {len(groups)} values in {len(readings.rows)} rows, so it"
            " does not split them into curves. Correct data.split_by; 'ramp' gives a curve for each ramp of"
            " the voltage."
        )

    # The column that was asked for comes before any other thermometer.
    conditions = [condition, *readings.conditions]
    curves = []
    for group in groups:
        select = data.select | {str(data.split_by): group.label}
        of_group = replace(readings, rows=group.rows, conditions=conditions)
        curves.append(_CurveCase({"data.select": select}, of_group.temperature()))
    return curves


def _by_rising_temperature(curves: dict[str, _CurveCase]) -> list[_CurveCase]:
    """Return the curves that have a temperature, in its order; or all of them if none has.

    Among curves at temperatures, one with none is likely the empty cell, or a summary.
    """
    known = [curve for curve in curves.values() if curve.temperature is not None]
    if not known:
        return list(curves.values())
    for name, curve in curves.items():
        if curve.temperature is None:
            log.warning("Skipped %s, whose name does not plainly hold one temperature, such as 34.5C.", name)
    return sorted(known, key=lambda curve: curve.temperature or 0.0)


def _temperature(name: str, data: CellData, wavelength: float | None) -> float | None:
    """Return the temperature in the `name` of a file or a sheet, or else the one that its table gives."""
    in_name = temperature_in_name(name)
    if in_name is not None:
        return in_name
    try:
        readings = read_curve_table(data, wavelength).readings
        return readings.selected(data).temperature()
    except InputError:
        return None  # the fit gives the message
