"""The keys of `domain` that every kind of experiment has: how fine its mesh is."""

import math
from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag

from ldg_fenicsx.config.base import Whole
from ldg_fenicsx.config.shared import SharedSection

USUAL_CELLS = 32
# No even mesh with more cells than this is recommended.
_MAX_PRACTICAL_CELLS = 1e6

Cells = Annotated[
    Annotated[Literal["auto"], Tag("<name>")] | Annotated[Whole, Field(ge=2, le=2048), Tag("<value>")],
    Discriminator(lambda value: "<name>" if isinstance(value, str) and value[:1].isalpha() else "<value>"),
]


class Domain(SharedSection):
    """The region and its mesh."""

    path = ("domain",)

    cells: Cells = Field(
        USUAL_CELLS,
        description=(
            "The number of mesh edges across the shorter side, or"
            " [`auto`](model.md#a-mesh-that-chooses-itself). The director model, a cell and a flat well of"
            " the full model have `auto` by default."
        ),
    )
    refine: Whole = Field(0, ge=0, le=8, description="Halve the mesh size this many times.")

    @property
    def is_automatic(self) -> bool:
        """Whether the mesh is refined until its error no longer matters."""
        return self.cells == "auto"

    @property
    def first_cells(self) -> int:
        """`cells`, or those that an automatic mesh starts from."""
        return USUAL_CELLS if self.cells == "auto" else self.cells

    def how_to_refine(self, cell_count: int, finer: float) -> str:
        """Return a sentence on what to set for a finer mesh.

        Args:
            cell_count: The number of cells in the mesh that proved too coarse.
            finer: The factor by which its mesh size must fall.
        """
        advice = "Set domain.cells to auto, which refines the mesh where it matters"
        if finer**2 * cell_count > _MAX_PRACTICAL_CELLS:
            return f"{advice}: an even one would have to be about {finer:,.0f} times finer."
        return f"{advice}, or {self._finer_setting(finer)}."

    def _finer_setting(self, finer: float) -> str:
        return f"domain.cells to about {math.ceil(self.first_cells * finer)}"
