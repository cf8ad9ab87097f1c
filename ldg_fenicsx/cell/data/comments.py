"""What a table's comments and titles say of a curve's units and of its drive."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ldg_fenicsx.cell.config.data import Waveform
from ldg_fenicsx.cell.data.columns import SPELLINGS, split_heading
from ldg_fenicsx.cell.data.units import is_unit_of, without_voltage_kind
from ldg_fenicsx.io.columns import Column, Table
from ldg_fenicsx.io.names import plain_name
from ldg_fenicsx.io.notes import FILLERS, UNIT_WORDS

_MAX_NOTE_LENGTH = 500
_MAX_NOTES = 1000

# A number, a word with any hyphens in it, or a separator.
_WORD = re.compile(r"[0-9]*\.?[0-9]+(?:e[-+]?[0-9]+)?|[^\W\d_]+(?:-[^\W\d_]+)*|[,;]", re.IGNORECASE)
_SEPARATORS = (",", ";")
# These do not change what a unit is said of.
_IGNORED_WORDS = FILLERS | UNIT_WORDS | {"applied", "drive", "driving", "column", "columns", "as"}

# A square may be the electrode, so the word counts only beside one that speaks of the drive.
_OF_THE_DRIVE = r"(wave|waveform|shape|function|drive|Hz)\W+"
_WAVEFORMS: dict[Waveform, str] = {
    "square": rf"(?i)\b(square|rectangular)[- ]?wave|{_OF_THE_DRIVE}(square|squ)\b",
    "sine": rf"(?i)\bsine[- ]?wave|\bsinusoid|{_OF_THE_DRIVE}sine?\b",
}


@dataclass(frozen=True)
class Mention:
    """A unit, or a kind of voltage, that a note names with no number beside it.

    Attributes:
        label: The unit or the kind, as it is spelt.
        note: The whole note.
        is_plain: Whether the note plainly says that the column is in it, as `voltage in mV` does.
    """

    label: str
    note: str
    is_plain: bool


def noted_units(table: Table, column: Column, quantity: str) -> list[Mention]:
    """Return what the file says of a column's unit apart from its heading.

    Args:
        table: The table, with its notes.
        column: One of its columns.
        quantity: What the column holds: a voltage, a capacitance or a retardance.
    """
    found = []
    if column.noted_unit:
        note = f"{column.name}: {column.noted_unit}"
        found.append(Mention(column.noted_unit, note, is_plain=True))

    spellings = [*SPELLINGS[quantity], split_heading(column, quantity).name]
    names = {plain_name(spelling) for spelling in spellings if spelling}
    names.add(f"{quantity}s")
    distinct_notes = list(dict.fromkeys(table.notes))
    for note in distinct_notes[:_MAX_NOTES]:
        single_spaced = " ".join(note[:_MAX_NOTE_LENGTH].split())
        found += _mentions_in(single_spaced.strip(',;" '), quantity, names)
    return found


def waveforms(notes: Sequence[str]) -> list[Waveform]:
    """Return the shapes of the drive that `notes` name."""
    text = "\n".join(note[:_MAX_NOTE_LENGTH] for note in notes[:_MAX_NOTES])
    return [shape for shape, pattern in _WAVEFORMS.items() if re.search(pattern, text)]


def _mentions_in(note: str, quantity: str, names: set[str]) -> Iterator[Mention]:
    """Yield the units of `quantity` in one note. `names` are the plain names that its column may have."""
    words = _WORD.findall(note.replace("peak to peak", "peak-to-peak"))
    if not words:
        return
    # In `Units: V, pF` each unit shows by itself what it measures, but a length could be anything's.
    is_list_of_units = quantity != "retardance" and plain_name(words[0]) in UNIT_WORDS

    # The words so far that the next unit would be said of.
    subject: list[str] = []
    for index, word in enumerate(words):
        # `V` is the column in `V in mV`, and the unit in `voltage in V`.
        is_column_name = plain_name(word) in names and not subject and not is_list_of_units
        if is_column_name or not _could_be_unit(word, quantity):
            subject = _subject_after(word, subject, names)
        elif not _belongs_to_number(words, index, quantity):
            is_of_column = _names_the_column(subject, names)
            if is_of_column or (is_list_of_units and not subject):
                yield Mention(word, note, is_plain=True)
            elif is_list_of_units or len(word) > 1:
                yield Mention(word, note, is_plain=False)


def _subject_after(word: str, subject: list[str], names: set[str]) -> list[str]:
    """Return the subject once `word` is read. A separator ends it, and so does another quantity's unit."""
    if word in _SEPARATORS:
        return []
    plain = plain_name(word)
    if plain in names:
        return [*subject, plain]
    if len(word) > 1 and _is_electrical_unit(word):
        return []
    if plain in _IGNORED_WORDS:
        return subject
    return [*subject, plain]


def _names_the_column(subject: list[str], names: set[str]) -> bool:
    if not subject:
        return False
    return set(subject) <= names or "".join(subject) in names


def _could_be_unit(word: str, quantity: str) -> bool:
    """Say whether a word is a unit of `quantity`, or a kind of voltage such as `rms`."""
    is_kind = quantity == "voltage" and len(word) > 1 and not without_voltage_kind(word)
    return is_kind or is_unit_of(quantity, word)


def _is_electrical_unit(word: str) -> bool:
    return is_unit_of("voltage", word) or is_unit_of("capacitance", word)


def _belongs_to_number(words: list[str], index: int, quantity: str) -> bool:
    """Say whether the unit at `index` is that of a setting, as in `level 0.5 V rms` and `Bias (V): 0`."""
    before = [word for word in words[:index] if not _could_be_unit(word, quantity)]
    after = [word for word in words[index + 1 :] if word not in _SEPARATORS]
    neighbours = before[-1:] + after[:1]
    return any(word[0] in "0123456789." for word in neighbours)
