"""A curve's columns in SI units and rms volts, from all that the file and the config say of them."""

from collections.abc import Sequence
from math import isclose, nan, sqrt

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.cell.config.data import CellData, VoltageKind, Waveform
from ldg_fenicsx.cell.data.columns import largest_magnitude, split_heading
from ldg_fenicsx.cell.data.comments import Mention, noted_units, waveforms
from ldg_fenicsx.cell.data.units import is_unit_of, size_in_si, voltage_kinds
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.io.columns import Column, Table

# In SI units. A column with no unit is taken as it stands only if it stays below this.
MAX_WITHOUT_UNIT = {"voltage": 1000.0, "capacitance": 1e-3, "retardance": 1e-3}
USUAL_UNITS = {"voltage": "mV", "capacitance": "pF", "retardance": "nm"}

_RMS_OVER_AMPLITUDE: dict[Waveform, float] = {"sine": 1 / sqrt(2), "square": 1.0}
# What the other waveform would do, by the one that was taken.
_IF_OTHER_WAVEFORM: dict[Waveform, str] = {
    "sine": "A square wave, which most drivers give, would make K1 and K3 twice as large",
    "square": "A sine wave would make K1 and K3 half as large",
}
_MAX_QUOTE_LENGTH = 100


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
        """Return a column's readings in SI units. The light has no unit.

        Args:
            name: What the column holds, such as `capacitance` or `sigma_capacitance`.
            column: The column.
            readings: Its numbers, as the file has them.
        """
        quantity = name.removeprefix("sigma_")
        if quantity == "intensity":
            return readings
        unit = self._unit(name, quantity, column)
        if unit:
            return readings * self._size(quantity, unit)
        largest = largest_magnitude(readings)
        if largest > MAX_WITHOUT_UNIT[quantity]:
            raise self._refusal(
                f"{column.label or name} reaches {largest:g} and has no unit. Add one, as in"
                f" {_units_example(quantity)}."
            )
        return readings

    def rms_factor(self, column: Column) -> float:
        """Return what turns the voltages of `column` into rms values."""
        kind = self._voltage_kind(column)
        if kind == "rms":
            return 1.0
        rms_over_amplitude = _RMS_OVER_AMPLITUDE[self._waveform(kind)]
        if kind == "peak-to-peak":
            return rms_over_amplitude / 2
        return rms_over_amplitude

    def _unit(self, name: str, quantity: str, column: Column) -> str:
        """Return the unit in which a column is read. It is empty if nothing gives one."""
        firm = self._firm_unit(name, quantity, column)
        noted = noted_units(self._table, column, quantity)
        mentions = [mention for mention in noted if is_unit_of(quantity, mention.label)]
        plain_labels = (mention.label for mention in mentions if mention.is_plain)
        unit = firm or next(plain_labels, "")

        for mention in mentions:
            if self._are_one_unit(quantity, mention.label, unit):
                continue
            if mention.is_plain and not firm:
                raise self._refusal(
                    f"gives the {quantity} both in {unit} and in {mention.label}. Convert the rows to one"
                    " unit, and give it in data.units."
                )
            quoted = _quoted(mention.note)
            if mention.is_plain:
                self._note("unit_conflict", f"says {quoted}, but the {quantity} was read in {unit}.")
            elif quantity != "retardance":
                # A length in a comment is nearly always the wavelength's or the thickness's.
                self._note("unit_unused", f"names a unit that was not applied to the {quantity}: {quoted}.")
        return unit

    def _firm_unit(self, name: str, quantity: str, column: Column) -> str:
        """Return the unit in the heading or else in the config. It is empty if neither has one."""
        in_heading = split_heading(column, quantity).unit
        # An uncertainty has its channel's unit, unless the config gives it its own.
        of_channel = self._data.units.get(quantity, "")
        in_config = self._data.units.get(name, of_channel)
        if not in_heading:
            return in_config

        if is_unit_of(quantity, in_heading):
            if in_config and not self._are_one_unit(quantity, in_heading, in_config):
                raise self._refusal(
                    f"gives {name} in {in_heading}, not {in_config}. Remove it from data.units."
                )
            return in_heading

        if not in_config:
            raise self._refusal(
                f"'{in_heading}' is no unit of {quantity} that is known here. If it is a remark, give the"
                f" unit, as in {_units_example(quantity)}."
            )
        self._note(
            "unit_unused", f"heads the {quantity} with '{in_heading}', and it was read in {in_config}."
        )
        return in_config

    def _size(self, quantity: str, unit: str) -> float:
        """Return the size of a unit in SI units, or refuse it."""
        if size := size_in_si(quantity, unit, self._wavelength):
            return size
        if is_unit_of(quantity, unit):
            raise self._refusal(f"a retardance in {unit} needs the light's wavelength. Add cell.wavelength.")
        raise InputError(
            f"data.units: '{unit}' is no unit of {quantity} that is known here. Write one such as"
            f" {USUAL_UNITS[quantity]}."
        )

    def _are_one_unit(self, quantity: str, first: str, second: str) -> bool:
        """Say whether two spellings are of one unit. An empty one stands for the SI unit."""
        if first == second:
            return True
        wavelength = self._wavelength or nan
        first_size = size_in_si(quantity, first, wavelength) if first else 1.0
        second_size = size_in_si(quantity, second, wavelength) if second else 1.0
        if first_size is None or second_size is None:
            return False
        return isclose(first_size, second_size)

    def _voltage_kind(self, column: Column) -> VoltageKind:
        """Return the kind that the heading, the config or a plain comment gives; or else rms."""
        stated = self._firm_kind(column)
        mentions = noted_units(self._table, column, "voltage")
        if stated is None:
            stated = self._noted_kind(mentions)
        kind = stated or "rms"

        contrary = [mention.note for mention in mentions if voltage_kinds(mention.label) - {kind}]
        if stated is None:
            # A setting such as `sweep to 20 Vpp` hints at the kind too.
            contrary += [note for note in self._table.notes if voltage_kinds(note) - {kind}]
        if contrary:
            quoted = _quoted(contrary[0].strip())
            self._note(
                "unit_conflict",
                f"says {quoted}, but its voltages were taken as {kind}. See data.voltage_kind.",
            )
        return kind

    def _firm_kind(self, column: Column) -> VoltageKind | None:
        """Return the kind of voltage that the heading or else the config gives, if either does."""
        in_config = self._configured_kind()
        heading = f"{column.name} ({column.unit})" if column.unit else column.name
        kinds = voltage_kinds(heading)
        if len(kinds) == 1:
            in_heading = kinds.pop()
            if in_config and in_config != in_heading:
                raise self._refusal(
                    f"its heading '{heading}' says that the voltages are {in_heading}, not {in_config}."
                    " Remove data.voltage_kind."
                )
            return in_heading

        # Generators and lock-in amplifiers each call another kind the amplitude.
        is_ambiguous = len(kinds) > 1 or "ampl" in heading.lower()
        if is_ambiguous and in_config is None:
            raise self._refusal(
                f"its heading '{heading}' leaves open whether the voltages are rms, amplitude or"
                " peak-to-peak. Say which in data.voltage_kind."
            )
        return in_config

    def _configured_kind(self) -> VoltageKind | None:
        kinds = voltage_kinds(self._data.units.get("voltage", ""))
        if "voltage_kind" in self._data.model_fields_set:
            kinds.add(self._data.voltage_kind)
        if len(kinds) > 1:
            raise InputError("data.units and data.voltage_kind give two kinds of voltage. Remove one.")
        return kinds.pop() if kinds else None

    def _noted_kind(self, mentions: Sequence[Mention]) -> VoltageKind | None:
        kinds: set[VoltageKind] = set()
        for mention in mentions:
            if mention.is_plain:
                kinds |= voltage_kinds(mention.label)
        if len(kinds) > 1:
            both = " and ".join(sorted(kinds))
            raise self._refusal(f"calls its voltages both {both}. Say which in data.voltage_kind.")
        return kinds.pop() if kinds else None

    def _waveform(self, kind: VoltageKind) -> Waveform:
        """Return the waveform that the config or the comments give; or else a sine."""
        in_config = self._data.waveform
        noted = waveforms(self._table.notes)
        if in_config:
            if noted and in_config not in noted:
                self._note("unit_conflict", f"speaks of a {noted[0]} wave, but data.waveform was followed.")
            return in_config

        if len(noted) == 1:
            taken = noted[0]
            how = f"as a {taken} wave, which its comments speak of"
        else:
            taken = "sine"
            how = "as a sine wave"
        risk = _IF_OTHER_WAVEFORM[taken]
        self._note("waveform_assumed", f"gives {kind} voltages, taken {how}. {risk}. Set data.waveform.")
        return taken

    def _note(self, code: str, statement: str) -> None:
        notice = Notice(code, f"{self._table.path.name} {statement}")
        if notice not in self.notices:
            self.notices.append(notice)

    def _refusal(self, statement: str) -> InputError:
        return InputError(f"{self._table.path}: {statement}")


def _units_example(quantity: str) -> str:
    return f"'data.units: {{{quantity}: {USUAL_UNITS[quantity]}}}'"


def _quoted(note: str) -> str:
    return f"'{note[:_MAX_QUOTE_LENGTH]}'"
