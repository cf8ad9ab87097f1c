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

_NO_TABLES = (".yaml", ".yml", ".json", ".png", ".jpg", ".pdf", ".md", ".py")
_FEWEST_ROWS_A_CURVE = 3


@dataclass(frozen=True)
class _CurveCase:
    """The config's keys that choose one curve, and its temperature in kelvin if that is known."""

    keys: dict[str, Any]
    temperature: float | None


def with_a_case_for_each_curve(config: Config) -> Config:
    """Return the config as a sweep with a case for each curve, if it has `data.split_by`.

    Each case of a sweep that it has already is split in turn. Curves at different temperatures get them as
    `cell.temperature`, and so end in a temperature series.
    """
    cases = sweep_cases(config) or [{}]
    if not (config.data and config.data.is_split) and not any(
        sets_key(case, "data.split_by") for case in cases
    ):
        return config
    return load_config(config, {"sweep": [curve for case in cases for curve in _split_case(config, case)]})


def tables_in(folder: Path) -> list[Path]:
    """Return the files of a folder that could be tables, by name."""
    # A spreadsheet that is open leaves a lock file beside it, whose name begins with ~$.
    files = (path for path in folder.iterdir() if path.is_file() and not path.name.startswith((".", "~$")))
    if tables := sorted(path for path in files if path.suffix.lower() not in _NO_TABLES):
        return tables
    raise InputError(f"{folder}: is a folder with no table in it. Name a file, or a folder of curves.")


def _split_case(config: Config, case: dict[str, Any]) -> list[dict[str, Any]]:
    try:
        whole = load_case(config, case) if config.sweep else config
        if not (isinstance(whole, CellConfig) and whole.data and whole.data.is_split):
            return [case]
        curves = _curves(whole.data, whole.cell.wavelength)
    except InputError:
        if not config.sweep:
            raise
        return [case]  # it is refused when its turn comes, which spares the other cases
    temperatures = [curve.temperature for curve in curves if curve.temperature is not None]
    if len(temperatures) < len(curves) or len(set(temperatures)) == 1:
        return [case | curve.keys for curve in curves]
    if whole.cell.temperature is not None:
        raise InputError(f"{whole.data.file}: gives each curve's temperature. Remove cell.temperature.")
    return [
        case | curve.keys | {"cell.temperature": f"{round(kelvin - zero_Celsius, 3):g} °C"}
        for curve, kelvin in zip(curves, temperatures, strict=True)
    ]


def _curves(data: CellData, wavelength: float | None) -> list[_CurveCase]:
    name = str(data.split_by).casefold()
    if name == "file":
        return _of_files(data, wavelength)
    if name == "sheet":
        return _of_sheets(data, wavelength)
    return _of_rows(data, wavelength)


def _of_files(data: CellData, wavelength: float | None) -> list[_CurveCase]:
    assert data.file is not None
    curves = {}
    for path in tables_in(data.file):
        temperature = _temperature(path.stem, data.model_copy(update={"file": path}), wavelength)
        curves[path.name] = _CurveCase({"data.file": str(path)}, temperature)
    return _those_of_the_series(curves)


def _of_sheets(data: CellData, wavelength: float | None) -> list[_CurveCase]:
    assert data.file is not None
    sheets = sheet_names(data.file)
    if not sheets:
        raise InputError(f"{data.file}: is no workbook with numbers in its sheets. Correct data.split_by.")
    curves = {}
    for sheet in sheets:
        temperature = _temperature(sheet, data.model_copy(update={"sheet": sheet}), wavelength)
        curves[sheet] = _CurveCase({"data.sheet": sheet}, temperature)
    return _those_of_the_series(curves)


def _those_of_the_series(curves: dict[str, _CurveCase]) -> list[_CurveCase]:
    """Among curves at temperatures, one with none is likely the empty cell, or a summary."""
    known = [curve for curve in curves.values() if curve.temperature is not None]
    if not known:
        return list(curves.values())
    for name in (name for name, curve in curves.items() if curve.temperature is None):
        log.warning("Skipped %s, whose name does not plainly hold one temperature, such as 34.5C.", name)
    return sorted(known, key=lambda curve: curve.temperature or 0.0)


def _temperature(name: str, data: CellData, wavelength: float | None) -> float | None:
    """The one in the name of a file or a sheet, or else the one that its table gives."""
    if (kelvin := temperature_in_name(name)) is not None:
        return kelvin
    try:
        return read_curve_table(data, wavelength).readings.selected(data).temperature()
    except InputError:
        return None  # the fit gives the message


def _of_rows(data: CellData, wavelength: float | None) -> list[_CurveCase]:
    assert data.split_by is not None
    readings = read_curve_table(data, wavelength).readings.selected(data, by_order=False)
    condition = readings.condition(data.split_by, "data.split_by")
    if condition.meaning == "temperature" and not condition.unit:
        raise InputError(
            f"{data.file}: {condition.name} has no unit. Add 'data.units: {{temperature: °C}}', or K."
        )
    groups = readings.groups(condition)
    if len(groups) * _FEWEST_ROWS_A_CURVE > len(readings.rows):
        raise InputError(
            f"{data.file}: {condition.name} has {len(groups)} values in {len(readings.rows)} rows, so it"
            " does not split them into curves. Correct data.split_by; 'ramp' gives a curve for each ramp of"
            " the voltage."
        )
    curves = []
    for group in groups:
        keys = {"data.select": data.select | {str(data.split_by): group.label}}
        # The column that was asked for comes before any other thermometer.
        own = replace(readings, rows=group.rows, conditions=[condition, *readings.conditions])
        curves.append(_CurveCase(keys, own.temperature()))
    return curves
