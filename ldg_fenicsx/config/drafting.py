"""The lines of a drafted config. A file's own words go into them only as comments or as quoted text."""

import json
import re
import textwrap

from ldg_fenicsx.config.loading import BLANK

_WIDTH = 110
_COMMENT_COLUMN = 28
_PLAIN_NAME = re.compile(r"(?!(?i:null|true|false|yes|no|on|off|nan|inf)$)[A-Za-z][A-Za-z0-9_]*")


def blank(key: str, hint: str) -> str:
    """Return a key that the user must fill in."""
    return line(f"{key}: {BLANK}", hint)


def line(setting: str, hint: str) -> str:
    """Return a setting with a comment beside it."""
    return f"{setting + '  ':<{_COMMENT_COLUMN}}# {_on_one_line(hint)}"


def comment(text: str, indent: str = "") -> list[str]:
    """Return a paragraph as the lines of a comment."""
    return [f"{indent}# {each}" for each in textwrap.wrap(_on_one_line(text), _WIDTH - len(indent) - 2)]


def quoted(text: str) -> str:
    """Return a name or a path as YAML reads it back."""
    return text if _PLAIN_NAME.fullmatch(text) else json.dumps(text, ensure_ascii=not text.isprintable())


def _on_one_line(text: str) -> str:
    """A line break would end a comment."""
    return "".join(character if character.isprintable() else " " for character in text)
