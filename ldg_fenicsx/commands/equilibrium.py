"""One solution, as users get it."""

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING

from ldg_fenicsx.config.loading import load_config
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.equations.model import Model
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.geometry.space import Space
from ldg_fenicsx.geometry.triangle_space import TriangleSpace
from ldg_fenicsx.kinds import DEFAULT_MODEL, Kind, kinds_by_model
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

    _config: Config | None = field(default=None, repr=False)
    _space: Space | None = field(default=None, repr=False)

    def figure(self) -> "Figure":
        """Return the Matplotlib figure that `ldg solve` saves as field.png."""
        config = self._config or load_config({})
        space = self._space or TriangleSpace(Mesh(self.points, self.triangles))
        return self._kind.figures.solution(self, config, space)

    @property
    def _kind(self) -> Kind:
        """Its kind of experiment, which is guessed for one that a program has built with no config."""
        if self._config:
            return self._config.kind
        return kinds_by_model()["cell" if self.curves else DEFAULT_MODEL]

    def _repr_html_(self) -> str:
        from ldg_fenicsx.report.notebook import as_html

        summary = self.summary
        return as_html(self._kind.wording.solution_table(summary), summary["warnings"], self.figure())


def as_equilibrium(found: SolvedState, model: Model) -> Equilibrium:
    """Return a model's solution with what it needs to draw itself."""
    attributes = {each.name: getattr(found, each.name) for each in fields(SolvedState)}
    return Equilibrium(**attributes, _config=model.config, _space=model.space)
