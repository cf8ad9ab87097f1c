"""The size of a model on a mesh, from which its cost and its linear solver follow."""

from typing import NamedTuple

_MAX_UNKNOWNS_FACTORISED_IN_3D = 60_000


class Size(NamedTuple):
    """What a solver's cost depends on."""

    unknowns: float
    components: int
    dimension: int

    @property
    def is_solved_iteratively(self) -> bool:
        """Whether the Jacobian's factors would cost far more than an iterative solver does."""
        return self.dimension == 3 and self.unknowns > _MAX_UNKNOWNS_FACTORISED_IN_3D

    @property
    def refined(self) -> "Size":
        """The size once the mesh's cells are half as large."""
        return self._replace(unknowns=self.unknowns * 2**self.dimension)
