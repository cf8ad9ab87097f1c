"""The sections of a config that every kind of experiment has, and extends with keys of its own."""

from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar

from pydantic import (
    SerializationInfo,
    SerializerFunctionWrapHandler,
    TypeAdapter,
    model_serializer,
    model_validator,
)
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from ldg_fenicsx.config.base import Section, sections_in
from ldg_fenicsx.config.job import JobConfig
from ldg_fenicsx.kinds import all_kinds


class SharedSection(Section):
    """A section that each kind subclasses, as `CellData` and `TextureData` do `Data`.

    A subclass declares only its own keys. Those of the other kinds are *foreign* to it, and a config may give
    them no value but their default. They can still be read as attributes, and they are in `model_dump`:
    programs and stored runs rely on every config having every key.

    Attributes:
        path: The keys that lead to the section from the top of a config.
    """

    path: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def without_foreign_keys(cls, given: Mapping[str, Any], reason: str) -> dict[str, Any]:
        """Return a section's mapping less its foreign keys, and likewise for the shared sections in it.

        Args:
            given: The section as it was written.
            reason: Why a foreign key has no effect, as in "with 'model: cell'".

        Raises:
            ValueError: If a foreign key has been changed from its default.
        """
        foreign = _foreign_fields(cls)
        for key in sorted(given.keys() & foreign.keys()):
            if not _is_default(given[key], foreign[key]):
                raise ValueError(f"'{key}' has no effect {reason}. Remove it.")

        own = {key: value for key, value in given.items() if key not in foreign}
        for key, value in own.items():
            inner = shared_section_in(cls.model_fields.get(key))
            if inner and isinstance(value, Mapping):
                own[key] = inner.without_foreign_keys(value, reason)
        return own

    @model_validator(mode="before")
    @classmethod
    def _has_no_foreign_key(cls, given: Any) -> Any:
        # An empty section is made as a default, while the kinds are still being imported.
        if not (isinstance(given, dict) and given):
            return given
        return cls.without_foreign_keys(given, cls._why_foreign(given))

    @classmethod
    def _why_foreign(cls, given: Mapping[str, Any]) -> str:
        """Only the top of a config knows the model, and it deals with all the sections below it."""
        return "in this kind of experiment"

    # Hidden from type checkers, so that they catch any use of a foreign key within the package.
    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if not name.startswith("_") and name in (foreign := _foreign_fields(type(self))):
                return _default_of(foreign[name])
            return super().__getattr__(name)

    @model_serializer(mode="wrap")
    def _with_foreign_keys(self, dump: SerializerFunctionWrapHandler, info: SerializationInfo) -> Any:
        own = dump(self)
        if info.exclude_unset or info.exclude_defaults:
            return own
        whole = {}
        for key, field in fields_of_all_kinds(self.path).items():
            if key in own:
                whole[key] = own[key]
            elif key not in type(self).model_fields and _is_wanted(key, field, info):
                whole[key] = _dumped_default(field, info.mode)
        return whole | own


def shared_section_in(field: FieldInfo | None) -> type[SharedSection] | None:
    """Return the shared section that a key holds, if it holds one."""
    if field is None:
        return None
    shared = (section for section in sections_in(field.annotation) if issubclass(section, SharedSection))
    return next(shared, None)


def sections_of_all_kinds(path: tuple[str, ...]) -> list[Any]:
    """Return each kind's class for the shared section at `path`."""
    sections: list[Any] = [kind.config for kind in all_kinds()]
    for key in path:
        sections = [shared_section_in(section.model_fields[key]) for section in sections]
    return sections


@cache
def fields_of_all_kinds(path: tuple[str, ...]) -> dict[str, FieldInfo]:
    """Return every key that the shared section at `path` has in any kind. The first kind to have one wins."""
    fields: dict[str, FieldInfo] = {}
    for section in sections_of_all_kinds(path):
        for key, field in section.model_fields.items():
            fields.setdefault(key, field)
    # What is computed comes before how the job is done.
    return dict(sorted(fields.items(), key=lambda item: item[0] in JobConfig.model_fields and not path))


@cache
def _foreign_fields(section: type[SharedSection]) -> dict[str, FieldInfo]:
    everyones = fields_of_all_kinds(section.path)
    return {key: field for key, field in everyones.items() if key not in section.model_fields}


def _default_of(field: FieldInfo) -> Any:
    """A key that its own kind requires is None in the others."""
    return None if field.is_required() else field.get_default(call_default_factory=True)


def _dumped_default(field: FieldInfo, mode: str) -> Any:
    default = _default_of(field)
    if isinstance(default, Section):
        return default.model_dump(mode=mode)
    return to_jsonable_python(default) if mode == "json" else default


def _is_default(value: Any, field: FieldInfo) -> bool:
    # A stored config has the default itself, and that needs no validator to be built.
    if value == _dumped_default(field, "json"):
        return True
    try:
        return TypeAdapter(field.rebuild_annotation()).validate_python(value) == _default_of(field)
    except ValueError:
        return False


def _is_wanted(key: str, field: FieldInfo, info: SerializationInfo) -> bool:
    """Whether the arguments of `model_dump` ask for a foreign key."""
    if info.exclude_none and _default_of(field) is None:
        return False
    included: Any = info.include
    excluded: Any = info.exclude
    return (included is None or key in included) and key not in (excluded or ())
