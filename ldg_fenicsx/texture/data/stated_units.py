"""The units that a file states for the columns in use. Each is applied, or else reported."""

from dataclasses import dataclass, replace
from math import isclose
from typing import Any

from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.io.columns import Column, Table
from ldg_fenicsx.io.names import plain_name, stem_and_unit
from ldg_fenicsx.io.notes import ANGLES, LENGTHS, read_notes
from ldg_fenicsx.io.units import RADIANS, Unit, is_arbitrary, is_no_unit, parse_unit
from ldg_fenicsx.optics.polarimeter import BEAM_ANGLES
from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.data.quantities import COMMON

_MOST_QUOTED = 3


@dataclass(frozen=True)
class Stated:
    """A unit and its spelling. One that `is_firm` stands with its column, and no config may contradict it."""

    unit: Unit
    label: str
    is_firm: bool


class StatedUnits:
    """The unit of each column, from its heading, its name or the file's notes.

    Attributes:
        notices: What was stated and not applied. The methods add to it.
    """

    def __init__(self, table: Table, columns: dict[str, Column]) -> None:
        self.path = table.path
        self.columns = columns
        self.notices: list[Notice] = []
        names = {column.stem for column in table.columns} | set(map(plain_name, columns))
        self.statements = read_notes(table.notes, names - {""})
        if unclear := self.statements.unclear:
            quoted = "; ".join(f"'{note[:100]}'" for note in unclear[:_MOST_QUOTED])
            self._report(f"names a unit that was not applied, as it does not plainly say of what: {quoted}.")

    def lengths(self, data: TextureData) -> Stated | None:
        """Return the unit of x and y, unless the config overrules a mere note of it."""
        if self.statements.scales and data.pixel_size is None:
            self._report(f"gives a scale that was not applied: '{self.statements.scales[0][:100]}'.")
        found = [each for name in "xy" if name in self.columns and (each := self._stated(name, LENGTHS))]
        if not found:
            if "x" not in self.columns and LENGTHS in self.statements.units and data.length_unit is None:
                self._report(f"gives its lengths in {self.statements.units[LENGTHS]}, but has no x and y.")
            return None
        if not _same(found[0].unit, found[-1].unit):
            raise InputError(f"{self.path}: x and y are in different units. Convert one of them.")
        return found[0]

    def angles(self, data: TextureData, *, in_counts: bool) -> tuple[TextureData, dict[str, float]]:
        """Return `data` with the unit of theta filled in, and the factor for each angle in another unit.

        With `in_counts`, theta's own unit is that of a calibration which is not applied.
        """
        if data.optics is not None:
            common = RADIANS[data.optics.angle_unit]
            found = {name: self._stated(name, ANGLES) for name in BEAM_ANGLES if name in self.columns}
            self._report_overruled(found, common)
            return data, {
                name: each.unit.size / common for name, each in found.items() if each and each.is_firm
            }
        theta = self._stated("theta", ANGLES) if "theta" in self.columns and not in_counts else None
        if theta:
            data = self._with_unit_of_theta(data, theta)
        name = self.angular_sigma
        sigma = self._stated(name, ANGLES) if name else None
        # An uncertainty in theta's own unit is scaled along with it.
        if not name or sigma is None or (theta and _same(sigma.unit, theta.unit)):
            return data, {}
        if data.angle_unit is None and "theta" not in self.columns:
            data = data.model_copy(update={"angle_unit": "radians"})
        if data.angle_unit is None:
            return data, {}
        return data, {name: sigma.unit.size / (RADIANS[data.angle_unit] * data.angle_scale)}

    @property
    def angular_sigma(self) -> str | None:
        """The name of the column that holds the uncertainty of the angle."""
        if "sigma_theta" in self.columns:
            return "sigma_theta"
        is_of_angles = self.columns.keys() & {"theta", "nx"} and "s" not in self.columns
        return "sigma" if is_of_angles and "sigma" in self.columns else None

    def report_others(self, data: TextureData) -> None:
        """Report a unit on a column that is read as a pure number."""
        pure = self.columns.keys() - {*COMMON, "theta", *BEAM_ANGLES, self.angular_sigma}
        labels = {name: label for name in sorted(pure) if not is_no_unit(label := self._label(name, None)[0])}
        labels |= {name: unit for name in sorted(pure) if is_arbitrary(unit := self.columns[name].unit)}
        # The layers of an image share one unit, which is theta's.
        if "theta" in self.columns and self.columns["theta"].layers:
            labels = {name: label for name, label in labels.items() if label != self.columns["theta"].unit}
        is_relative = data.amplitude in ("arbitrary", "ignore") or "S0" in self.columns
        if labels and not (is_relative and len(set(labels.values())) == 1):
            listed = ", ".join(f"{name} in {label}" for name, label in labels.items())
            self._report(
                f"gives {listed}, but the numbers were taken as they stand. Convert them, or set "
                "'data.amplitude: arbitrary' if Q has a factor."
            )

    def _with_unit_of_theta(self, data: TextureData, theta: Stated) -> TextureData:
        name = next((name for name, size in RADIANS.items() if isclose(size, theta.unit.size)), None)
        update: dict[str, Any] = {"angle_unit": name}
        if name is None:
            update = {"angle_unit": "radians", "angle_scale": theta.unit.size * data.angle_scale}
        if data.angle_unit is None:
            return data.model_copy(update=update)
        given = RADIANS[data.angle_unit] * data.angle_scale
        if data.angle_unit == name or isclose(given, theta.unit.size, rel_tol=1e-3):
            return data
        if theta.is_firm:
            raise InputError(
                f"{self.path}: its angle_unit is {name or theta.label}, not {data.angle_unit}. Remove "
                "data.angle_unit."
            )
        self.notices.append(
            conflict(self.path.name, "angles", theta.label, f"data.angle_unit: {data.angle_unit}")
        )
        return data

    def _report_overruled(self, found: dict[str, Stated | None], common: float) -> None:
        overruled = [
            each for each in found.values() if each and not (each.is_firm or isclose(each.unit.size, common))
        ]
        if overruled:
            self.notices.append(
                conflict(self.path.name, "angles", overruled[0].label, "data.optics.angle_unit")
            )

    def _label(self, name: str, general: str | None) -> tuple[str, bool]:
        """How the file spells a column's unit, and whether that stands with the column."""
        column, noted = self.columns[name], self.statements.units
        own = column.unit or stem_and_unit(column.name)[1]
        if not is_no_unit(own):
            # In a name, `_m` may be an index, and brackets a remark. Neither is so for an angle.
            return own, bool(column.unit) or general == ANGLES
        keys = [column.stem, plain_name(name), general]
        return next((noted[key] for key in keys if key in noted), ""), False

    def _stated(self, name: str, general: str) -> Stated | None:
        label, is_firm = self._label(name, general)
        unit = parse_unit(label)
        if unit and (unit.dimension == "angle") == (general == ANGLES):
            return Stated(unit, label, is_firm)
        if not is_no_unit(label):
            kind = "angle" if general == ANGLES else "length"
            self._report(f"gives {name} in '{label}', which is no known unit of {kind}, and was not applied.")
        return None

    def _report(self, statement: str) -> None:
        self.notices.append(Notice("unit_unused", f"{self.path.name} {statement}"))


def conflict(file_name: str, quantity: str, label: str, setting: str) -> Notice:
    """Return the notice that the config's `setting` overruled a unit in the file's notes."""
    message = f"{file_name} gives its {quantity} in {label}, but '{setting}' was followed. Check both."
    return Notice("unit_conflict", message)


def _same(one: Unit, other: Unit) -> bool:
    return replace(one, size=other.size) == other and isclose(one.size, other.size)
