"""The cells of a text table as numbers, with decimal points or decimal commas but never a guess."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import InputError

_MISSING = {"", "-", "--", "nan", "-nan", "na", "n/a", "null", "none", "#n/a", "#num!", "#div/0!", "#value!"}
_WORDS = dict.fromkeys(_MISSING, np.nan) | {"true": 1.0, "false": 0.0}
# Typeset minus signs, and Fortran's exponent.
_SPELLINGS = str.maketrans("−–d,", "--e.")
_NUMBER = re.compile(r"[-+−–]?(([0-9]+(\.[0-9]*|,[0-9]+)?|\.[0-9]+)([ed][-+−]?[0-9]+)?|inf(inity)?|nan)")
_COULD_BE_THOUSANDS = re.compile(r"[-+−–]?[1-9][0-9]{0,2},[0-9]{3}")


def _bare(cell: str) -> str:
    """A spreadsheet marks a number kept as text with an apostrophe."""
    return cell.strip().strip("'").lower()


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_bare(cell)))


def is_missing(cell: str) -> bool:
    return _bare(cell) in _MISSING


class CellColumn:
    """Converts a column in batches. A cell that is no number is an error only if the column is used."""

    def __init__(self, path: Path, name: str) -> None:
        self.path = path
        self.name = name
        self.batches: list[Floats] = []
        self.fault: tuple[int, str] | None = None
        self.marked: dict[str, tuple[int, str]] = {}  # the first cell with a point, and with a comma
        self.has_decimal_comma = False

    def extend(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        if self.fault:
            return
        joined = "".join(cells)
        for mark in {".", ","} - self.marked.keys():
            if mark in joined:
                self.marked[mark] = next(pair for pair in zip(lines, cells, strict=True) if mark in pair[1])
        if "," in joined and not self.has_decimal_comma:
            self.has_decimal_comma = any(
                "," in cell and not _COULD_BE_THOUSANDS.fullmatch(_bare(cell)) for cell in cells
            )
        try:
            self.batches.append(np.array(cells, dtype=float))
        except ValueError:
            self.batches.append(np.array([self._number(*pair) for pair in zip(lines, cells, strict=True)]))

    def _number(self, line: int, cell: str) -> float:
        text = _bare(cell)
        if _NUMBER.fullmatch(text):
            return float(text.translate(_SPELLINGS))
        if text not in _WORDS:
            self.fault = self.fault or (line, cell)
        return _WORDS.get(text, np.nan)

    def values(self) -> Floats:
        if self.fault:
            raise self.error(
                self.fault,
                "is not a number. Write it as -1234.5, with no unit or thousands separator, or as NaN.",
            )
        return np.concatenate(self.batches)

    def error(self, cell: tuple[int, str], message: str) -> InputError:
        return InputError(
            f"{self.path}, line {cell[0]}: {cell[1].strip()[:40]!r} in column {self.name} {message}"
        )


def check_decimal_marks(column: CellColumn, table: Sequence[CellColumn]) -> None:
    """Refuse `column` if one of its marks might separate thousands."""
    decimal_commas = any(other.has_decimal_comma for other in table if not other.fault)
    fix = "Save the table with one decimal mark and no thousands separators."
    if decimal_commas and "." in column.marked:
        raise column.error(column.marked["."], f"has a point, but other numbers have decimal commas. {fix}")
    if not decimal_commas and "," in column.marked:
        raise column.error(column.marked[","], f"may have a decimal comma or a thousands separator. {fix}")
