"""The keys of `data` that every kind of experiment has."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import ConfigDict, Field, model_validator

from ldg_fenicsx.config.base import Count, InputPath, NonNegative, Number, Whole
from ldg_fenicsx.config.shared import SharedSection, sections_of_all_kinds
from ldg_fenicsx.io.quantities import in_unit

NameOrNumber = Count | Annotated[str, Field(min_length=1)]


class Synthetic(SharedSection):
    """Data that the model makes. Any parameter's name is a key, and gives its true value.

    Attributes:
        true_inputs: The further names that a kind takes a true value for, each with its unit.
    """

    path = ("data", "synthetic")
    true_inputs: ClassVar[dict[str, str]] = {}
    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Number | None]

    noise: NonNegative = Field(
        0.0, description="Standard deviation added to Q11 and Q12, or to the angle in radians."
    )
    refine: Whole = Field(0, ge=0, le=4, description="Make the data on a mesh refined this many times.")
    seed: Whole = Field(0, ge=0, description="Seed of the noise and the points.")

    @property
    def true_values(self) -> dict[str, float]:
        """The true value of each parameter that has one here."""
        given = self.model_extra or {}
        return {name: value for name, value in given.items() if value is not None}

    @classmethod
    def without_foreign_keys(cls, given: Mapping[str, Any], reason: str) -> dict[str, Any]:
        own = super().without_foreign_keys(given, reason)
        for name in true_inputs_of_all_kinds():
            if name not in cls.true_inputs and own.pop(name, None) is not None:
                raise ValueError(f"'{name}' has no effect {reason}. Remove it.")
        return own

    @model_validator(mode="before")
    @classmethod
    def _with_units(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        converted = dict(given)
        for name in sorted(given.keys() & cls.true_inputs.keys()):
            try:
                converted[name] = in_unit(given[name], cls.true_inputs[name])
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from None
        return converted


class Data(SharedSection):
    """Where the observations come from, and the conventions that their file follows."""

    path = ("data",)

    synthetic: Synthetic | None = Field(None, description="Make the data from the model.")
    file: InputPath | None = Field(
        None, description="A table, a spreadsheet, an array or VTK file, or an image of angles."
    )
    sheet: NameOrNumber | None = Field(
        None, description="The name, or number from 1, of the sheet to read, where several hold numbers."
    )
    columns: dict[str, NameOrNumber] = Field(
        default_factory=dict,
        description="The file's name, or number from 1, for each quantity: {theta: phi, x: 1, y: 'xy:2'}.",
    )

    @property
    def label(self) -> str:
        """What the title of a figure calls it."""
        if self.file is None:
            return "Synthetic data, which is made later"
        return self.file.name if self.sheet is None else f"{self.file.name}, sheet {self.sheet}"

    @property
    def is_split(self) -> bool:
        """Whether the file holds several data sets, each of which is to be fitted apart."""
        return False

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.synthetic is None) == (self.file is None):
            raise ValueError("give exactly one of 'file' and 'synthetic'.")
        if self.synthetic is not None:
            self.refuse_unused(set(type(self).model_fields) - {"synthetic"}, "on synthetic data")
        return self


def true_inputs_of_all_kinds() -> list[str]:
    """Return the names that `data.synthetic` takes in any kind, beside its keys and the parameters."""
    return [name for section in sections_of_all_kinds(Synthetic.path) for name in section.true_inputs]
