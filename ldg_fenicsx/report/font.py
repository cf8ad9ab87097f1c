"""The fonts of figures: a lean one for our own text, and the computer's others for a user's script."""

import re
import unicodedata
from contextlib import suppress
from functools import cache
from pathlib import Path

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from ldg_fenicsx.errors import LdgError
from ldg_fenicsx.io.writing import replacing

_WHOLE = "DejaVu Sans"
_LEAN = "ldg-fenicsx sans"
# What the lean font keeps of the whole one.
_CHARACTERS = [
    *range(0x20, 0x100),  # Latin
    *range(0x391, 0x3CA),  # Greek
    *range(0x2010, 0x20A0),  # punctuation, and raised and lowered digits
    *range(0x2202, 0x2266),  # the commonest signs of mathematics
]
# Matplotlib's own font of this name has a box for every character.
_BOXES = "Last Resort"
# Control codes, and the stand-ins for the bytes of a name in another encoding.
_NO_SCRIPT = ("Cc", "Cs")
_OMISSION = "[…]"
_REGULAR_WEIGHT = 400


@cache
def font_families() -> list[str]:
    """Return the fonts to try for each character.

    A PDF embeds the lean one five times as fast as the whole one. It is made once, in matplotlib's cache.
    """
    path = Path(mpl.get_cachedir()) / f"ldg-fenicsx-sans-{mpl.__version__}.ttf"
    with suppress(LdgError):
        if not path.exists():
            _write_lean_font(path)
        entry = font_manager.FontEntry(fname=str(path), name=_LEAN, size="scalable")
        font_manager.fontManager.ttflist.append(entry)
        return [_LEAN, _WHOLE]
    return [_WHOLE]


def make_legible(figure: Figure) -> None:
    """Give a figure's texts a font for each of their characters, and leave out those that no font has."""
    for text in figure.findobj(Text):
        content = text.get_text()
        characters = set(content) - {"\n"}
        foreign = sorted(character for character in characters if ord(character) not in _usual_characters())
        if not foreign:
            continue
        families = font_families().copy()
        missing = ""
        for character in foreign:
            family = _family_with(character)
            if family is None:
                missing += character
            elif family not in families:
                families.append(family)
        text.set_fontfamily(families)
        if missing:
            text.set_text(re.sub(f"[{re.escape(missing)}]+", _OMISSION, content))


@cache
def _usual_characters() -> frozenset[int]:
    font = font_manager.get_font(font_manager.findfont(_WHOLE))
    return frozenset(font.get_charmap())


def _family_with(character: str) -> str | None:
    """Return the name of an installed font that has a character, if there is one."""
    if unicodedata.category(character) in _NO_SCRIPT:
        return None
    installed = font_manager.fontManager.ttflist
    for entry in sorted(installed, key=_plainest_first):
        if entry.name.startswith(_BOXES) or ord(character) not in _characters_in(entry.fname):
            continue
        # Under a name of its own, or matplotlib would complain of a family that has no regular weight.
        name = f"{_LEAN} {Path(entry.fname).name}"
        alias = font_manager.FontEntry(fname=entry.fname, name=name, size="scalable")
        if alias not in installed:
            installed.append(alias)
        return name
    return None


def _plainest_first(entry: font_manager.FontEntry) -> tuple[bool, int, str]:
    weight = font_manager.weight_dict.get(str(entry.weight), entry.weight)
    return entry.style != "normal", abs(int(weight) - _REGULAR_WEIGHT), entry.fname


@cache
def _characters_in(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):  # The font has been removed since matplotlib listed it, or is damaged.
        return frozenset()


def _write_lean_font(path: Path) -> None:
    from fontTools import subset

    options = subset.Options(glyph_names=True, legacy_kern=True, notdef_outline=True, name_IDs=["*"])
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
    subsetter = subset.Subsetter(options)
    subsetter.populate(unicodes=_CHARACTERS)
    with subset.load_font(font_manager.findfont(_WHOLE), options) as font, replacing(path) as scratch:
        subsetter.subset(font)
        font.save(scratch)
