"""One solution, as users get it."""

from dataclasses import asdict, dataclass
from typing import Any

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.geometry.defects import Defect


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A solution of the equations.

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

    state: str
    parameters: dict[str, float]
    points: Floats
    triangles: Integers
    q: Floats
    energy: float
    morse_index: int
    eigenvalues: list[float]
    defects: list[Defect]
    warnings: list[Notice]
    curves: dict[str, list[float]] | None = None

    @property
    def summary(self) -> dict[str, Any]:
        """All but the arrays, as summary.json holds it."""
        left_out = ("points", "triangles", "q", "energy" if self.curves else "curves")
        return {key: value for key, value in asdict(self).items() if key not in left_out}
