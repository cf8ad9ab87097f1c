"""What a table's comments and titles say of a curve's units and of its drive."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ldg_fenicsx.cell.config.data import Waveform
from ldg_fenicsx.cell.data.units import is_unit_of, without_voltage_kind
from ldg_fenicsx.io.names import plain_name
from ldg_fenicsx.io.notes import FILLERS, UNIT_WORDS

_LONGEST_NOTE = 500
_MOST_NOTES = 1000
_WORD = re.compile(r"[0-9]*\.?[0-9]+(?:e[-+]?[0-9]+)?|[^\W\d_]+(?:-[^\W\d_]+)*|[,;]", re.IGNORECASE)
_VAGUE_WORDS = {"applied", "drive", "driving", "column", "columns", "as"}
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


def mentions(notes: Sequence[str], quantity: str, names: set[str]) -> list[Mention]:
    """Return what `notes` say of the unit of a `quantity`, whose column may be called any of `names`."""
    found: list[Mention] = []
    for note in list(dict.fromkeys(notes))[:_MOST_NOTES]:
        note = " ".join(note[:_LONGEST_NOTE].split()).strip(',;" ')
        found += _mentions_in(note, quantity, {f"{quantity}s", *map(plain_name, names)})
    return found


def waveforms(notes: Sequence[str]) -> list[Waveform]:
    """Return the shapes of the drive that `notes` name."""
    text = "\n".join(note[:_LONGEST_NOTE] for note in notes[:_MOST_NOTES])
    return [shape for shape, pattern in _WAVEFORMS.items() if re.search(pattern, text)]


def _mentions_in(note: str, quantity: str, names: set[str]) -> Iterator[Mention]:
    words = _WORD.findall(note.replace("peak to peak", "peak-to-peak"))
    # In `Units: V, pF` each unit shows by itself what it measures, but a length could be anything's.
    lists_units = quantity != "retardance" and bool(words) and plain_name(words[0]) in UNIT_WORDS
    subject: list[str] = []
    for index, word in enumerate(words):
        plain = plain_name(word)
        # `V` is the column in `V in mV`, and the unit in `voltage in V`.
        is_name = plain in names and not subject and not lists_units
        if is_name or not _could_be_unit(word, quantity):
            if word in ",;" or (len(word) > 1 and plain not in names and _is_any_unit(word)):
                subject = []
            elif plain in names or plain not in FILLERS | UNIT_WORDS | _VAGUE_WORDS:
                subject.append(plain)
            continue
        if _gives_a_setting(words, index, quantity):
            continue
        is_named = bool(subject) and (set(subject) <= names or "".join(subject) in names)
        if is_named or lists_units or len(word) > 1:
            yield Mention(word, note, is_plain=is_named or (lists_units and not subject))


def _could_be_unit(word: str, quantity: str) -> bool:
    is_kind = quantity == "voltage" and len(word) > 1 and not without_voltage_kind(word)
    return is_kind or is_unit_of(quantity, word)


def _is_any_unit(word: str) -> bool:
    return is_unit_of("voltage", word) or is_unit_of("capacitance", word)


def _gives_a_setting(words: list[str], index: int, quantity: str) -> bool:
    """Whether the unit belongs to a number, as in `level 0.5 V rms` and `Bias (V): 0`."""
    before = [word for word in words[:index] if not _could_be_unit(word, quantity)][-1:]
    after = [word for word in words[index + 1 :] if word not in ",;"][:1]
    return any(word[0] in "0123456789." for word in before + after)
