"""The keys of all kinds of experiment as one schema, for the reference page, for editors and for hints."""

from functools import cache
from typing import Any, Literal

from pydantic import Field, create_model
from pydantic.fields import FieldInfo

from ldg_fenicsx.config.base import Section
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.config.shared import fields_of_all_kinds, shared_section_in
from ldg_fenicsx.kinds import kinds_by_model


@cache
def whole_config() -> type[Section]:
    """Return a class with every key that any config can have. It describes configs, and is none itself."""
    return _whole_section(Config.path, "Config")


def _whole_section(path: tuple[str, ...], name: str) -> type[Section]:
    definitions: dict[str, Any] = {}
    for key, field in fields_of_all_kinds(path).items():
        definitions[key] = _definition(field)
    if not path:
        names: Any = tuple(kinds_by_model())
        definitions["model"] = Literal[names], Config.model_fields["model"]
    return create_model(name, __base__=Section, **definitions)


def _definition(field: FieldInfo) -> tuple[Any, Any]:
    """A key's type and default. Even a key that its own kind requires is left out by the other kinds."""
    annotation: Any = field.annotation
    if inner := shared_section_in(field):
        # It has the name of the section that the kinds subclass.
        annotation = _whole_section(inner.path, inner.path[-1].capitalize())
    elif not field.is_required():
        return annotation, field
    if field.is_required() or field.default is None:
        return annotation | None, Field(None, description=field.description)
    return annotation, Field(default_factory=annotation, description=field.description)
