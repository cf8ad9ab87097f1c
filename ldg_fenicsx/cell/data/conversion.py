"""A curve's columns in SI units and rms volts, from all that the file and the config say of them."""

from collections.abc import Sequence
from math import isclose, sqrt

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.cell.config.data import CellData, VoltageKind, Waveform
from ldg_fenicsx.cell.data.columns import SPELLINGS, split_heading
from ldg_fenicsx.cell.data.comments import Mention, mentions, waveforms
from ldg_fenicsx.cell.data.units import is_unit_of, size_in_si, voltage_kinds
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.io.columns import Column, Table

# In SI units. A column with no unit is taken as it stands only if it stays below this.
LARGEST_IN_SI = {"voltage": 1000.0, "capacitance": 1e-3, "retardance": 1e-3}
USUAL_UNITS = {"voltage": "mV", "capacitance": "pF", "retardance": "nm"}
_RMS_OVER_AMPLITUDE: dict[Waveform, float] = {"sine": 1 / sqrt(2), "square": 1.0}
_LONGEST_QUOTE = 100


class Conversion:
    """Converts the columns of one table.

    A heading is firm: a config that contradicts it is refused. A comment is followed unless the heading or
    the config says otherwise, and then it is reported.

    Attributes:
        notices: What was assumed, or was stated and not applied. The methods add to it.
    """

    def __init__(self, table: Table, data: CellData, wavelength: float | None) -> None:
        self._table = table
        self._data = data
        self._wavelength = wavelength
        self.notices: list[Notice] = []

    def in_si(self, name: str, column: Column, readings: Floats) -> Floats:
        """Return the `readings` of the column that holds `name` in SI units. The light has no unit."""
        quantity = name.removeprefix("sigma_")
        if quantity == "intensity":
            return readings
        unit = self._unit(name, column)
        if unit:
            return readings * self._size(quantity, unit)
        largest = np.abs(readings).max(initial=0, where=np.isfinite(readings))
        if largest > LARGEST_IN_SI[quantity]:
            raise self._refusal(
                f"{column.label or name} reaches {largest:g} and has no unit. Add one, as in"
                f" 'data.units: {{{quantity}: {USUAL_UNITS[quantity]}}}'."
            )
        return readings

    def rms_factor(self, column: Column) -> float:
        """Return what turns the voltages of `column` into rms values."""
        kind = self._voltage_kind(column)
        if kind == "rms":
            return 1.0
        of_amplitude = _RMS_OVER_AMPLITUDE[self._waveform(kind)]
        return of_amplitude / 2 if kind == "peak-to-peak" else of_amplitude

    def _unit(self, name: str, column: Column) -> str:
        quantity = name.removeprefix("sigma_")
        heading = split_heading(column, quantity)[1]
        given = self._data.units.get(name, self._data.units.get(quantity, ""))
        if heading and not is_unit_of(quantity, heading):
            if not given:
                raise self._refusal(
                    f"'{heading}' is no unit of {quantity} that is known here. If it is a remark, give the"
                    f" unit, as in 'data.units: {{{quantity}: {USUAL_UNITS[quantity]}}}'."
                )
            self._note("unit_unused", f"heads the {quantity} with '{heading}', and it was read in {given}.")
            heading = ""
        if heading and given and not self._are_one_unit(quantity, heading, given):
            raise self._refusal(f"gives {name} in {heading}, not {given}. Remove it from data.units.")

        noted = [
            each for each in noted_units(self._table, column, quantity) if is_unit_of(quantity, each.label)
        ]
        plain = [each for each in noted if each.is_plain]
        unit = heading or given or (plain[0].label if plain else "")
        for mention in noted:
            if self._are_one_unit(quantity, mention.label, unit):
                continue
            quoted = f"'{mention.note[:_LONGEST_QUOTE]}'"
            if not mention.is_plain:
                # A length in a comment is nearly always the wavelength's or the thickness's.
                if quantity != "retardance":
                    self._note(
                        "unit_unused", f"names a unit that was not applied to the {quantity}: {quoted}."
                    )
            elif heading or given:
                self._note("unit_conflict", f"says {quoted}, but the {quantity} was read in {unit}.")
            else:
                raise self._refusal(
                    f"gives the {quantity} both in {unit} and in {mention.label}. Convert the rows to one"
                    " unit, and give it in data.units."
                )
        return unit

    def _size(self, quantity: str, unit: str) -> float:
        if size := size_in_si(quantity, unit, self._wavelength):
            return size
        if is_unit_of(quantity, unit):
            raise self._refusal(f"a retardance in {unit} needs the light's wavelength. Add cell.wavelength.")
        raise InputError(
            f"data.units: '{unit}' is no unit of {quantity} that is known here. Write one such as"
            f" {USUAL_UNITS[quantity]}."
        )

    def _are_one_unit(self, quantity: str, first: str, second: str) -> bool:
        """No unit stands for the SI one."""
        sizes = [
            size_in_si(quantity, unit, self._wavelength or np.nan) if unit else 1.0
            for unit in (first, second)
        ]
        return first == second or (None not in sizes and isclose(sizes[0] or 0, sizes[1] or 0))

    def _voltage_kind(self, column: Column) -> VoltageKind:
        heading = f"{column.name} ({column.unit})" if column.unit else column.name
        given = voltage_kinds(self._data.units.get("voltage", ""))
        if "voltage_kind" in self._data.model_fields_set:
            given.add(self._data.voltage_kind)
        if len(given) > 1:
            raise InputError("data.units and data.voltage_kind give two kinds of voltage. Remove one.")
        stated = voltage_kinds(heading)
        if len(stated) == 1 and given - stated:
            raise self._refusal(
                f"its heading '{heading}' says that the voltages are {min(stated)}, not {min(given)}. Remove"
                " data.voltage_kind."
            )
        firm = stated if len(stated) == 1 else given
        # Generators and lock-in amplifiers each call another kind the amplitude.
        if not firm and (stated or "ampl" in heading.lower()):
            raise self._refusal(
                f"its heading '{heading}' leaves open whether the voltages are rms, amplitude or"
                " peak-to-peak. Say which in data.voltage_kind."
            )
        return self._with_noted_kinds(
            min(firm) if firm else None, noted_units(self._table, column, "voltage")
        )

    def _with_noted_kinds(self, firm: VoltageKind | None, noted: Sequence[Mention]) -> VoltageKind:
        plain = {kind for each in noted if each.is_plain for kind in voltage_kinds(each.label)}
        if firm is None and len(plain) > 1:
            raise self._refusal(
                f"calls its voltages both {' and '.join(sorted(plain))}. Say which in data.voltage_kind."
            )
        kind: VoltageKind = firm or (min(plain) if plain else "rms")
        others = [each.note for each in noted if voltage_kinds(each.label) - {kind}]
        if firm is None and not plain:
            # A setting such as `sweep to 20 Vpp` hints at the kind too.
            others += [note for note in self._table.notes if voltage_kinds(note) - {"rms"}]
        if others:
            self._note(
                "unit_conflict",
                f"says '{others[0].strip()[:_LONGEST_QUOTE]}', but its voltages were taken as {kind}. See"
                " data.voltage_kind.",
            )
        return kind

    def _waveform(self, kind: VoltageKind) -> Waveform:
        given, noted = self._data.waveform, waveforms(self._table.notes)
        if given:
            if noted and given not in noted:
                self._note("unit_conflict", f"speaks of a {noted[0]} wave, but data.waveform was followed.")
            return given
        if len(noted) == 1:
            taken = noted[0]
            reason = f"as a {taken} wave, which its comments speak of"
        else:
            taken = "sine"
            reason = "as a sine wave"
        other = (
            "A square wave, which most drivers give, would make K1 and K3 twice as large"
            if taken == "sine"
            else "A sine wave would make K1 and K3 half as large"
        )
        self._note("waveform_assumed", f"gives {kind} voltages, taken {reason}. {other}. Set data.waveform.")
        return taken

    def _note(self, code: str, statement: str) -> None:
        notice = Notice(code, f"{self._table.path.name} {statement}")
        if notice not in self.notices:
            self.notices.append(notice)

    def _refusal(self, statement: str) -> InputError:
        return InputError(f"{self._table.path}: {statement}")


def noted_units(table: Table, column: Column, quantity: str) -> list[Mention]:
    """Return what the file says of a column's unit apart from its heading."""
    names = {*SPELLINGS[quantity], split_heading(column, quantity)[0]} - {""}
    found = mentions(table.notes, quantity, names)
    if column.noted_unit:
        found.insert(0, Mention(column.noted_unit, f"{column.name}: {column.noted_unit}", is_plain=True))
    return found
