"""One solution, as users get it."""

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING

from ldg_fenicsx.config.optics import Polarisers
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.geometry.space import Space
from ldg_fenicsx.models.model import Model
from ldg_fenicsx.problem.equilibrium import SolvedState

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Equilibrium(SolvedState):
    """A solution of the equations. In a notebook it shows itself as a table and a picture.

    Attributes:
        state: Its name.
        parameters: The values at which it was solved.
        points: The nodes, (n, 2), or in a deep well (n, 3).
        triangles: Triples of rows of `points`; in a deep well, the fours of its tetrahedra.
        q: (Q11, Q12) at the nodes, (n, 2). The full model has (Q11, Q12, q3, Q13, Q23).
        energy: Its energy, in the model's units.
        morse_index: The number of directions in which the energy falls; 0 for a minimiser.
        eigenvalues: The lowest eigenvalues of the energy's second variation.
        defects: Its point defects, each with `x`, `y` and the director's `charge`.
        warnings: Notes, each with a `code` and a `message`.
        curves: Of a cell, its `voltage`, `mid_tilt` and channels. Its points are then voltages and heights,
            its Q is (cos 2θ, sin 2θ) of the tilt, and its energy is NaN.
    """

    _space: Space | None = field(default=None, repr=False)
    _polarisers: Polarisers = field(default_factory=Polarisers, repr=False)

    def figure(self) -> "Figure":
        """Return the Matplotlib figure that `ldg solve` saves as field.png."""
        from ldg_fenicsx.report.cell import solved_figure
        from ldg_fenicsx.report.fields import solution_figure

        if self.curves:
            return solved_figure(self)
        return solution_figure(
            self, self._space or Space(Mesh(self.points, self.triangles)), self._polarisers
        )

    def _repr_html_(self) -> str:
        from ldg_fenicsx.report.notebook import as_html
        from ldg_fenicsx.report.tables import solution_table

        summary = self.summary
        return as_html(solution_table(summary), summary["warnings"], self.figure())


def as_equilibrium(found: SolvedState, model: Model) -> Equilibrium:
    """Return a model's solution with what it needs to draw itself."""
    values = {each.name: getattr(found, each.name) for each in fields(SolvedState)}
    return Equilibrium(
        **values, _space=None if found.curves else model.space, _polarisers=model.config.polarisers
    )
