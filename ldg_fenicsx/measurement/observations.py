"""What the engine needs to know of any experiment's data."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

from typing_extensions import TypeVar

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import Notice

# Arrays by their name in a file, each with the names of its dimensions.
type Variables = dict[str, tuple[tuple[str, ...], Any]]


class Observations(ABC):
    """The data of one experiment, in SI units or the model's own. A subclass is a frozen dataclass.

    Attributes:
        notices: What the user should know about how it was read or made.
    """

    notices: tuple[Notice, ...]

    @abstractmethod
    def __len__(self) -> int:
        """Return the number of observations."""

    @property
    @abstractmethod
    def description(self) -> str:
        """What it holds, in a few words."""

    @property
    @abstractmethod
    def where(self) -> dict[str, list[Any]]:
        """Where each observation was made, as the first columns of a table."""

    @property
    def noise_unit(self) -> str:
        """The unit of `noise`, where that parameter does not have one itself."""
        return ""

    @property
    @abstractmethod
    def fitted_name(self) -> str:
        """Which of the `variables` a fit is compared with. The best fit is stored in the same shape."""

    @abstractmethod
    def variables(self) -> Variables:
        """Return its arrays, as a file holds them."""

    def record(self) -> dict[str, Any]:
        """Return what `restored` needs beside the arrays, as JSON holds it."""
        return {}

    @classmethod
    @abstractmethod
    def restored(cls, arrays: Mapping[str, Floats], record: Mapping[str, Any]) -> Self:
        """Return the data that was stored as these `variables` and this `record`."""

    def with_notices(self, *notices: Notice) -> Self:
        """Return the same data, with some notices before its own."""
        data: Any = self
        return replace(data, notices=(*notices, *self.notices))


# The data of a record, such as an `Experiment`. The engine leaves it out, and a kind names its own.
DataT = TypeVar("DataT", bound=Observations, default=Observations, covariant=True)
