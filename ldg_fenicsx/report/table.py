"""A table of text, and the rows that describe one solution."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ldg_fenicsx.report.numbers import lined_up, number


@dataclass(frozen=True)
class ReportTable:
    """Cells of text, for a page or the terminal."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""

    def lined_up(self) -> tuple[list[tuple[str, ...]], list[bool]]:
        """Return the rows with the decimal points of each column aligned, and which columns hold numbers."""
        columns = list(zip(*self.rows, strict=True))
        padded = [lined_up(column) if self.header else None for column in columns]
        shown = [numbers or column for numbers, column in zip(padded, columns, strict=True)]
        return list(zip(*shown, strict=True)), [numbers is not None for numbers in padded]


def equilibrium_rows(found: Mapping[str, Any]) -> list[list[str]]:
    """Return the rows that describe one solution."""
    defects = ", ".join(
        f"{charge_text(defect['charge'])} at ({defect['x']:.3g}, {defect['y']:.3g})"
        for defect in found["defects"]
    )
    return [
        ["Energy", f"{found['energy']:.8g}"],
        ["Morse index", str(found["morse_index"])],
        ["Lowest eigenvalues", ", ".join(number(value) for value in found["eigenvalues"])],
        ["Defects", defects or "none"],
    ]


def charge_text(charge: float) -> str:
    """Return a defect's charge with its sign, and a half as a fraction."""
    size = "½" if abs(charge) == 0.5 else f"{abs(charge):g}" if charge % 1 == 0 else f"{abs(2 * charge):g}/2"
    return f"{'+' if charge > 0 else '−'}{size}"
