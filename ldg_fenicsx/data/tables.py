"""Text tables, as programs and spreadsheets write them."""

import csv
import re
from collections.abc import Iterable
from functools import partial
from itertools import batched
from pathlib import Path
from statistics import median_high

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.data.cells import CellColumn, check_decimal_marks, is_missing, is_number
from ldg_fenicsx.data.columns import Column, Table
from ldg_fenicsx.data.units import is_unit
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.text import read_text

MAX_ROWS = 5_000_000
MAX_COLUMNS = 1000
MAX_LINE_LENGTH = 100_000

# The comma comes last, since it may be a decimal mark. A space stands for any run of white space.
_DELIMITERS = "\t;| ,"
_BLANK = re.compile(r'[\s,;|"]*')
_COMMENT = re.compile(r'\s*"?(#(?!N/A|NUM!|DIV/0!|VALUE!)|%|//|```)')
_WORD = re.compile(r'"[^"]*"|\S+(?:\s+[(\[][^\s)\]]*[)\]])?')
_NAME_AND_UNIT = re.compile(r"(.*?)\s*(?:[(\[]([^()\[\]]*)[)\]]|\s/\s*(\S+))")

type _Line = tuple[int, str]


def read_table(path: Path) -> Table:
    """The columns of a CSV, TSV or whitespace table. Comments, blank rows and titles are skipped."""
    rows, comments = _lines(path)
    delimiter, numbers_per_row = _delimiter(path, rows)
    header, units, start = _header(rows, comments, delimiter, numbers_per_row)
    # A header recurs where files were joined.
    heading = {text for _, text in rows[:start]}
    body = [row for row in rows[start:] if row[1] not in heading]
    width = len(header or _split(body[0][1], delimiter))
    if not header and delimiter != " " and all(text.endswith(delimiter) for _, text in body):
        width -= 1
    if width > MAX_COLUMNS:
        raise InputError(
            f"{path}: more than {MAX_COLUMNS} columns. Save one point a row, or use .npy or TIFF."
        )
    labels = [_name_and_unit(cell) for cell in header or [""] * width]
    columns = [CellColumn(path, name or str(number)) for number, (name, _) in enumerate(labels, 1)]
    needed = max((number for number, cell in enumerate(header, 1) if cell), default=width)
    for batch in batched(body, 20_000):
        cells = [_cells(path, row, delimiter, needed, width) for row in batch]
        lines = [line for line, _ in batch]
        for column, texts in zip(columns, zip(*cells, strict=True), strict=True):
            column.extend(texts, lines)

    def loaded(column: CellColumn) -> Floats:
        values = column.values()
        check_decimal_marks(column, columns)
        return values

    return Table(
        path,
        [
            Column(name, partial(loaded, column), unit or below.strip("()[]"))
            for (name, unit), column, below in zip(labels, columns, units + [""] * width, strict=False)
        ],
        np.array([line for line, _ in body]),
    )


def _lines(path: Path) -> tuple[list[_Line], list[_Line]]:
    text = read_text(path)
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{path}: more than {MAX_ROWS:,} lines. Crop or bin the data, or use .npz or TIFF.")
    rows, comments = [], []
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > MAX_LINE_LENGTH:
            raise InputError(
                f"{path}, line {number}: over {MAX_LINE_LENGTH:,} characters. Save one point a row."
            )
        if mark := _COMMENT.match(line):
            comments.append((number, line[mark.end() :].lstrip("#%")))
        elif not _BLANK.fullmatch(line):
            rows.append((number, line))
    return rows, comments


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return (
            [word.strip('"') for word in _WORD.findall(line)] if re.search(r'["(\[]', line) else line.split()
        )
    if '"' in line:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return line.split(delimiter)


def _count_numbers(cells: Iterable[str]) -> int:
    return sum(map(is_number, cells))


def _delimiter(path: Path, rows: list[_Line]) -> tuple[str, int]:
    """The delimiter, and how many numbers a usual row holds."""
    sample = [text for _, text in rows[:: -1 - len(rows) // 100]]
    counts = {
        delimiter: [count for text in sample if (count := _count_numbers(_split(text, delimiter))) >= 2]
        for delimiter in _DELIMITERS
    }
    most = max(map(len, counts.values()))
    if not most:
        raise InputError(
            f"{path}: has no rows of numbers. Expected a header such as x,y,Q11,Q12 and one point a row, "
            "separated by commas, semicolons, tabs or spaces."
        )
    likely = [delimiter for delimiter in _DELIMITERS if 2 * len(counts[delimiter]) > most]
    usual = {delimiter: median_high(counts[delimiter]) for delimiter in likely}
    # Spaces and commas occur in notes too, so only they compete.
    best = likely[0] if likely[0] != " " else max(likely, key=lambda delimiter: usual[delimiter])
    return best, usual[best]


def _header(
    rows: list[_Line], comments: list[_Line], delimiter: str, numbers_per_row: int
) -> tuple[list[str], list[str], int]:
    """The names, the row of units below them, and the index of the first row of data."""
    above: list[tuple[int, list[str]]] = []  # the rows of words over the first full row of numbers
    numeric = []
    for index, (_, text) in enumerate(rows):
        cells = [cell.strip() for cell in _split(text, delimiter)]
        count = _count_numbers(cells)
        if count >= 2:
            numeric.append(index)
        if count >= numbers_per_row:
            break
        is_gap = all(map(is_missing, cells)) and not all(map(is_unit, cells))
        if not count and sum(map(bool, cells)) >= 2 and not is_gap:
            above.append((index, cells))
    if above:
        index, cells = above[-1]
        if above[1:] and all(is_unit(cell) for cell in cells):
            return above[-2][1], cells, index + 1
        return cells, [], index + 1
    # NumPy and gnuplot put the header in a comment.
    first_line, first_row = rows[numeric[0]]
    width = len(_split(first_row, delimiter))
    for text in reversed([text for line, text in comments if line < first_line]):
        for cells in (_split(text, other) for other in delimiter + ", "):
            if len(cells) == width and not _count_numbers(cells):
                return cells, [], numeric[0]
    return [], [], 0 if is_number(_split(rows[0][1], delimiter)[0]) else numeric[0]


def _name_and_unit(cell: str) -> tuple[str, str]:
    label = _NAME_AND_UNIT.fullmatch(cell.strip()[:200])
    return (label[1], label[2] or label[3] or "") if label and label[1] else (cell.strip(), "")


def _cells(path: Path, row: _Line, delimiter: str, needed: int, width: int) -> list[str]:
    line, text = row
    cells = _split(text, delimiter)
    if len(cells) == width:
        return cells
    if len(cells) >= needed and not "".join(cells[width:]).strip():
        return (cells + [""] * width)[:width]
    if text.count('"') % 2:
        fix = "Remove the line break inside a cell, or close the quotes."
    elif len(cells) > width and delimiter == ",":
        fix = "If commas are also decimal marks, save with decimal points or semicolons."
    else:
        fix = "Complete the row, or put # before any line that is not the header or data."
    raise InputError(
        f"{path}, line {line}: has {len(cells)} cells where the first row has {needed}: {text[:60]!r}. {fix}"
    )
