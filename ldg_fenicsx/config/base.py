"""The building blocks of the schema."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

# The JSON schema of a number that is written with its unit. A key whose section converts such text, or
# takes any other short form, names that form as `json_schema_extra={"also": ...}`.
TEXT_WITH_UNIT: dict[str, Any] = {"type": "string", "pattern": r"^\s*[-+−]?\.?[0-9]"}


class Section(BaseModel):
    """A mapping in a config. Every field has a `description`, from which docs/config.md is made.

    Validators raise `ValueError` with the fix; the loader adds the file, the line and the key.
    """

    # A job validates few of these classes by themselves, so each builds its validator only when it is used.
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )

    def refuse_unused(self, keys: set[str], reason: str) -> None:
        """Refuse those of `keys` that were changed from their default, since they would be ignored."""
        fields = type(self).model_fields
        for key in sorted(keys):
            value = getattr(self, key)
            has_prior = isinstance(value, float) and hasattr(value, "prior")
            if has_prior or value != fields[key].get_default(call_default_factory=True):
                raise ValueError(f"'{key}' has no effect {reason}. Remove it.")


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, not {str(value).lower()}.")
    return value


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder", Path.cwd())
    try:
        return Path(folder / path.expanduser()).absolute()
    except RuntimeError:
        raise ValueError(f"'{path.parts[0]}' is no user's home. Write the full path, or ./{path}.") from None


Number = Annotated[float, BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Count = Annotated[Whole, Field(ge=1)]
Point = tuple[Number, Number]
AngleUnit = Literal["degrees", "radians"]
InputPath = Annotated[Path, AfterValidator(_beside_config)]


def sections_in(annotation: Any) -> Iterator[type[Section]]:
    """Yield the sections that a field's type can hold."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for argument in get_args(annotation):
        yield from sections_in(argument)
