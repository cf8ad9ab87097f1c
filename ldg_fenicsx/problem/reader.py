"""The part of a kind of experiment that reads its files, and sets its model up. It needs no DOLFINx."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.equations.model import Model
from ldg_fenicsx.equations.size import Size
from ldg_fenicsx.geometry.space import Space, StoredSpace
from ldg_fenicsx.measurement.observations import Observations
from ldg_fenicsx.parameters.parameter import Parameter
from ldg_fenicsx.problem.setup import Reading, Setup


class Reader[C: Config, M: Model, D: Observations](ABC):
    """From a config of class C to a model M on its mesh, with data D."""

    @abstractmethod
    def size_of(self, config: C) -> Size:
        """Return about the size that the config's first mesh will have, without building it."""

    @abstractmethod
    def read(self, config: C, cache: dict[str, Any]) -> list[Reading[D]]:
        """Return what the config's files hold: one reading, or one for each experiment that is in them.

        Args:
            config: That of one experiment.
            cache: It lasts while one job's files are read, for whatever the next experiment can use again.
        """

    @abstractmethod
    def set_up(self, config: C, reading: Reading[D]) -> Setup[M, D]:
        """Return the model on its first mesh, with the data that a fit will use."""

    @abstractmethod
    def blank(self, setup: Setup[M, D]) -> D:
        """Return synthetic data with any values, by which the priors are checked before any solve."""

    @abstractmethod
    def restore_space(self, stored: StoredSpace) -> Space:
        """Return the space of which this was stored."""

    def refuse_priors(self, priors: Mapping[Parameter, Inferred], data: Sequence[D]) -> None:
        """Raise `InputError` if no data of this sort could determine anything under these priors.

        Args:
            priors: Those of the whole fit.
            data: That of all its experiments of this kind.
        """
        return

    def remarks(self, setup: Setup[M, D]) -> Iterator[str]:
        """Yield further lines for `ldg check`, such as a warning of what is likely to go wrong."""
        yield from ()
