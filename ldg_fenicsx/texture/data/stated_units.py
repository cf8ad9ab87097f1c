"""The units that a file states for the columns in use. Each is applied, or else reported."""

from dataclasses import dataclass, replace
from math import isclose

from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.io.columns import Column, Table
from ldg_fenicsx.io.names import plain_name, stem_and_unit
from ldg_fenicsx.io.notes import ANGLES, LENGTHS, read_notes
from ldg_fenicsx.io.units import RADIANS, Unit, is_arbitrary, is_no_unit, parse_unit
from ldg_fenicsx.optics.polarimeter import BEAM_ANGLES
from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.data.samples import COMMON

_MAX_NOTES_QUOTED = 3
_MAX_QUOTE_LENGTH = 100


@dataclass(frozen=True)
class Stated:
    """A unit that a file states.

    Attributes:
        unit: What it means.
        label: How the file spells it.
        is_firm: Whether it stands with its column, and not in a note. No config may then contradict it.
    """

    unit: Unit
    label: str
    is_firm: bool


class StatedUnits:
    """The unit of each column, from its heading, its name or the file's notes.

    Args:
        table: The file.
        columns: The columns in use, by our names for them.

    Attributes:
        notices: What was stated and not applied. The methods add to it.
    """

    def __init__(self, table: Table, columns: dict[str, Column]) -> None:
        self.notices: list[Notice] = []
        self._path = table.path
        self._columns = columns
        names = {column.stem for column in table.columns} | {plain_name(name) for name in columns}
        self._notes = read_notes(table.notes, names - {""})
        if unclear := self._notes.unclear:
            quoted = "; ".join(_quoted(note) for note in unclear[:_MAX_NOTES_QUOTED])
            self._report(f"names a unit that was not applied, as it does not plainly say of what: {quoted}.")

    def lengths(self, data: TextureData) -> Stated | None:
        """Return the unit of x and y, if the file states one."""
        if self._notes.scales and data.pixel_size is None:
            self._report(f"gives a scale that was not applied: {_quoted(self._notes.scales[0])}.")
        of_x = self._stated("x", LENGTHS)
        of_y = self._stated("y", LENGTHS)
        if of_x and of_y and not _same(of_x.unit, of_y.unit):
            raise InputError(f"{self._path}: x and y are in different units. Convert one of them.")
        if of_x or of_y:
            return of_x or of_y
        if "x" not in self._columns and LENGTHS in self._notes.units and data.length_unit is None:
            self._report(f"gives its lengths in {self._notes.units[LENGTHS]}, but has no x and y.")
        return None

    def angles(self, data: TextureData, *, in_counts: bool) -> tuple[TextureData, dict[str, float]]:
        """Return `data` with the unit of theta filled in, and the factor for each angle in another unit.

        With `in_counts`, theta's own unit is that of a calibration which is not applied.
        """
        if data.optics is not None:
            return data, self._beam_factors(RADIANS[data.optics.angle_unit])
        theta = None if in_counts else self._stated("theta", ANGLES)
        if theta:
            data = self._with_unit_of_theta(data, theta)

        sigma_name = self._angular_sigma
        if sigma_name is None:
            return data, {}
        sigma = self._stated(sigma_name, ANGLES)
        # An uncertainty in theta's own unit is scaled along with it.
        if sigma is None or (theta and _same(sigma.unit, theta.unit)):
            return data, {}
        if data.angle_unit is None and "theta" not in self._columns:
            data = data.model_copy(update={"angle_unit": "radians"})
        if data.angle_unit is None:
            return data, {}
        radians_per_unit = RADIANS[data.angle_unit] * data.angle_scale
        return data, {sigma_name: sigma.unit.size / radians_per_unit}

    def report_others(self, data: TextureData) -> None:
        """Report a unit on a column that is read as a pure number."""
        with_units = {*COMMON, "theta", *BEAM_ANGLES, self._angular_sigma}
        pure_numbers = sorted(self._columns.keys() - with_units)
        labels = {}
        for name in pure_numbers:
            label, _is_firm = self._label(name, None)
            if not is_no_unit(label):
                labels[name] = label
        for name in pure_numbers:
            unit = self._columns[name].unit
            if is_arbitrary(unit):
                labels[name] = unit

        # The layers of an image share one unit, which is theta's.
        theta = self._columns.get("theta")
        if theta and theta.layers:
            labels = {name: label for name, label in labels.items() if label != theta.unit}
        is_relative = data.amplitude in ("arbitrary", "ignore") or "S0" in self._columns
        unit_cancels = is_relative and len(set(labels.values())) == 1
        if labels and not unit_cancels:
            listed = ", ".join(f"{name} in {label}" for name, label in labels.items())
            self._report(
                f"gives {listed}, but the numbers were taken as they stand. Convert them, or set "
                "'data.amplitude: arbitrary' if Q has a factor."
            )

    @property
    def _angular_sigma(self) -> str | None:
        """The name of the column that holds the uncertainty of the angle."""
        columns = self._columns
        if "sigma_theta" in columns:
            return "sigma_theta"
        has_angles_alone = ("theta" in columns or "nx" in columns) and "s" not in columns
        return "sigma" if has_angles_alone and "sigma" in columns else None

    def _with_unit_of_theta(self, data: TextureData, theta: Stated) -> TextureData:
        """Return `data` with theta's stated unit, unless the config gives one itself."""
        size = theta.unit.size
        name = next((name for name, radians in RADIANS.items() if isclose(radians, size)), None)
        if data.angle_unit is None:
            if name is not None:
                return data.model_copy(update={"angle_unit": name})
            return data.model_copy(update={"angle_unit": "radians", "angle_scale": size * data.angle_scale})

        given = RADIANS[data.angle_unit] * data.angle_scale
        if data.angle_unit == name or isclose(given, size, rel_tol=1e-3):
            return data
        if theta.is_firm:
            raise InputError(
                f"{self._path}: its angle_unit is {name or theta.label}, not {data.angle_unit}. Remove "
                "data.angle_unit."
            )
        setting = f"data.angle_unit: {data.angle_unit}"
        self.notices.append(conflict(self._path.name, "angles", theta.label, setting))
        return data

    def _beam_factors(self, radians_per_unit: float) -> dict[str, float]:
        """Return the factors that bring a polarimeter's angles to the unit of `data.optics`."""
        factors = {}
        overruled = []
        for name in BEAM_ANGLES:
            stated = self._stated(name, ANGLES)
            if stated is None:
                continue
            if stated.is_firm:
                factors[name] = stated.unit.size / radians_per_unit
            elif not isclose(stated.unit.size, radians_per_unit):
                overruled.append(stated.label)
        if overruled:
            self.notices.append(conflict(self._path.name, "angles", overruled[0], "data.optics.angle_unit"))
        return factors

    def _label(self, name: str, group: str | None) -> tuple[str, bool]:
        """Return how the file spells a column's unit, and whether that stands with the column.

        A note on the whole `group`, which is LENGTHS or ANGLES, counts if nothing else does.
        """
        column = self._columns[name]
        _stem, in_name = stem_and_unit(column.name)
        own = column.unit or in_name
        if not is_no_unit(own):
            # In a name, `_m` may be an index, and brackets a remark. Neither is so for an angle.
            is_firm = bool(column.unit) or group == ANGLES
            return own, is_firm
        for key in (column.stem, plain_name(name), group):
            if key in self._notes.units:
                return self._notes.units[key], False
        return "", False

    def _stated(self, name: str, group: str) -> Stated | None:
        """Return the unit of a column, if it is in use and has one that suits its `group`."""
        if name not in self._columns:
            return None
        label, is_firm = self._label(name, group)
        unit = parse_unit(label)
        is_angle = group == ANGLES
        if unit and (unit.dimension == "angle") == is_angle:
            return Stated(unit, label, is_firm)
        if not is_no_unit(label):
            kind = "angle" if is_angle else "length"
            self._report(f"gives {name} in '{label}', which is no known unit of {kind}, and was not applied.")
        return None

    def _report(self, statement: str) -> None:
        self.notices.append(Notice("unit_unused", f"{self._path.name} {statement}"))


def conflict(file_name: str, quantity: str, label: str, setting: str) -> Notice:
    """Return the notice that the config overruled a unit in the file's notes.

    Args:
        file_name: The file's name.
        quantity: What the unit is of, as `lengths`.
        label: How the file spells it.
        setting: The config's key, with any value.
    """
    message = f"{file_name} gives its {quantity} in {label}, but '{setting}' was followed. Check both."
    return Notice("unit_conflict", message)


def _quoted(note: str) -> str:
    return f"'{note[:_MAX_QUOTE_LENGTH]}'"


def _same(one: Unit, other: Unit) -> bool:
    """Whether two units are equal, but for rounding in their sizes."""
    return replace(one, size=other.size) == other and isclose(one.size, other.size)
