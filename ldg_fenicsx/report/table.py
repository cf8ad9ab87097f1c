"""A table of text, and the rows that describe one solution."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ldg_fenicsx.report.numbers import lined_up, number


@dataclass(frozen=True)
class ReportTable:
    """Cells of text, for a page or the terminal.

    Attributes:
        title: What stands above it.
        header: The title of each column. A table with none is a list of names and values.
        rows: The cells of each row.
        note: What stands below it.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""

    def lined_up(self) -> tuple[list[tuple[str, ...]], list[bool]]:
        """Return the rows with the decimal points of each column aligned, and which columns hold numbers."""
        columns = []
        are_numbers = []
        for column in zip(*self.rows, strict=True):
            padded = lined_up(column) if self.header else None
            columns.append(padded or column)
            are_numbers.append(padded is not None)
        rows = list(zip(*columns, strict=True))
        return rows, are_numbers


def equilibrium_rows(found: Mapping[str, Any]) -> list[list[str]]:
    """Return the rows that describe one solution, from its summary or from a `FittedState`."""
    eigenvalues = [number(value) for value in found["eigenvalues"]]
    defects = [_defect_text(defect) for defect in found["defects"]]
    return [
        ["Energy", f"{found['energy']:.8g}"],
        ["Morse index", str(found["morse_index"])],
        ["Lowest eigenvalues", ", ".join(eigenvalues)],
        ["Defects", ", ".join(defects) or "none"],
    ]


def charge_text(charge: float) -> str:
    """Return a defect's charge with its sign, and a half as a fraction."""
    sign = "+" if charge > 0 else "−"
    size = abs(charge)
    if size == 0.5:
        return f"{sign}½"
    if size % 1 == 0:
        return f"{sign}{size:g}"
    return f"{sign}{2 * size:g}/2"


def _defect_text(defect: Mapping[str, float]) -> str:
    return f"{charge_text(defect['charge'])} at ({defect['x']:.3g}, {defect['y']:.3g})"
