"""A lean copy of matplotlib's font, which a PDF embeds five times as fast as the whole one."""

from contextlib import suppress
from functools import cache
from pathlib import Path

import matplotlib as mpl
from matplotlib import font_manager

from ldg_fenicsx.errors import LdgError
from ldg_fenicsx.files import replacing

_WHOLE, _LEAN = "DejaVu Sans", "ldg-fenicsx sans"
# Latin, Greek, punctuation with raised and lowered digits, and the commonest signs of mathematics.
_CHARACTERS = [*range(0x20, 0x100), *range(0x391, 0x3CA), *range(0x2010, 0x20A0), *range(0x2202, 0x2266)]


@cache
def font_families() -> list[str]:
    """Return the fonts to try for each character. The lean one is made once, in matplotlib's cache."""
    path = Path(mpl.get_cachedir()) / f"ldg-fenicsx-sans-{mpl.__version__}.ttf"
    with suppress(LdgError):
        if not path.exists():
            _write_lean_font(path)
        entry = font_manager.FontEntry(fname=str(path), name=_LEAN, size="scalable")
        font_manager.fontManager.ttflist.append(entry)
        return [_LEAN, _WHOLE]
    return [_WHOLE]


def _write_lean_font(path: Path) -> None:
    from fontTools import subset

    options = subset.Options(glyph_names=True, legacy_kern=True, notdef_outline=True, name_IDs=["*"])
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
    subsetter = subset.Subsetter(options)
    subsetter.populate(unicodes=_CHARACTERS)
    with subset.load_font(font_manager.findfont(_WHOLE), options) as font, replacing(path) as scratch:
        subsetter.subset(font)
        font.save(scratch)
